"""The short-time spectrum and its peaks."""

import math

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.jit import kernel
from timbrel.recognisers.kitahara.settings import RATE_HZ, TOP_HZ

_PEAK_RANGE = 0.01
"""Weaker peaks, against the strongest, may be side lobes of the Hamming window."""


class Spectrum:
    """Magnitudes of the latest window, in which a full-scale sine has 1."""

    def __init__(self, window_s: float) -> None:
        window = np.hamming(round(window_s * RATE_HZ))
        self._window = window * 2 / window.sum()
        self._samples = np.zeros(len(window))
        self._size = 512 * math.ceil(1.25 * len(window) / 512)
        self.bin_hz = RATE_HZ / self._size
        self.lag_s = len(window) / 2 / RATE_HZ

    def step(self, hop: Floats) -> Doubles:
        self._samples = np.concatenate((self._samples[len(hop) :], hop))
        spectrum = np.fft.rfft(self._samples * self._window, self._size)
        magnitudes: Doubles = np.abs(spectrum[: int(TOP_HZ / self.bin_hz)])
        return magnitudes


@kernel
def find_peaks(magnitudes: Doubles, bin_hz: float) -> tuple[Doubles, Doubles]:
    """The MIDI pitch and the height of each peak, from a parabola through its logarithms."""
    pitches, heights = np.empty(len(magnitudes)), np.empty(len(magnitudes))
    least, count = max(_PEAK_RANGE * magnitudes.max(), 1e-12), 0
    for index in range(1, len(magnitudes) - 1):
        left, top, right = magnitudes[index - 1], magnitudes[index], magnitudes[index + 1]
        if top > least and top > left and top >= right:
            # A neighbour that falls in a null would throw the parabola far too high.
            rise, fall = -math.log(max(left / top, 0.1)), -math.log(max(right / top, 0.1))
            offset = 0.5 * (rise - fall) / (rise + fall + 1e-300)
            pitches[count] = 69 + 12 * math.log2((index + offset) * bin_hz / 440)
            heights[count] = top * math.exp(0.25 * (rise - fall) * offset)
            count += 1
    return pitches[:count], heights[:count]
