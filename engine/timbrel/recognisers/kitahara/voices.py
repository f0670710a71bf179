"""Two habits of players that the paper does not use, applied to its instrogram."""

import math

import numpy as np

from timbrel.arrays import Doubles
from timbrel.recognisers.kitahara.settings import HOP_S, Voices

_KEEP = math.exp(-HOP_S / 1.5)
_STEP_SEMITONES = 2.0
_UNHEARD, _IDLE = 0.002, 0.1
"""What stands for no past at a pitch, and for no other note. They bound both effects."""


class VoiceLeading:
    """Moves each pitch's probability among the instruments, and keeps its sum."""

    def __init__(self, settings: Voices, labels: int, pitches: int) -> None:
        self._settings = settings
        self._recent: Doubles = np.zeros((labels, pitches))
        steps = (np.arange(pitches) - np.arange(pitches)[:, None]) / _STEP_SEMITONES
        self._blur = np.exp(-0.5 * steps.clip(-8, 8) ** 2) / (_STEP_SEMITONES * math.tau**0.5)

    def step(self, instrogram: Doubles) -> Doubles:
        """Take and give [label, semitone]."""
        continuity, rivalry = self._settings.continuity, self._settings.rivalry
        if not continuity and not rivalry:
            return instrogram
        totals = instrogram.sum(axis=0)

        def weighed(shares: Doubles, weights: Doubles) -> Doubles:
            shares = shares * weights
            return np.asarray(shares * (totals / (shares.sum(axis=0) + 1e-30)))

        self._recent = _KEEP * self._recent + (1 - _KEEP) * (instrogram + 1e-12)
        led = weighed(instrogram, (self._recent @ self._blur + _UNHEARD) ** continuity)
        elsewhere = led.sum(axis=1, keepdims=True) - led
        return weighed(led, (elsewhere + _IDLE) ** -rivalry)
