import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from timbrel.recognisers.neural.front_end import (
    FINE_BINS,
    HOP_SAMPLES,
    LOWEST_SEMITONE,
    RATE_HZ,
    SEMITONES,
    PitchSpectrum,
)

NOISE = np.random.default_rng(0).normal(0, 0.1, 12 * HOP_SAMPLES).astype(np.float32)


def sine(midi, hops=10):
    time_s = np.arange(hops * HOP_SAMPLES) / RATE_HZ
    return np.sin(2 * np.pi * 440 * 2 ** ((midi - 69) / 12) * time_s).astype(np.float32)


@pytest.mark.parametrize("midi", [69, 76, 93, 110])
def test_a_sine_peaks_at_its_own_semitone_in_all_three_spectra(midi):
    fine, early, late = np.split(
        PitchSpectrum().process(sine(midi))[-1], [FINE_BINS, FINE_BINS + SEMITONES]
    )
    semitone = midi - LOWEST_SEMITONE
    assert (fine.argmax(), early.argmax(), late.argmax()) == (3 * semitone + 1, semitone, semitone)


def test_two_partials_keep_their_difference_in_level():
    both = sine(69) + 0.1 * sine(81)
    quiet, loud = (PitchSpectrum().process(x)[-1] for x in (both, sine(69) + sine(81)))
    low, high = (3 * (midi - LOWEST_SEMITONE) + 1 for midi in (69, 81))
    assert (loud[high] - loud[low]) - (quiet[high] - quiet[low]) == pytest.approx(20, abs=0.01)


def test_the_input_level_does_not_matter():
    loud, quiet = (PitchSpectrum().process(NOISE * gain) for gain in (1, 0.03))
    np.testing.assert_allclose(quiet, loud, atol=0.01)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.sets(st.integers(1, 11)))
def test_frames_do_not_depend_on_how_many_hops_come_at_once(cuts):
    front_end = PitchSpectrum()
    pieces = np.split(NOISE, [cut * HOP_SAMPLES for cut in sorted(cuts)])
    streamed = np.concatenate([front_end.process(piece) for piece in pieces])
    np.testing.assert_allclose(streamed, PitchSpectrum().process(NOISE), atol=1e-3)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.floats(-0.48, 0.36), st.integers(69, 90))
def test_a_band_off_the_grid_is_followed_until_its_notes_lie_on_their_own_bins(offset, midi):
    fine = PitchSpectrum(tuning_semitones=None).process(sine(midi + offset))[-1, :FINE_BINS]
    assert fine.argmax() == 3 * (midi - LOWEST_SEMITONE) + 1


def test_a_given_tuning_moves_the_whole_axis():
    fine = PitchSpectrum(tuning_semitones=-1).process(sine(68))[-1, :FINE_BINS]
    assert fine.argmax() == 3 * (69 - LOWEST_SEMITONE) + 1


def test_a_band_that_drifts_over_the_quarter_tone_keeps_its_notes():
    audio = np.concatenate([sine(81 + offset, 150) for offset in (0.35, 0.45, 0.54, 0.54, 0.54)])
    fine = PitchSpectrum(tuning_semitones=None).process(audio)[4:, :FINE_BINS]
    assert set(fine.argmax(axis=1) // 3) == {81 - LOWEST_SEMITONE}


def test_the_bands_add_up_to_the_mean_square():
    front_end = PitchSpectrum()
    front_end.process(sine(45) + 0.5 * sine(83))
    assert front_end.band_powers.sum() == pytest.approx(0.5 + 0.125, rel=0.01)
    assert front_end.band_powers[4] == pytest.approx(0.125, rel=0.01)
