"""Every shipped model names instruments that an outside synthesiser plays."""

import numpy as np
import pytest
import soundfont

from timbrel import Engine
from timbrel_models.bundle import shipped_models

pytestmark = soundfont.needed
KNOWN = {
    "default": list(soundfont.PLAYERS),
    "solo-svm": [
        "acoustic_guitar",
        "oboe",
        "clarinet",
        "french_horn",
        "trumpet",
        "cello",
        "violin",
    ],
    "jazz-ensemble": ["saxophone", "trumpet"],
    "nmf": ["piano", "violin", "cello", "flute", "bassoon"],
    "gmm": ["violin", "cello", "flute", "bassoon"],
    "hmm": ["violin", "cello", "flute", "bassoon"],
    "bayes-grid": ["electric_bass", "violin", "oboe", "clarinet", "trumpet", "tuba"],
    "instrogram-hmm": ["violin", "clarinet", "flute", "bassoon"],
}
"""The small models miss the other tunes, most often the piano's and the saxophone's."""


@pytest.mark.parametrize("model", shipped_models())
def test_a_tune_is_given_to_its_instrument(model):
    engine, said = Engine(soundfont.RATE_HZ, model), []
    for name in KNOWN[model]:
        engine.reset()
        events = engine.process(soundfont.play(name))
        scores = [list(e.scores.values()) for e in events if e.type == "scores" and e.time > 2]
        said.append(engine.instruments[np.mean(scores, axis=0).argmax()])
    assert said == KNOWN[model]
