"""Drum hits from the whole spectrum, by the network that every model shares."""

import math
from collections.abc import Collection

import numpy as np

from timbrel.arrays import Floats
from timbrel.dsp.loudness import loudness
from timbrel.events import DRUMS, Hit
from timbrel.rhythm.bands import CENTRES_HZ, HOP_S
from timbrel.rhythm.nets import Net, Weights
from timbrel.settings.ranges import NEUTRAL_SENSITIVITY, shifted

FRAMES_PER_STEP = 2
"""The network answers for each of them. To wake it for one would cost twice as much."""
THRESHOLD, UNEXPECTED_THRESHOLD, NOISY_THRESHOLD = 0.4, 0.8, 0.98
"""When a drum is expected; when it is not, since a strum can pass for a snare; and amid noises."""
LAG_S = 0.018
"""How long before the end of the frame that detects it a typical stroke lies."""
LEAST_GAP_S = 0.055

_RANGES = {
    "kick": (30, 160, 6.0),
    "snare": (150, 6000, 3.0),
    "hihat": (5000, 16000, 10.0),
    "tom": (70, 500, 6.0),
    "cymbal": (3000, 16000, 10.0),
}
"""Where each drum's strength is read, in Hz, and the dB by which its first frame falls short."""


class StrokePicker:
    """Fires as a probability crosses the threshold, since its peak would come too late."""

    def __init__(self, lag_s: float, earliest_s: float, weights: Weights | None = None) -> None:
        self._net = Net("hits", weights)
        self._lag_s, self._earliest_s = lag_s + LAG_S, earliest_s
        self._over: list[int] = []
        self._ready_s = [-math.inf] * len(DRUMS)
        self.set_sensitivity(NEUTRAL_SENSITIVITY)

    def set_sensitivity(self, sensitivity: float) -> None:
        """Higher lowers the thresholds."""
        usual = THRESHOLD, UNEXPECTED_THRESHOLD, NOISY_THRESHOLD
        thresholds = (shifted(own, sensitivity) for own in usual)
        logits = (math.log(own / (1 - own)) for own in thresholds)
        self._expected_logit, self._unexpected_logit, self._noisy_logit = logits

    def step(
        self,
        cues: Floats,
        levels_db: Floats,
        expected: Collection[str],
        time_s: float,
        is_noisy: bool = False,
    ) -> list[Hit]:
        """Take the frames of one step, which ends at `time_s`, and the drums that are expected."""
        logits = self._net.step(cues).tolist()
        if max(logits) <= self._expected_logit:
            self._over = []
            return []
        hits = []
        least = [self._expected_logit if d in expected else self._unexpected_logit for d in DRUMS]
        if is_noisy:
            least = [self._noisy_logit] * len(DRUMS)
        for frame in range(FRAMES_PER_STEP):
            own, were_over = logits[frame * len(DRUMS) :][: len(DRUMS)], self._over
            self._over = [drum for drum, logit in enumerate(own) if logit > least[drum]]
            at_s = time_s - self._lag_s - (FRAMES_PER_STEP - 1 - frame) * HOP_S
            for drum in self._over:
                if drum not in were_over and at_s >= self._ready_s[drum]:
                    self._ready_s[drum] = at_s + LEAST_GAP_S
                    strength = _strength(DRUMS[drum], levels_db[-1])
                    hits.append(Hit(time_s, DRUMS[drum], strength, max(self._earliest_s, at_s)))
        return hits


def _strength(drum: str, levels_db: Floats) -> float:
    lowest_hz, highest_hz, gain_db = _RANGES[drum]
    first, after = np.searchsorted(CENTRES_HZ, (lowest_hz, highest_hz))
    return loudness(float((10 ** ((levels_db[first:after] + gain_db) / 10)).sum()))
