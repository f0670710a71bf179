"""Varies drum parts, so that one drum cannot be guessed from another."""

from dataclasses import replace

import numpy as np

from timbrel_training.music.arranger import Part
from timbrel_training.music.chance import pick_weighted
from timbrel_training.music.instruments import DRUM_KEYS
from timbrel_training.music.scores import PITCH

_KEPT_SHARES = {
    "hihat": {1.0: 0.55, 0.6: 0.2, 0.0: 0.25},
    "kick": {1.0: 0.75, 0.5: 0.15, 0.0: 0.1},
    "snare": {1.0: 0.75, 0.5: 0.15, 0.0: 0.1},
}
"""For each drum, how often a part keeps each share of its strokes."""


def thinned(rng: np.random.Generator, part: Part) -> Part:
    """In most grooves a hi-hat goes with every kick and snare, but not in every song."""
    kept = np.ones(len(part.notes), bool)
    for drum, shares in _KEPT_SHARES.items():
        keys = [key for piece, own in DRUM_KEYS.items() if piece.startswith(drum) for key in own]
        is_spared = rng.random(len(kept)) < pick_weighted(rng, shares)
        kept &= is_spared | ~np.isin(part.notes[:, PITCH], keys)
    return replace(part, notes=part.notes[kept]) if kept.any() else part
