"""Sounds that are no instrument: recorded ones, and made-up hum, motors, ticks and applause."""

import numpy as np

from timbrel.dsp.pitch_spectrum import HOP_S
from timbrel_training.rendering.chance import log_uniform, pick, pick_weighted
from timbrel_training.rendering.made_up import made_up_noise
from timbrel_training.rendering.palette import Palette
from timbrel_training.rendering.sampler import play_recording
from timbrel_training.rendering.stem import Stem


def non_music(rng: np.random.Generator, palette: Palette, frames: int) -> Stem:
    """A stem of speech or of some noise."""
    stem = Stem.silent("", frames)
    kind = pick_weighted(rng, {"speech": 0.28, "noise": 0.45, "made up": 0.27})
    if kind == "made up":
        stem.audio += made_up_noise(rng, len(stem.audio))
        stem.knows_onsets = False
        return stem
    start_s = pick(rng, (0.0, 0.0, rng.uniform(0, 2)))
    sound = palette.recording(rng, kind)
    semitones = rng.uniform(-3, 3) if kind == "speech" else rng.uniform(-6, 6)
    while start_s < frames * HOP_S - 0.3:
        start_s = play_recording(rng, stem, sound, start_s, semitones) + log_uniform(rng, 0.02, 1.5)
        if rng.random() < 0.5:
            sound = palette.recording(rng, kind)
    return stem
