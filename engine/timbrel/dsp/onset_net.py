"""A tiny network that tells a new note from vibrato, beating, echoes and noise.

One layer looks at each band alone. Its answers are averaged over a few regions of the spectrum,
and a second layer reads the last few frames of those averages. Every model shares it.
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from timbrel.arrays import Floats
from timbrel.dsp.onset_cues import BANDS
from timbrel.jit import kernel

WEIGHTS_FILE = Path(__file__).with_suffix(".npz")
DETECTORS = 16
REGIONS = 3
REGION_BANDS = BANDS // REGIONS
FRAMES = 10
LAG_S = 0.010
"""How long before the end of the frame that detects it a typical onset lies."""
_LOGITS_PER_NEPER = 10.0
"""Plain SuperFlux backs the network, which alone misses falling slurs under a wide vibrato."""


class OnsetWeights(NamedTuple):
    """The last column of each is its bias."""

    band: Floats
    """[detector, cue + 1]"""
    hidden: Floats
    """[unit, frame * detector * region + 1], the oldest frame first."""
    output: Floats
    """[unit + 1]"""


@cache
def _shipped_weights() -> OnsetWeights:
    with np.load(WEIGHTS_FILE) as file:
        return OnsetWeights(**file)


class OnsetNet:
    """Keeps the averages of the last FRAMES frames."""

    def __init__(self, weights: OnsetWeights | None = None) -> None:
        self._weights = weights or _shipped_weights()
        self._recent = np.zeros(FRAMES * DETECTORS * REGIONS, np.float32)
        self._answers = np.zeros(BANDS, np.float32)

    def step(self, cues: Floats, rise_nepers: float) -> float:
        """The probability that a note has just begun."""
        logit = _run(cues, *self._weights, self._recent, self._answers)
        return 0.5 + 0.5 * math.tanh((logit + _LOGITS_PER_NEPER * rise_nepers) / 2)


@kernel
def _run(
    cues: Floats, band: Floats, hidden: Floats, output: Floats, recent: Floats, answers: Floats
) -> float:
    newest = len(recent) - DETECTORS * REGIONS
    for index in range(newest):
        recent[index] = recent[index + DETECTORS * REGIONS]
    for detector in range(DETECTORS):
        answers[:] = band[detector, -1]
        for cue in range(len(cues)):
            weight = band[detector, cue]
            for index in range(len(answers)):
                answers[index] += weight * cues[cue, index]
        for region in range(REGIONS):
            total = np.float32(0)
            for answer in answers[region * REGION_BANDS : (region + 1) * REGION_BANDS]:
                total += max(answer, np.float32(0))
            recent[newest + detector * REGIONS + region] = math.log(1 + total / 4)
    logit = output[-1]
    for unit in range(len(hidden)):
        total = hidden[unit, -1]
        for index in range(len(recent)):
            total += hidden[unit, index] * recent[index]
        logit += output[unit] * max(total, np.float32(0))
    return float(logit)
