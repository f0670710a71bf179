"""A paper's model credits the sounds that its scenes are made of, and no others."""

import numpy as np
import pytest

from timbrel_models.bundle import load_bundle, shipped_models
from timbrel_training.bank import beds
from timbrel_training.bank.sounds import HELD_OUT_ORIGINS, Sound, save_section
from timbrel_training.rendering.rendered import credits_of

GUITAR_STEMS = {"Frets on Fire songs by Muldjord", "Frets on Fire songs by Sectoid"}
"""These songs are beds, and their guitar tracks are also phrases."""


@pytest.mark.parametrize("name", [name for name in shipped_models() if name != "default"])
def test_a_papers_model_credits_no_music_that_it_never_heard(name):
    model = load_bundle(name)
    phrases = GUITAR_STEMS if "electric_guitar" in model.instruments else set()
    unheard = (set(beds.SOUNDTRACKS) - phrases) | HELD_OUT_ORIGINS
    credited = set(model.provenance["trained_on"])
    assert not credited & unheard
    assert credited >= {"Philharmonia", "OpenAIR", "LibriSpeech", *phrases}


def test_only_what_a_scene_can_draw_on_is_credited(tmp_path):
    samples = np.ones(4, np.int16)
    sounds = [
        Sound("note", "cellist", "CC0", samples, "cello"),
        Sound("note", "unheard cellist", "CC0", samples, "cello", held_out=True),
        Sound("phrase", "band", "MIT", samples, "electric_guitar"),
        Sound("bed", "band", "GPL", samples),
        Sound("cabinet", "amplifier", "GPL", samples),
        Sound("room", "hall", "CC-BY", samples),
    ]
    save_section(tmp_path, "all", sounds)
    assert credits_of(tmp_path, ["cello"]) == {"cellist": ["CC0"], "hall": ["CC-BY"]}
    assert credits_of(tmp_path, ["electric_guitar"]) == {
        "band": ["MIT"],
        "amplifier": ["GPL"],
        "hall": ["CC-BY"],
    }
