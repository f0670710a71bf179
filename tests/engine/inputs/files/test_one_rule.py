"""In every container, what can be decoded is heard at its true time, and any loss is reported.

The audio is a rising tone, so that its pitch says what time it truly is.
"""

import io
import os
import subprocess
import sys
import warnings
from functools import cache

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from peers import needs

from timbrel import TimbrelError
from timbrel.inputs.files.opening import read_mono

LOWEST_HZ, HZ_PER_S, LENGTH_S = 300, 100, 6
ENCODINGS = {
    "mp3": "-f mp3",
    "varying mp3": "-q:a 4 -f mp3",
    "aac": "-f adts",
    "flac": "-f flac",
    "vorbis": "-c:a libvorbis -f ogg",
    "opus": "-f opus",
    "m4a": "-movflags frag_keyframe+empty_moov -f ipod",
    "mkv": "-c:a aac -f matroska",
    "ts": "-c:a aac -f mpegts",
    "flv": "-c:a aac -f flv",
    "ac3": "-ar 48000 -f ac3",
    "ac3 at 44.1 kHz": "-ar 44100 -f ac3",
    "eac3": "-ar 48000 -f eac3",
    "dts": "-ar 48000 -strict -2 -f dts",
    "truehd": "-ar 48000 -strict -2 -f truehd",
    "mlp": "-ar 48000 -strict -2 -f mlp",
    "latm": "-c:a aac -f latm",
}
with_ffmpeg = needs("ffmpeg")


def rising(start_s=0, rate_hz=16000):
    time_s = start_s + np.arange(LENGTH_S * rate_hz) / rate_hz
    hiss = np.random.default_rng(0).normal(0, 0.02, len(time_s))
    return 0.4 * np.sin(2 * np.pi * (LOWEST_HZ + HZ_PER_S / 2 * time_s) * time_s) + hiss


def saved(audio, kind="WAV", subtype=None):
    soundfile.write(file := io.BytesIO(), audio, 16000, subtype, format=kind)
    return file.getvalue()


def with_stale_header(kind, subtype, stated_samples):
    whole, stale, header = (saved(rising()[:n], kind, subtype) for n in (None, stated_samples, 0))
    return stale[: len(header)] + whole[len(header) :]


@cache
def encoded(options, start_s=0):
    command = ["ffmpeg", "-v", "error", "-i", "-", *ENCODINGS.get(options, options).split(), "-"]
    return subprocess.check_output(command, input=saved(rising(start_s)))


