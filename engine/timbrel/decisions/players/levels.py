"""Each player's part of the sound."""

from dataclasses import dataclass

import numpy as np

from timbrel.arrays import Floats, packed
from timbrel.jit import kernel
from timbrel.recognisers.interface import Evidence
from timbrel.settings.ranges import bounded


@dataclass(frozen=True, slots=True)
class LevelSettings:
    hedge: float = bounded(0.0, 0, 1)
    """The part that is shared out by the scores, so that one misnamed note puts no light out."""
    notes: float = bounded(0.0, 0, 1)
    """The part of the notes' power that goes to their owners, since partials show each swell."""


def player_powers(
    settings: LevelSettings, evidence: Evidence | None, scores: Floats, mix_power: float
) -> Floats:
    """Mean squares. If the recogniser gives none of its own, the scores share out the mix."""
    heard = None if evidence is None else evidence.powers
    pitches = None if evidence is None else evidence.pitches
    powers = heard
    if powers is None or settings.hedge:
        hedge = 1.0 if heard is None else settings.hedge
        shared = scores * np.float32(hedge * mix_power / max(1.0, sum(scores.tolist())))
        powers = shared if heard is None else shared + np.float32(1 - hedge) * heard
    if settings.notes and pitches is not None and pitches.powers is not None:
        arrays = packed(pitches.shares), packed(pitches.sounding), packed(pitches.powers)
        _follow_notes(*arrays, settings.notes, powers := powers.astype(np.float32))
    return powers


@kernel
def _follow_notes(
    shares: Floats, sounding: Floats, note_powers: Floats, part: float, powers: Floats
) -> None:
    """The players' sum stays the same."""
    notes = np.zeros(len(powers))
    for pitch in range(len(sounding)):
        if sounding[pitch] > 0:
            for own in range(len(powers)):
                notes[own] += shares[own, pitch] * sounding[pitch] * note_powers[pitch]
    total, pitched = powers.sum() + 1e-30, notes.sum()
    weight = part * total / max(total, pitched)
    for own in range(len(powers)):
        powers[own] = (1 - weight * pitched / total) * powers[own] + weight * notes[own]
