from itertools import islice

import numpy as np
import pytest

from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_training.bank.electric_strings import electric_guitar_notes


@pytest.fixture(scope="module")
def notes():
    return list(islice(electric_guitar_notes(), 85))[::4]


def test_a_modelled_string_has_its_fundamental_in_tune_and_nothing_below(notes):
    for note in notes:
        pitch_hz = 440 * 2 ** ((note.midi - 69) / 12)
        audio = note.audio()[: RATE_HZ // 4]
        spectrum = abs(np.fft.rfft(audio * np.hanning(len(audio)), 10 * RATE_HZ))
        assert spectrum[: int(15 * pitch_hz)].argmax() / 10 == pytest.approx(pitch_hz, rel=0.005)


def test_only_a_muted_string_is_gone_within_a_second(notes):
    assert {note.technique for note in notes} == {"muted", "sustain"}
    for note in notes:
        early, late = (note.audio()[start : start + 1600].std() for start in (0, RATE_HZ))
        assert (late < early / 60) == (note.technique == "muted")