@pytest.fixture
def hear(tmp_path, capfd):
    """Checks the length and the time near each end, and gives all that was said of the file."""

    def run(data, length_s=LENGTH_S):
        (path := tmp_path / "take").write_bytes(data)
        errors = []
        with warnings.catch_warnings(record=True, action="always") as caught:
            samples, rate_hz = read_mono(path, on_truncated=errors.append)
        assert len(samples) / rate_hz == pytest.approx(length_s, abs=0.25)
        for time_s in (0.5, length_s - 0.5):
            around = samples[round((time_s - 0.1) * rate_hz) :][: rate_hz // 5]
            hertz = abs(np.fft.rfft(around, rate_hz)).argmax()
            assert (hertz - LOWEST_HZ) / HZ_PER_S == pytest.approx(time_s, abs=0.2)
        assert capfd.readouterr().err == ""
        return [f"error: {e}" for e in errors] + [f"warning: {w.message}" for w in caught]

    return run


@with_ffmpeg
@pytest.mark.parametrize("kind", [kind for kind in ENCODINGS if kind != "m4a"])
def test_a_bad_spot_costs_only_itself_and_one_warning(hear, kind):
    data = bytearray(encoded(kind))
    place, size = len(data) // 2, len(data) // 12
    data[place : place + size] = bytes(size)
    (said,) = hear(data)
    assert said.startswith("warning: ") and "damaged or missing sound at" in said


def scratched(tmp_path, name, options):
    command = ["ffmpeg", "-v", "error", "-i", "-", *options.split(), tmp_path / name]
    subprocess.run(command, input=saved(rising()), check=True)
    data = bytearray((tmp_path / name).read_bytes())
    place, size = len(data) // 2, len(data) // 12
    data[place : place + size] = np.random.default_rng(0).bytes(size)
    return data


@with_ffmpeg
@pytest.mark.parametrize("codec", ["mp3", "ac3 -ar 48000"])
def test_an_avi_keeps_its_times_after_a_bad_spot(hear, tmp_path, codec):
    (said,) = hear(scratched(tmp_path, "film.avi", f"-f lavfi -i testsrc=d=6:s=32x32 -c:a {codec}"))
    assert said.startswith("warning: ") and "damaged" in said


@with_ffmpeg
@pytest.mark.parametrize("picture", ["", "-f lavfi -i testsrc=d=6:s=32x32 -c:v mjpeg"])
def test_so_does_one_that_never_got_its_index(hear, tmp_path, picture):
    data = scratched(tmp_path, "film.avi", picture)
    (said,) = hear(data[: data.rfind(b"idx1")])
    assert said.startswith("warning: ") and "damaged or missing sound" in said


@with_ffmpeg
def test_padding_and_large_pictures_in_an_avi_are_no_bad_spot(hear):
    data = encoded("-f lavfi -i testsrc=d=6:s=160x120 -c:a pcm_s16le -f avi")
    place = data.index(b"01wb", len(data) // 2)
    assert (
        hear(data[:place] + b"JUNK" + (30000).to_bytes(4, "little") + bytes(30000) + data[place:])
        == []
    )


@with_ffmpeg
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["whole.ac3", "whole.dts"])
def test_a_bad_spot_is_silent_and_no_buzz(tmp_path, name):
    (path := tmp_path / "take").write_bytes(scratched(tmp_path, name, "-ar 48000 -strict -2"))
    samples, _ = read_mono(path)
    peaks = abs(samples[: 6 * 48000]).reshape(60, -1).max(axis=1)
    assert peaks[31:34].max() < 0.01 and min(*peaks[:29], *peaks[36:]) > 0.3


@with_ffmpeg
def test_a_stream_without_a_clock_says_what_a_bad_spot_may_have_done_to_its_times(hear, tmp_path):
    (said,) = hear(scratched(tmp_path, "whole.thd", "-ar 48000 -strict -2"))
    assert "times after the damage may be off" in said


@with_ffmpeg
@pytest.mark.parametrize(
    ("codec", "first", "second"),
    [
        ("aac", "-ar 48000 -ac 2", "-ar 48000 -ac 6"),
        ("ac3", "-ar 48000 -ac 6", "-ar 48000 -ac 2"),
        ("aac", "-ar 32000", "-ar 48000"),
        ("mp2", "-ar 48000", "-ar 32000"),
    ],
)
@pytest.mark.parametrize("clock_s", [0, LENGTH_S])
def test_a_change_of_format_neither_stretches_time_nor_is_damage(
    hear, codec, first, second, clock_s
):
    second += f" -output_ts_offset {clock_s}"
    parts = ((first, 0), (second, LENGTH_S))
    data = b"".join(encoded(f"{form} -c:a {codec} -f mpegts", at_s) for form, at_s in parts)
    assert hear(data, 2 * LENGTH_S) == []


@with_ffmpeg
def test_opus_copied_from_a_video_is_whole(hear):
    remux = ["ffmpeg", "-v", "error", "-i", "-", "-f", "opus", "-"]
    assert hear(subprocess.check_output(remux, input=encoded("-ar 44100 -f matroska"))) == []


@pytest.mark.parametrize("stated_samples", [0, 16000])
@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64", "W64", "AIFF", "CAF", "AU"])
def test_a_header_that_a_power_cut_left_stale_is_not_believed(hear, kind, stated_samples):
    assert hear(with_stale_header(kind, "PCM_24", stated_samples)) == []


@pytest.mark.parametrize("kind", ["WAV", "CAF"])
def test_samples_past_a_stale_header_are_not_taken_for_another_file(hear, kind):
    data = bytearray(with_stale_header(kind, "PCM_16", 16000))
    data[100_000:102_000] = b"G" * 2000  # a steady level, which looks like a transport stream
    assert hear(data) == []


@with_ffmpeg
def test_nor_is_that_of_a_compressed_wav(hear):
    assert len(hear(with_stale_header("WAV", "IMA_ADPCM", 16000))) <= 1


def test_what_lies_past_a_stale_header_and_cannot_be_decoded_is_reported(tmp_path):
    (path := tmp_path / "take").write_bytes(with_stale_header("AIFF", "ULAW", 16000))
    with pytest.raises(TimbrelError, match="longer than its header says"):
        read_mono(path)


@pytest.mark.parametrize(
    ("first", "second"), [("RF64", "RF64"), ("W64", "FLAC"), ("CAF", "CAF"), ("WAV", "MP3")]
)
def test_joined_recordings_are_all_heard(hear, first, second):
    assert hear(saved(rising(), first) + saved(rising(LENGTH_S), second), 2 * LENGTH_S) == []


@with_ffmpeg
@pytest.mark.parametrize("kind", ["m4a", "mkv", "flv", "aac"])
def test_joined_videos_are_too(hear, kind):
    assert hear(encoded(kind) + encoded(kind, LENGTH_S), 2 * LENGTH_S) == []


@with_ffmpeg
@pytest.mark.parametrize(
    "pair",
    [
        *("ts wav", "wav ts", "wma mp3", "m4a ts", "mkv ac3", "flv flac", "ac3 mp3", "au mp3"),
        *("flac wav", "flac mp3", "ogg ts", "oga mp3", "caf wav", "mpg mp3", "wv wv", "tta flac"),
    ],
)
def test_a_file_of_another_format_is_heard_too(hear, tmp_path, pair):
    data = b""
    for start_s, kind in zip((0, LENGTH_S), pair.split(), strict=True):
        command = "ffmpeg", "-v", "error", "-i", "-", "-ar", "44100", tmp_path / f"part.{kind}"
        subprocess.run(command, input=saved(rising(start_s)), check=True)
        data += command[-1].read_bytes()
        command[-1].unlink()
    assert hear(data, 2 * LENGTH_S) == []


@pytest.mark.parametrize("kind", ["FLAC", "OGG"])
def test_a_short_file_after_flac_or_ogg_needs_no_ffmpeg(hear, monkeypatch, kind):
    monkeypatch.setenv("PATH", "")
    assert hear(saved(rising(), kind) + saved(rising(LENGTH_S), "MP3"), 2 * LENGTH_S) == []


@with_ffmpeg
def test_flac_in_ogg_that_was_cut_between_two_pages_is_told(hear):
    data = encoded("-c:a flac -page_duration 100000 -f ogg")
    assert hear(data) == []
    (said,) = hear(data[: data.rfind(b"OggS")])
    assert "its end may be missing" in said


@pytest.mark.parametrize("kind", ["FLAC", "OGG", "MP3"])
def test_a_tag_at_the_end_is_no_damage(hear, kind):
    assert hear(saved(rising(), kind) + b"TAG" + bytes(125)) == []


def from_stdin(data, is_live=False):
    code = f"""from timbrel.inputs.files.opening import open_stdin
with open_stdin(is_live={is_live}) as reader:
    print(sum(map(len, reader.blocks())) / reader.rate_hz)"""
    return subprocess.run([sys.executable, "-c", code], input=data, capture_output=True)


@with_ffmpeg
@pytest.mark.parametrize(("kind", "is_live"), [("mp3", False), ("mp3", True), ("ts", False)])
def test_a_stream_may_be_joined_in_the_middle_of_a_frame(kind, is_live):
    data = encoded(kind) + encoded(kind, LENGTH_S)[417 * (kind == "mp3") :]
    assert float(from_stdin(data[1001:], is_live).stdout) == pytest.approx(2 * LENGTH_S, abs=0.6)


def test_joined_wavs_on_stdin_are_all_heard():
    assert float(from_stdin(2 * saved(rising(), "RF64")).stdout) == 2 * LENGTH_S


def test_raw_audio_that_is_not_described_is_refused_before_its_end(launch):
    program = launch(sys.executable, "-m", "timbrel_tools", "analyze", "-", "--format", "json")
    os.write(program.process.stdin.fileno(), saved(rising())[44:][:70_000])
    assert program.finish() == 2, program.err
    assert "no WAV header" in program.err[0]
    assert "".join(program.out) == '{"version": 1, "files": []}'


@pytest.mark.filterwarnings("ignore")
def test_an_mp3_with_any_damage_gives_audio_or_a_plain_error(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    data, path = saved(rising()[:32000], "MP3"), tmp_path / "take"

    @settings(derandomize=True, deadline=None, max_examples=60)
    @given(st.integers(0, len(data)), st.integers(0, 3000), st.binary(max_size=40))
    def check(place, lost_bytes, junk):
        path.write_bytes(data[:place] + junk + data[place + lost_bytes :])
        try:
            assert len(read_mono(path)[0])
        except TimbrelError as error:
            assert str(path) in str(error)

    check()
