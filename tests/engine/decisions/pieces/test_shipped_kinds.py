"""The kinds of sound, as the shipped model hears them."""

import numpy as np
import pytest
import soundfile

from timbrel import Engine
from timbrel_tools.demo import PIECE


def test_the_default_model_hears_a_piece_end_in_applause():
    music, rate_hz = soundfile.read(PIECE, dtype="float32", start=8 * 44100, stop=16 * 44100)
    rng, claps = np.random.default_rng(0), np.zeros(5 * rate_hz, np.float32)
    decay = np.exp(-np.arange(1000) / 150)
    for start in rng.integers(len(claps) - 1000, size=400):
        clap = np.convolve(decay * rng.normal(size=1000), np.hanning(16), "same")
        claps[start : start + 1000] += 0.02 * rng.random() * clap
    engine = Engine(rate_hz, pieces=True)
    events = engine.process(music) + engine.process(claps)
    assert [event.kind for event in events if event.type == "hearing"] == ["music", "applause"]
    assert [e.at for e in events if e.type == "piece_stop"] == [pytest.approx(8, abs=1.5)]
