"""Stems that are no one player: speech, crowds, noise, faults of the rig, and whole mixes."""

import numpy as np

from timbrel.recognisers.neural.front_end import HOP_S
from timbrel_models.instruments import INSTRUMENTS
from timbrel_training.music.chance import log_uniform, pick
from timbrel_training.rendering.effects import through_a_pa
from timbrel_training.rendering.kinds import APPLAUSE, NOT_MUSIC, OTHER, SPEECH
from timbrel_training.rendering.made_up import made_up_fault, made_up_noise
from timbrel_training.rendering.palette import Palette
from timbrel_training.rendering.sampler import play_recording
from timbrel_training.rendering.stem import Stem

ALONE = {"speech": 32, "noise": 28, "made up": 14, "crowd": 10, "fault": 9, "applause": 8}
BEHIND = {"speech": 8, "noise": 14, "made up": 8, "crowd": 45, "fault": 20, "applause": 8}
BETWEEN_PIECES = {"speech": 4, "applause": 5, "crowd": 1}
"""How common each kind is."""
_CALLED = {
    "speech": SPEECH,
    "applause": APPLAUSE,
    "crowd": SPEECH | OTHER,
    "made up": NOT_MUSIC,
    "noise": OTHER,
    "fault": OTHER,
}


def non_music(rng: np.random.Generator, palette: Palette, frames: int, kind: str) -> Stem:
    """A stem of speech or of some noise."""
    stem = Stem.silent("", frames)
    stem.noise_kinds = _CALLED[kind]
    if kind in ("made up", "fault"):
        stem.audio += (made_up_fault if kind == "fault" else made_up_noise)(rng, len(stem.audio))
        stem.knows_onsets = False
    elif kind == "crowd" and (rng.random() < 0.4 or not palette.has_recordings(kind)):
        for _ in range(int(rng.integers(3, 9))):
            _fill(rng, stem, palette, "speech")
    else:
        _fill(rng, stem, palette, kind)
    if kind == "speech" and stem.audio.any():
        stem.audio = through_a_pa(rng, stem.audio)
    return stem


def bed(rng: np.random.Generator, palette: Palette, frames: int, tuning: float) -> Stem:
    """A stem of real music, of which little is known."""
    stem, (sound, labels) = Stem.silent("", frames), palette.bed(rng)
    play_recording(rng, stem, sound, 0, tuning + int(rng.integers(-1, 2)))
    stem.suspects = tuple(name for name in INSTRUMENTS if name not in labels.absent)
    stem.members = tuple(labels.present)
    return stem


def _fill(rng: np.random.Generator, stem: Stem, palette: Palette, kind: str) -> None:
    start_s = pick(rng, (0.0, 0.0, rng.uniform(0, 2)))
    sound = palette.recording(rng, kind)
    semitones = rng.uniform(-6, 6) if kind == "noise" else rng.uniform(-3, 3)
    while start_s < len(stem.roll) * HOP_S - 0.3:
        start_s = play_recording(rng, stem, sound, start_s, semitones)
        start_s += 0 if kind == "applause" else log_uniform(rng, 0.02, 1.5)
        if rng.random() < 0.5:
            sound = palette.recording(rng, kind)
