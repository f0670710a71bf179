"""Short-time power spectra. For one frame, numpy spends longer on its plan than on the FFT."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.jit import kernel


class PowerSpectra:
    """The squared magnitudes of `np.fft.rfft`, under a window whose length is a power of two."""

    def __init__(self, window: Doubles, hop_samples: int) -> None:
        self._window, self._hop_samples = window.astype(np.float32), hop_samples
        self._order, self._turns = _plan(len(window))

    def last(self, audio: Floats, count: int) -> Floats:
        """[frame, bin] for `count` frames, the last of which ends with the audio."""
        size = len(self._window)
        first = len(audio) - size - (count - 1) * self._hop_samples
        if first < 0:
            raise ValueError(f"{len(audio)} samples are too few for {count} frames")
        powers = np.empty((count, size // 2 + 1), np.float32)
        _transform(audio[first:], self._hop_samples, self._window, self._order, self._turns, powers)
        return powers


@cache
def _plan(size: int) -> tuple[Ints, NDArray[np.complex64]]:
    """The pairs of samples in bit-reversed order, and the roots of unity."""
    order = np.zeros(1, np.int64)
    while len(order) < size // 2:
        order = np.concatenate((2 * order, 2 * order + 1))
    return order, np.exp(-2j * np.pi / size * np.arange(size // 2 + 1)).astype(np.complex64)


@kernel
def _transform(
    audio: Floats,
    hop: int,
    window: Floats,
    order: Ints,
    turns: NDArray[np.complex64],
    powers: Floats,
) -> None:
    """Radix 2, on even samples as the real part and odd ones as the imaginary part."""
    # Unsigned indices spare numba its check for negative ones, which would double the time.
    one, half = np.uint64(1), np.uint64(len(order))
    values = np.empty(half, np.complex64)
    for frame in range(len(powers)):
        samples = audio[frame * hop :]
        for index in range(half):
            even, odd = np.uint64(2 * order[index]), np.uint64(2 * order[index] + 1)
            values[index] = complex(samples[even] * window[even], samples[odd] * window[odd])
        span = one
        while span < half:
            stride = half // span
            for start in range(np.uint64(0), half, span + span):
                for index in range(span):
                    low = values[start + index]
                    high = values[start + index + span] * turns[index * stride]
                    values[start + index], values[start + index + span] = low + high, low - high
            span += span
        for index in range(half + one):
            own = values[index & (half - one)]
            mirror = values[(half - index) & (half - one)].conjugate()
            twice = own + mirror + (mirror - own) * turns[index] * np.complex64(1j)
            powers[frame, index] = (twice.real**2 + twice.imag**2) / 4
