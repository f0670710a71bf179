"""Short-time power spectra, by an FFT of our own.

For one frame, numpy spends longer on its plan than on the FFT. With `np.fft.rfft` in place of this,
the whole engine took a fifth more CPU, in 10 ms blocks at the pace of the clock on an AMD EPYC.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Floats
from timbrel.jit import kernel


def late_peaking_window(size: int, fall_samples: int) -> Doubles:
    """Long, for resolving partials, yet quick to see an attack. Its sum is 1."""
    rise = np.hanning(2 * (size - fall_samples))[: size - fall_samples]
    window: Doubles = np.concatenate((rise, np.hanning(2 * fall_samples)[fall_samples:]))
    return window / float(window.sum())


class PowerSpectra:
    """The squared magnitudes of `np.fft.rfft`, under a window whose length is a power of two."""

    def __init__(self, window: Doubles, hop_samples: int) -> None:
        self._size, self._hop_samples = len(window), hop_samples
        self._plan = order, _, _ = _plan(len(window))
        self._window = window.astype(np.float32).reshape(-1, 2)[order // 2].T.copy()

    def last(self, audio: Floats, count: int) -> Floats:
        """[frame, bin] for `count` frames, the last of which ends with the audio."""
        first = len(audio) - self._size - (count - 1) * self._hop_samples
        if first < 0:
            raise ValueError(f"{len(audio)} samples are too few for {count} frames")
        powers = np.empty((count, self._size // 2 + 1), np.float32)
        _transform(audio, first, self._hop_samples, self._window, *self._plan, powers)
        return powers


@cache
def _plan(size: int) -> tuple[NDArray[np.uint32], Floats, Floats]:
    """The even samples in bit-reversed order, and the roots of unity: by stage, and for the end."""
    order = np.zeros(1, np.uint32)
    while len(order) < size // 2:
        order = np.concatenate((2 * order, 2 * order + 1))
    stages_left = np.arange(size.bit_length() - 2)[::-1, None]
    angles = -4 * np.pi / size * (np.arange(size // 4) >> stages_left << stages_left)
    last_angles = -2 * np.pi / size * np.arange(size // 2 + 1)
    turns, last_turns = (
        np.stack((np.cos(own), np.sin(own)), -2, dtype=np.float32) for own in (angles, last_angles)
    )
    return 2 * order, turns, last_turns


@kernel
def _transform(
    audio: Floats,
    first: int,
    hop: int,
    window: Floats,
    order: NDArray[np.uint32],
    turns: Floats,
    last_turns: Floats,
    powers: Floats,
) -> None:
    """Even samples are the real part, and odd ones the imaginary part.

    In Pease's form of the radix-2 FFT each stage is one long loop, which fills the vector lanes.
    """
    half, quarter = len(order), len(order) // 2
    work = np.empty((4, half + 16), np.float32)
    for frame in range(len(powers)):
        even, odd = audio[first + frame * hop :], audio[first + frame * hop + 1 :]
        real, imag, next_real, next_imag = work[0], work[1], work[2], work[3]
        for n in range(half):
            real[n], imag[n] = even[order[n]] * window[0, n], odd[order[n]] * window[1, n]
        for stage in range(len(turns)):
            upper_real, upper_imag = next_real[quarter:], next_imag[quarter:]
            for n in range(quarter):
                a, b, c, d = real[2 * n], imag[2 * n], real[2 * n + 1], imag[2 * n + 1]
                cos, sin = turns[stage, 0, n], turns[stage, 1, n]
                c, d = c * cos - d * sin, c * sin + d * cos
                next_real[n], next_imag[n] = a + c, b + d
                upper_real[n], upper_imag[n] = a - c, b - d
            real, imag, next_real, next_imag = next_real, next_imag, real, imag
        real[half], imag[half] = real[0], imag[0]
        for n in range(half + 1):
            mirror = np.uint64(half - n)  # unsigned, or numba would check for a negative index
            a, b, c, d = real[n], imag[n], real[mirror], imag[mirror]
            cos, sin = last_turns[0, n], last_turns[1, n]
            twice_real = a + c + (b + d) * cos + (a - c) * sin
            twice_imag = b - d + (b + d) * sin - (a - c) * cos
            powers[frame, n] = np.float32(0.25) * (twice_real**2 + twice_imag**2)
