import numpy as np
import pytest

from timbrel.dsp.conditioner import Conditioner
from timbrel.dsp.pcm import as_frames, to_float
from timbrel_models.errors import UsageError

RATE_HZ = 16000
TONE = 0.3 * np.cos(2 * np.pi * 200 * np.arange(RATE_HZ) / RATE_HZ)


def mono(*channels):
    return Conditioner(RATE_HZ).process(to_float(np.stack(channels, axis=1)))


@pytest.mark.parametrize("dtype", ["i1", "i2", ">i2", "i4", "i8", "u1", "u2", "u4", "u8"])
def test_an_integer_type_spans_full_scale(dtype):
    limits = np.iinfo(dtype)
    values = [limits.min + (limits.max - limits.min + 1) // 4 * step for step in range(4)]
    assert to_float(np.array(values, dtype)).tolist() == [-1, -0.5, 0, 0.5]


@pytest.mark.parametrize(
    "block", [np.zeros((2, 4800)), np.zeros((4, 0)), np.zeros((2, 2, 2)), [1j], b"ab", None, 0.5]
)
def test_what_is_not_audio_is_refused(block):
    with pytest.raises(UsageError):
        as_frames(block)


def test_an_offset_makes_no_thump_even_at_the_start():
    assert not mono(np.full(1000, 0.4)).any()
    np.testing.assert_allclose(mono(TONE + 0.5), mono(TONE), atol=1e-6)


def test_starting_on_a_crest_leaves_no_offset():
    assert abs(mono(TONE)[160:480].mean()) < 0.005


def test_the_lowest_bass_note_passes():
    bass = np.sin(2 * np.pi * 31 * np.arange(2 * RATE_HZ) / RATE_HZ)
    assert mono(bass)[RATE_HZ:].std() / bass.std() == pytest.approx(31 / np.hypot(31, 5), abs=0.002)


@pytest.mark.parametrize("gains", [(1, 0), (0, 1), (1, -1), (0, 1, -1, 0), (1, 1, -1, -1), (1, 1)])
def test_no_wiring_makes_the_sound_vanish(gains):
    mixed = mono(*(gain * TONE for gain in gains))
    np.testing.assert_allclose(mixed[200:], np.abs(gains).mean() * mono(TONE)[200:], atol=1e-6)


def test_wide_stereo_is_the_plain_mean():
    left, other = np.random.default_rng(0).normal(0, 0.1, (2, RATE_HZ))
    right = other - 0.5 * left
    np.testing.assert_allclose(mono(left, right)[400:], mono((left + right) / 2)[400:], atol=1e-6)


def test_a_change_of_polarity_is_followed_without_a_click():
    polarity = np.linspace(-20, 60, len(TONE)).clip(-1, 1) * -1
    mixed = mono(TONE, TONE * polarity)
    assert abs(np.diff(mixed[100:])).max() < 1.2 * abs(np.diff(TONE)).max()
    assert mixed[-800:].std() == pytest.approx(TONE.std(), rel=0.01)


@pytest.mark.parametrize("fault", [np.nan, np.inf, -np.inf, 1e300, 1e4])
def test_faulty_samples_leave_no_trace(fault):
    broken = TONE.copy()
    broken[4000:4400] = fault
    mixed = mono(broken, broken)
    assert abs(mixed).max() < 0.4
    np.testing.assert_allclose(mixed[8000:], mono(TONE)[8000:], atol=1e-5)


def test_floats_on_an_integer_scale_are_pointed_out():
    with pytest.warns(RuntimeWarning, match="full scale"):
        mono(np.tile(TONE, 2) * 32768)
