"""What the shipped models of Essid, Benetos and Donnelly owe to the engine and to its users."""

from dataclasses import replace
from functools import cache

import numpy as np
import players
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from timbrel import Engine
from timbrel_models.bundle import SHIPPED_FOLDER, load_bundle
from timbrel_models.errors import ModelError

NAMES = ["jazz-ensemble", "nmf", "gmm", "hmm", "bayes-grid"]
AUDIO = np.concatenate([players.play([name], 0.5, 0) for name in players.VOICES])
pytestmark = pytest.mark.parametrize("name", NAMES)


@cache
def engine_of(name):
    return Engine(players.RATE_HZ, name)


def run(engine, blocks):
    engine.reset()
    return [event for block in blocks for event in engine.process(block)] + engine.flush()


def test_it_is_small_and_credits_its_origins(name):
    assert (SHIPPED_FOLDER / f"{name}.timbrel").stat().st_size <= 2_000_000
    assert "Philharmonia" in load_bundle(name).provenance["trained_on"]


@settings(derandomize=True, deadline=None, max_examples=3)
@given(cuts=st.lists(st.integers(0, len(AUDIO)), min_size=1, max_size=8))
def test_neither_blocks_nor_earlier_audio_change_the_events(name, cuts):
    engine = engine_of(name)
    whole = run(engine, [AUDIO])
    assert any(event.type == "scores" and any(event.scores.values()) for event in whole)
    assert run(engine, np.split(AUDIO, sorted(cuts))) == whole


def test_the_level_does_not_matter_and_silence_is_nobody(name):
    loud, quiet = (players.scores_after(name, AUDIO * gain) for gain in (1, 1 / 16))
    assert quiet == pytest.approx(loud, abs=0.05)
    ended = np.concatenate((AUDIO, np.zeros(2 * players.RATE_HZ, np.float32)))
    assert max(players.scores_after(name, ended).values()) < 0.01


def test_a_lineup_can_change_while_it_plays(name):
    engine = Engine(players.RATE_HZ, name)
    engine.process(AUDIO)
    engine.configure(instruments=["piano"])
    engine.process(AUDIO[: players.RATE_HZ])
    assert list(engine.scores) == ["piano"]
    assert engine.scores["piano"] > 0.9


def test_an_array_that_is_cut_short_is_refused_on_loading(name):
    model = load_bundle(name)
    for key in sorted(model.arrays)[:16]:
        damaged = replace(model, arrays=model.arrays | {key: model.arrays[key][:-1]})
        with pytest.raises(ModelError):
            Engine(players.RATE_HZ, damaged)
