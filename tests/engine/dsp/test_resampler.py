import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from timbrel.dsp.resampler import PASSBAND, Resampler, resample

PAIRS = [(rate, 16000) for rate in (8000, 11025, 22050, 44100, 44101, 48000, 96000, 192000)]
PAIRS += [(48000, 32000), (16000, 44100)]


def sine(hertz, rate_hz):
    return np.sin(2 * np.pi * hertz * np.arange(rate_hz // 5) / rate_hz)


@pytest.mark.parametrize(("from_hz", "to_hz"), PAIRS)
def test_the_passband_keeps_level_and_phase(from_hz, to_hz):
    for hertz in np.linspace(50, PASSBAND * min(from_hz, to_hz) / 2, 9):
        error = resample(sine(hertz, from_hz), from_hz, to_hz)[:3000] - sine(hertz, to_hz)[:3000]
        assert abs(error[400:-400]).max() < 3e-4


@pytest.mark.parametrize("from_hz", [22050, 44100, 44101, 48000, 192000])
def test_nothing_aliases(from_hz):
    for hertz in np.geomspace(8010, from_hz / 2, 12):
        assert abs(resample(sine(hertz, from_hz), from_hz, 16000)[200:-200]).max() < 2e-4


@pytest.mark.parametrize(("from_hz", "to_hz"), PAIRS)
def test_it_agrees_with_soxr_and_delays_little(from_hz, to_hz):
    noise = soxr.resample(np.random.default_rng(0).normal(0, 0.2, 2000), 6000, from_hz)
    ours, theirs = resample(noise, from_hz, to_hz), soxr.resample(noise, from_hz, to_hz)
    np.testing.assert_allclose(ours[500:4500], theirs[500:4500], atol=2e-4)
    assert Resampler(from_hz, to_hz).delay_s <= (0.004 if from_hz >= 16000 else 0.006)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    from_hz=st.sampled_from([8000, 16000, 44100, 48000]) | st.integers(8000, 192000),
    cuts=st.lists(st.integers(0, 3000), max_size=12).map(sorted),
)
def test_any_cutting_gives_the_same_bits_at_the_promised_time(from_hz, cuts):
    audio = np.random.default_rng(1).normal(size=3000).astype(np.float32)
    resampler, taken, output = Resampler(from_hz, 16000), 0, []
    for block in np.split(audio, cuts):
        output.extend(resampler.process(block))
        taken += len(block)
        assert taken < resampler.inputs_needed(len(output) + 1)
        assert not output or taken >= resampler.inputs_needed(len(output))
    np.testing.assert_array_equal(output, resample(audio, from_hz, 16000)[: len(output)])
