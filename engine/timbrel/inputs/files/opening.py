"""Audio files, recognised by their content.

One rule holds for all: what can be decoded is heard at its true time, and what is lost is reported.
"""

import mmap
import os
import shutil
import stat
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import BinaryIO

import numpy as np
import soundfile

from timbrel.arrays import Floats
from timbrel.dsp.conditioner import Conditioner
from timbrel.inputs.errors import InputError, TruncatedError, UnknownFormatError
from timbrel.inputs.files import seams
from timbrel.inputs.files.ffmpeg.decoder import FfmpegReader, Stream
from timbrel.inputs.files.joined import Joined
from timbrel.inputs.files.losses import Losses
from timbrel.inputs.files.part import Part
from timbrel.inputs.files.sndfile import SndfileReader
from timbrel.inputs.pipes.pipe import NoHeaderError, NotPcmError, PipeReader
from timbrel.inputs.pipes.raw_format import RawFormat
from timbrel.inputs.reader import AudioReader
from timbrel.inputs.views import Holding
from timbrel_models.errors import UsageError

_MALFORMED = 3  # libsndfile knows the format, but cannot open the file
_SAMPLE_BYTES = 2**16
_END_OF_STREAM = 4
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
        return _open_whole(path, str(path))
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
    with ExitStack() as stack:
        stack.callback((losses := Losses(name)).warn)
        try:
            first = PipeReader(descriptor, name, raw)
            return Holding(first if raw else Joined(_piped_parts(first, losses), losses), stack)
        except NotPcmError as error:
            refusal = error
        try:
            if is_live and (ffmpeg := shutil.which("ffmpeg")):
                source = Stream(refusal.head, descriptor)
                return Holding(FfmpegReader(ffmpeg, source, losses), stack)
            return Holding(_gathered(descriptor, name, refusal, stack), stack)
        except UnknownFormatError:
            if isinstance(refusal, NoHeaderError):
                raise UsageError(str(refusal)) from None
            raise


def _gathered(descriptor: int, name: str, refusal: NotPcmError, stack: ExitStack) -> AudioReader:
    """By way of a file, so that a stream is read just as it would be by name."""
    is_in_doubt, data = isinstance(refusal, NoHeaderError), refusal.head
    with _temporary_copy(name, stack) as file:
        while data:
            if file.tell() > MAX_PIPED_BYTES:
                raise InputError(f"{name} is over {MAX_PIPED_BYTES >> 30} GiB; send WAV")
            file.write(data)
            if is_in_doubt and file.tell() >= _SAMPLE_BYTES:  # raw audio may never end
                file.flush()
                _check_format(Path(file.name), name)
                is_in_doubt = False
            data = os.read(descriptor, 2**20)
    return _open_whole(Path(file.name), name)


def _check_format(beginning: Path, name: str) -> None:
    """Raise UnknownFormatError, or nothing: what else is wrong may be for want of the rest."""
    try:
        with warnings.catch_warnings(action="ignore"):
            _open_whole(beginning, name).close()
    except InputError as error:
        if isinstance(error, UnknownFormatError):
            raise


def _piped_parts(part: PipeReader | None, losses: Losses) -> Iterator[AudioReader]:
    while part:
        yield part
        if part.missing_s:
            losses.remark(f"ended {part.missing_s:.2f} s earlier than its header said")
        try:
            part = part.following()
        except InputError as error:
            raise TruncatedError("followed by something that cannot be read") from error


def _open_whole(path: Path, name: str) -> AudioReader:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        parts, size = list(islice(seams.parts(data, path), MAX_PARTS + 1)), len(data)
    if len(parts) > MAX_PARTS:
        raise InputError(f"{name} is more than {MAX_PARTS} files joined together")
    with ExitStack() as stack:
        stack.callback((losses := Losses(name)).warn)
        if parts[0][:3] == (0, size, ()):
            return Holding(_open_one(path, parts[0], losses), stack)
        copies = _copied_parts(path, parts, losses, stack.enter_context(ExitStack()))
        return Holding(Joined(copies, losses, is_one=len(parts) == 1), stack)


def _copied_parts(
    path: Path, parts: Sequence[Part], losses: Losses, stack: ExitStack
) -> Iterator[AudioReader]:
    """Decoders want a file of their own. The `stack` holds one copy at a time."""
    has_begun, unread = False, None
    for part in parts:
        stack.close()
        with _temporary_copy(losses.name, stack) as copy:
            part.copy(path, copy)
        try:
            reader = _open_one(Path(copy.name), part, losses)
        except InputError:
            if not has_begun and part is parts[-1]:
                raise
            unread = unread or part
            continue
        for patch in part.patches:
            losses.add_gap(patch.start_s, patch.length_s)
        has_begun = True
        yield reader
    if unread:
        where = f"followed at byte {unread.start}" if unread.start else "preceded"
        raise TruncatedError(f"{where} by something that cannot be read")


@contextmanager
def _temporary_copy(name: str, stack: ExitStack) -> Iterator[BinaryIO]:
    """A file to write, which lasts until the `stack` closes."""
    folder = "a temporary folder"
    try:
        folder = gettempdir()
        own = TemporaryDirectory(prefix="timbrel-", ignore_cleanup_errors=True)
        with Path(stack.enter_context(own), "audio").open("wb") as file:
            yield file
    except OSError as error:
        advice = "make room there, or set TMPDIR to another folder"
        raise InputError(f"cannot copy {name} to {folder}: {error.strerror}; {advice}") from error


def _is_cut_ogg(path: Path) -> bool:
    """ffmpeg takes any end of an Ogg file for the true one."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        last = data.rfind(b"OggS\0") if data[:4] == b"OggS" else -1
        return last >= 0 and not int.from_bytes(data[last + 5 : last + 6]) & _END_OF_STREAM


def _open_one(path: Path, part: Part, losses: Losses) -> AudioReader:
    """By libsndfile, which is quick to start; and by ffmpeg wherever that is not enough."""
    name, ffmpeg = losses.name, shutil.which("ffmpeg")
    if ffmpeg and part.is_bare:  # libsndfile guesses an MP3's length, and talks on stderr
        return FfmpegReader(ffmpeg, path, losses, is_surely_audio=True)

    def fallback(rate_hz: int, options: Sequence[str]) -> AudioReader:
        return FfmpegReader(str(ffmpeg), path, losses, rate_hz, options, is_surely_audio=True)

    try:
        return SndfileReader(path, name, fallback if ffmpeg else None, part.is_length_stated)
    except soundfile.LibsndfileError as error:
        with path.open("rb") as file:
            is_known = error.code == _MALFORMED or file.read(12).endswith(b"WAVE")
        if ffmpeg:
            with suppress(InputError) if is_known else nullcontext():
                reader = FfmpegReader(ffmpeg, path, losses)
                if _is_cut_ogg(path):
                    losses.remark("lacks its last page, so its end may be missing")
                return reader
        if is_known:
            raise InputError(f"{name} is truncated or damaged: {error.error_string}") from error
        raise UnknownFormatError(
            f"{name} is not WAV, FLAC, AIFF, CAF, Ogg or MP3 audio, or is damaged; "
            "for m4a and video, install ffmpeg"
        ) from error
