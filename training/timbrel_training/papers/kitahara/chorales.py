"""Parts that are played together, so that their harmonics overlap as they do in music."""

from collections.abc import Sequence

import numpy as np

from timbrel_training.music.arranger import Arranger, Part
from timbrel_training.music.composer import Composer
from timbrel_training.music.instruments import TRAITS
from timbrel_training.music.scores import PITCH
from timbrel_training.rendering.rendered import solos

_CHORALE_SHARE = 0.5
_CASTING_SEMITONES = 6.0


def chorale(
    arranger: Arranger, rng: np.random.Generator, lineup: Sequence[str], length_s: float
) -> list[Part]:
    """Voices of one chorale, the higher ones mostly for the higher instruments."""
    voices = Composer(rng, length_s, 1, (50, 130)).chorale()
    places = np.sort(np.resize(rng.permutation(len(voices)), len(lineup)))
    heights = [rng.normal(TRAITS[name].usual, _CASTING_SEMITONES) for name in lineup]
    parts = []
    for place, player in zip(places, np.argsort(heights)[::-1], strict=True):
        notes, traits = voices[place].copy(), TRAITS[lineup[player]]
        notes[:, PITCH] += 12 * max(0, np.ceil((traits.lowest - notes[:, PITCH].min()) / 12))
        notes[:, PITCH] -= 12 * max(0, np.ceil((notes[:, PITCH].max() - traits.highest) / 12))
        parts.append(Part(lineup[player], notes, plucked_share=0.02, phrase_share=0.0))
    return parts


def chorale_or_solos(
    arranger: Arranger, rng: np.random.Generator, lineup: Sequence[str], length_s: float
) -> list[Part]:
    """Solos bring the whole range, fast notes, chords and real phrases."""
    can_sing = all(name in TRAITS for name in lineup)
    style = chorale if can_sing and rng.random() < _CHORALE_SHARE else solos
    return style(arranger, rng, lineup, length_s)
