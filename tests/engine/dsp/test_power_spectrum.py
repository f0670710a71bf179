import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from timbrel.dsp.power_spectrum import PowerSpectra


@settings(derandomize=True, deadline=None)
@given(
    st.sampled_from([4, 64, 512, 2048]), st.integers(1, 700), st.integers(1, 4), st.integers(0, 9)
)
def test_the_last_frames_have_numpys_spectra(size, hop, count, spare):
    rng = np.random.default_rng(hop)
    window, audio = rng.random(size), rng.normal(size=spare + size + (count - 1) * hop)
    frames = np.lib.stride_tricks.sliding_window_view(audio[spare:], size)[::hop]
    expected = abs(np.fft.rfft(frames * window)) ** 2
    powers = PowerSpectra(window, hop).last(audio.astype(np.float32), count)
    np.testing.assert_allclose(powers, expected, atol=1e-5 * expected.max())


def test_too_little_audio_is_refused():
    with pytest.raises(ValueError, match="too few"):
        PowerSpectra(np.ones(64), 16).last(np.zeros(79, np.float32), 2)
