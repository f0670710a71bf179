"""Which beats begin a bar, from the network's word on each beat or from a user's taps."""

from typing import NamedTuple

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.rhythm.beats import metre

_TRUST, _STRAY = 0.6, 0.02
_CHANGE = 0.01
"""The chance, at each beat, of a bar of odd length or a change of metre."""
_SURE = 0.3
_LENGTHS = np.array([length for length, _ in metre.PLACES])
_FIRSTS = np.array([place - 1 for _, place in metre.PLACES])


class Bars(NamedTuple):
    """Bars of `length` beats, one of which begins at beat number `first`."""

    length: int
    first: float


RIVALS = [Bars(*pair) for pair in zip(_LENGTHS.tolist(), _FIRSTS.tolist(), strict=True)]


def bar_evidence(answers: Floats, beat: int) -> Doubles:
    """How well each of RIVALS fits what the network says during beat number `beat`."""
    shares = np.exp(answers[metre.BAR] - answers[metre.BAR].max())
    places = np.arange(len(RIVALS)) - _FIRSTS + (beat - _FIRSTS) % _LENGTHS
    evidence: Doubles = (shares[places].astype(float) / shares.sum() + _STRAY) ** _TRUST
    return evidence


def weighed(odds: Doubles, evidence: Doubles, change: float = _CHANGE) -> Doubles:
    """The odds of RIVALS, one beat on."""
    odds = (odds + change / len(odds)) * evidence
    return odds / float(odds.sum())


class BarCounter:
    """A tap overrules the network until the beat is lost."""

    def __init__(self) -> None:
        self._odds = np.full(len(RIVALS), 1 / len(RIVALS))
        self._heard = RIVALS[0]
        self._tapped: Bars | None = None

    @property
    def bars(self) -> Bars:
        """The best guess."""
        return self._tapped or self._heard

    @property
    def is_sure(self) -> bool:
        return bool(self._tapped or self._odds.max() > _SURE)

    def follow(self, answers: Floats, beat: int) -> None:
        """Take the network's answers midway through each beat."""
        self._odds = weighed(self._odds, bar_evidence(answers, beat))
        self._heard = RIVALS[int(self._odds.argmax())]

    def tap(self, beat: float, factor: float) -> None:
        """A bar begins here. A second tap, three or four beats on, also gives its length."""
        apart = factor * (beat - self._tapped.first) if self._tapped else 0
        self._tapped = Bars(int(apart) if apart in _LENGTHS else self.bars.length, beat)

    def forget_taps(self) -> None:
        self._tapped = None
