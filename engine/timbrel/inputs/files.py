"""Audio files, recognised by their content."""

import mmap
import os
import re
import shutil
import stat
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

from timbrel.arrays import Floats
from timbrel.dsp.conditioner import Conditioner
from timbrel.inputs import seams
from timbrel.inputs.errors import InputError, TruncatedError
from timbrel.inputs.ffmpeg import FfmpegReader
from timbrel.inputs.joined import Joined
from timbrel.inputs.pipe import NotPcmError, PipeReader
from timbrel.inputs.raw_format import RawFormat
from timbrel.inputs.reader import AudioReader
from timbrel.inputs.views import Holding
from timbrel_models.errors import UsageError

# libsndfile reads what there is of a short file, and mentions the rest only in its log.
_SHORT_DATA = re.compile(r"(?:data|SSND|Data Size|riff|Riff size) *: (\d+) \(should be (\d+)\)")
_SHORT_OGG = re.compile(r"lacks an end-of-stream|Junk after the last")
_PLACEHOLDER_BYTES = range(0x7F000000, 0x80000100), range(0xFFFFFF00, 2**32)
"""Lengths that programs declare when they write to a pipe."""
_UNKNOWN_LENGTH = 2**62
_MALFORMED = 3  # libsndfile knows the format, but cannot open the file
_MP3_TAIL_BYTES = 4096  # a last frame and a tag
MAX_PARTS = 10_000
MAX_PIPED_BYTES = 4 * 2**30


def open_audio(path: str | os.PathLike[str], *, is_live: bool = False) -> AudioReader:
    """Open a file for reading in blocks, or raise InputError with the cause."""
    path = Path(path)
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder, not an audio file")
        if not stat.S_ISREG(status.st_mode):
            with ExitStack() as stack:
                file = stack.enter_context(path.open("rb", buffering=0))
                return Holding(_open_stream(file.fileno(), str(path), None, is_live), stack)
        if not status.st_size:
            raise InputError(f"{path} is empty")
        return _open_whole(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def open_stdin(raw: RawFormat | None = None, *, is_live: bool = False) -> AudioReader:
    """Wait for the first audio on stdin. Unless it `is_live`, what is not PCM is gathered first."""
    if os.isatty(0):
        raise UsageError("stdin is a terminal; pipe audio into it, or give a file by its name")
    return _open_stream(0, "stdin", raw, is_live)


def read_mono(
    path: str | os.PathLike[str],
    *,
    longest_s: float | None = None,
    on_truncated: Callable[[str], None] | None = None,
) -> tuple[Floats, int]:
    """A file's samples, mixed down as the engine hears them, and their rate in Hz.

    Only the first `longest_s` are read. A truncated file is an error, unless there is an
    `on_truncated` to take the message.
    """
    with open_audio(path) as reader:
        conditioner = Conditioner(reader.rate_hz)
        most = None if longest_s is None else round(longest_s * reader.rate_hz)
        blocks, count = [], 0
        try:
            for block in reader.blocks():
                blocks.append(conditioner.process(block))
                count += len(block)
                if most is not None and count >= most:
                    break
        except TruncatedError as error:
            if on_truncated is None:
                raise
            on_truncated(str(error))
        return np.concatenate(blocks)[:most], reader.rate_hz


def _open_stream(descriptor: int, name: str, raw: RawFormat | None, is_live: bool) -> AudioReader:
    try:
        return PipeReader(descriptor, name, raw)
    except NotPcmError as error:
        head = error.head
    if is_live and (ffmpeg := shutil.which("ffmpeg")):
        return FfmpegReader(ffmpeg, name, (head, descriptor))
    with ExitStack() as stack:
        folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
        path = Path(folder, "audio")
        try:
            with path.open("wb") as file:
                while head:
                    if file.tell() > MAX_PIPED_BYTES:
                        raise InputError(f"{name} is over {MAX_PIPED_BYTES >> 30} GiB; send WAV")
                    file.write(head)
                    head = os.read(descriptor, 2**20)
            reader = _open_whole(path)
        except OSError as error:
            raise InputError(f"cannot gather {name}: {error.strerror}") from error
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from error
        reader.name = name
        return Holding(reader, stack)


def _open_whole(path: Path) -> AudioReader:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        parts = list(islice(seams.parts(data), MAX_PARTS + 1))
        is_overrun = data[:4] + data[8:12] == b"RIFFWAVE" and seams.outruns_its_header(data)
    if len(parts) > MAX_PARTS:
        raise InputError(f"{path} is more than {MAX_PARTS} files joined together")
    if len(parts) > 1:
        return Joined(path, parts, _open_regular)
    return _SequentialFile(path) if is_overrun else _open_regular(path)


def _open_regular(path: Path) -> AudioReader:
    with path.open("rb") as file:
        head = file.read(12)
    is_wav = head.startswith(b"RIFF") and head.endswith(b"WAVE")
    ffmpeg = shutil.which("ffmpeg")
    try:
        # By descriptor, so that the name's ending has no say.
        sound = soundfile.SoundFile(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)))
    except soundfile.LibsndfileError as error:
        is_known = is_wav or error.code == _MALFORMED
        if ffmpeg:
            with suppress(InputError) if is_known else nullcontext():
                return FfmpegReader(ffmpeg, str(path))
        if is_known:
            raise InputError(f"{path} is truncated or damaged: {error.error_string}") from error
        raise InputError(
            f"{path} is not WAV, FLAC, AIFF, CAF, Ogg or MP3 audio, or is damaged; "
            "for m4a and video, install ffmpeg"
        ) from error
    if is_wav and not sound.frames:
        # A recorder that dies leaves the length at zero, with all the audio behind it.
        sound.close()
        return _SequentialFile(path)
    is_length_guessed = sound.format == "MP3" and not _has_length_header(path)
    if is_length_guessed and ffmpeg:
        sound.close()
        return FfmpegReader(ffmpeg, str(path))
    try:
        return (_GuessedLengthReader if is_length_guessed else _SoundFileReader)(sound, str(path))
    except InputError:
        sound.close()
        raise


