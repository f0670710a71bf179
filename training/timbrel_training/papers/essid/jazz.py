"""A given lineup as a jazz group: ride cymbal, walking bass, comping and a lead line."""

from collections.abc import Sequence

import numpy as np

from timbrel.arrays import Doubles
from timbrel_training.music.arranger import Arranger, Part
from timbrel_training.music.chance import log_uniform, pick
from timbrel_training.music.composer import Composer
from timbrel_training.music.instruments import DRUM_KEYS, TRAITS
from timbrel_training.music.scores import PITCH, START

_BASSES = ("double_bass", "electric_bass", "tuba")
_FREE_SOLO_SHARE = 0.5
_OTHER_GROOVE_SHARE = 0.35


def jazz(
    arranger: Arranger, rng: np.random.Generator, lineup: Sequence[str], length_s: float
) -> list[Part]:
    """Parts in one key and tempo. A player who is alone may play anything."""
    if len(lineup) == 1 and rng.random() < _FREE_SOLO_SHARE:
        return [arranger.solo(lineup[0])]
    swing = pick(rng, (0, 0.2, 0.33, 0.33))
    composer = Composer(rng, length_s, pick(rng, (2, 4)), (80, 220), swing)
    has_lead = any(n != "drums" and n not in _BASSES and not TRAITS[n].polyphonic for n in lineup)
    parts = []
    for name in lineup:
        if name == "drums":
            is_other = rng.random() < _OTHER_GROOVE_SHARE
            ride = Part(name, _ride_pattern(rng, composer, swing), phrase_share=0)
            parts.append(arranger.solo(name) if is_other else ride)
        elif name in _BASSES:
            parts.append(_part(name, [composer.bass(rng.random() < 0.75)], plucked_share=0.98))
        elif TRAITS[name].polyphonic:
            hands = [composer.chords(int(rng.integers(55, 68)), pick(rng, (3, 4, 5)), False)]
            if rng.random() < (0.15 if has_lead else 0.7):
                hands.append(composer.melody(64, 86, log_uniform(rng, 2, 7)))
            parts.append(_part(name, hands))
        else:
            centre = round(TRAITS[name].usual + rng.normal(0, 4))
            line = composer.melody(centre - 9, centre + 9, log_uniform(rng, 1.2, 7))
            parts.append(_part(name, [line], phrase_share=0.1))
    return parts


def _part(
    name: str, lines: Sequence[Doubles], plucked_share: float = 0.08, phrase_share: float = 0.0
) -> Part:
    notes, traits = np.concatenate(lines), TRAITS[name]
    pitches = notes[:, PITCH]
    pitches += 12 * np.ceil((traits.lowest - pitches).clip(0) / 12)
    pitches -= 12 * np.ceil((pitches - traits.highest).clip(0) / 12)
    return Part(name, notes[notes[:, START].argsort()], plucked_share, 0.0, phrase_share)


def _ride_pattern(rng: np.random.Generator, composer: Composer, swing: float) -> Doubles:
    """The ride on every beat and after 2 and 4, the hi-hat on 2 and 4, and scattered accents."""
    late, busy = 0.5 + swing / 2, rng.uniform(0.05, 0.4)
    cymbal = pick(rng, ("ride", "ride", "ride", "hihat_closed"))
    snare = pick(rng, ("snare", "snare", "sidestick"))
    hits = []
    for beat in range(composer.beats):
        is_backbeat = beat % 2
        strokes = (
            (0, cymbal, 1, 0.8),
            (late, cymbal, 0.9 if is_backbeat else 0.1, 0.6),
            (0, "hihat_pedal", is_backbeat, 0.7),
            (0, "kick", 0.4, 0.3),
            (late, "kick", busy / 3, 0.6),
            (0, snare, busy / 2, 0.5),
            (late, snare, busy, 0.45),
        )
        for offset, piece, chance, velocity in strokes:
            if rng.random() < chance:
                start_s = (beat + offset) * composer.beat_s - composer.lead_in_s
                hits.append((start_s, 0.1, DRUM_KEYS[piece][0], velocity * rng.uniform(0.8, 1.2)))
    return np.array(sorted(hits))
