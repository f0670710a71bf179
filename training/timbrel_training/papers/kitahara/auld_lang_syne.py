"""The verse of Auld Lang Syne, a traditional tune, in a three-part setting of our own."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from timbrel.arrays import Doubles
from timbrel.recognisers.neural.front_end import HOP_S, RATE_HZ
from timbrel_training.datasets.clips import Clip, DataError, Note
from timbrel_training.music.scores import PITCH
from timbrel_training.rendering.palette import Palette
from timbrel_training.rendering.sampler import play_part
from timbrel_training.rendering.scene import set_level

# MIDI pitch, and after a colon the beats if they are not one. The first note is an upbeat.
_TREBLE = """67 | 72:1.5 71:.5 72 76 | 74:1.5 72:.5 74 76 | 72:1.5 72:.5 76 79 | 81:3 81
    | 79:1.5 76:.5 76 72 | 74:1.5 72:.5 74 76 | 72:1.5 69:.5 69 67 | 72:3"""
_MIDDLE = """62 | 64:2 67:2 | 65:2 67 65 | 64:2 67 70 | 69:2 65:2
    | 64:2 67 64 | 65:2 67 68 | 64:2 65 62 | 64:3"""
_BASS = """43 | 48:2 52 48 | 55:2 47 43 | 48:2 55 52 | 53:2 57 53
    | 48:2 52 57 | 50:2 55 52 | 57:2 53 55 | 48:3"""
_BEAT_S = 0.625
_LEAD_IN_S = 0.2
_LENGTH_S = 21.0
_LEVEL_DB = -30.0


def parts() -> list[Doubles]:
    """Treble, middle and bass, as rows of start_s, duration_s, MIDI pitch and velocity."""
    lines = []
    for text in (_TREBLE, _MIDDLE, _BASS):
        words = [word.partition(":") for word in text.replace("|", "").split()]
        durations_s = np.array([float(beats or 1) for _, _, beats in words]) * _BEAT_S
        starts_s = _LEAD_IN_S + durations_s.cumsum() - durations_s
        pitches = [int(pitch) for pitch, _, _ in words]
        lines.append(np.column_stack((starts_s, durations_s, pitches, np.full(len(words), 0.7))))
    return lines


@dataclass(frozen=True)
class Trio:
    """The parts at equal levels and without a room, on libraries held out of training."""

    bank: Path
    players: tuple[str, ...]
    """Of the treble, the middle and the bass."""
    seed: tuple[int, ...]

    @property
    def group(self) -> str:
        return "-".join(self.players)

    @property
    def key(self) -> str:
        sizes = [path.stat().st_size for path in sorted(self.bank.glob("*.pcm"))]
        return f"Auld Lang Syne {self.players} {self.seed} {sizes}"

    def clip(self) -> Clip:
        rng, stems, notes = np.random.default_rng(self.seed), [], []
        for player, line in zip(self.players, parts(), strict=True):
            try:
                patch = _palette(self.bank).patch(rng, player, line[:, PITCH], plucked_share=0)
            except IndexError as error:
                raise DataError(f"the bank {self.bank} holds no {player} out") from error
            stems.append(play_part(rng, player, patch, line, round(_LENGTH_S / HOP_S), 0.0))
            set_level(stems[-1], _LEVEL_DB)
            notes += [Note(player, int(p), at, at + lasts) for at, lasts, p, _ in line.tolist()]
        audio = np.sum([stem.audio for stem in stems], axis=0)
        return Clip(audio, RATE_HZ, tuple(sorted(set(self.players))), tuple(notes))


@lru_cache(maxsize=1)
def _palette(bank: Path) -> Palette:
    return Palette(bank, held_out=True)