def _has_length_header(mp3: Path) -> bool:
    with mp3.open("rb") as file:
        tag = file.read(10)
        if tag.startswith(b"ID3"):
            file.seek(sum(byte << 7 * place for place, byte in enumerate(tag[:5:-1])), os.SEEK_CUR)
        return re.search(b"Xing|Info", file.read(64)) is not None


class _SequentialFile(PipeReader):
    def __init__(self, path: Path) -> None:
        self._file = path.open("rb", buffering=0)
        try:
            super().__init__(self._file.fileno(), str(path))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()


class _SoundFileReader(AudioReader):
    def __init__(self, sound: soundfile.SoundFile, name: str) -> None:
        duration_s = sound.frames / sound.samplerate if sound.frames < _UNKNOWN_LENGTH else None
        super().__init__(name, sound.samplerate, sound.channels, duration_s)
        self._sound = sound
        self._failed = False
        # soundfile would seek after each read, which fails where the length is unknown or false,
        # and makes an MP3 decoder lose its place.
        sound.seekable = lambda: False

    def close(self) -> None:
        self._sound.close()

    def _read(self, most_samples: int) -> Floats:
        block = np.full((0 if self._failed else most_samples, self.channels), np.nan, np.float32)
        try:
            return block[: len(self._sound.read(out=block))] if len(block) else block
        except soundfile.LibsndfileError:
            self._failed = True
            return block[: np.count_nonzero(~np.isnan(block[:, 0]))]

    def _fault(self) -> str | None:
        if self._failed:
            return "truncated or damaged"
        log = self._sound.extra_info
        for declared, present in _SHORT_DATA.findall(log):
            is_placeholder = any(int(declared) in sizes for sizes in _PLACEHOLDER_BYTES)
            if int(declared) > int(present) + 1 and not is_placeholder:
                return "truncated"
        if self.duration_s and self._samples_read / self.rate_hz < self.duration_s - 0.1:
            return "truncated"
        return "truncated" if _SHORT_OGG.search(log) else None


class _GuessedLengthReader(_SoundFileReader):
    """libsndfile guesses such an MP3's length from its first frame, and stops there."""

    def _fault(self) -> str | None:
        descriptor = self._sound.name
        unread_bytes = os.fstat(descriptor).st_size - os.lseek(descriptor, 0, os.SEEK_CUR)
        if unread_bytes > _MP3_TAIL_BYTES:
            return "an MP3 of unstated length, whose end only ffmpeg can find; install it"
        return None
