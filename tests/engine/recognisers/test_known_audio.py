"""Every shipped model names instruments that an outside synthesiser plays."""

import numpy as np
import pytest
import soundfont

from timbrel import Engine
from timbrel_models.bundle import shipped_models

pytestmark = soundfont.needed
KNOWN = {
    "default": list(soundfont.PLAYERS),
    "solo-svm": ["piano", "acoustic_guitar", "oboe", "clarinet", "trumpet", "cello", "violin"],
    "jazz-ensemble": ["piano", "saxophone", "trumpet"],
    "nmf": ["piano", "flute", "bassoon"],
    "gmm": ["piano", "violin", "cello", "flute", "bassoon"],
    "hmm": ["piano", "violin", "flute", "bassoon"],
    "bayes-grid": ["electric_bass", "violin", "flute", "trumpet", "bassoon"],
    "instrogram-hmm": ["piano", "violin", "clarinet", "flute", "bassoon"],
}


@pytest.mark.parametrize("model", shipped_models())
def test_a_tune_is_given_to_its_instrument(model):
    engine, said = Engine(soundfont.RATE_HZ, model), []
    for name in KNOWN[model]:
        engine.reset()
        events = engine.process(soundfont.play(name))
        scores = [list(e.scores.values()) for e in events if e.type == "scores" and e.time > 2]
        said.append(engine.instruments[np.mean(scores, axis=0).argmax()])
    assert said == KNOWN[model]
