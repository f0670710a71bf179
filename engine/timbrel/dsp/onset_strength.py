"""How much of each frame is new: spectral flux in log bands, tolerant of vibrato.

As in Böck and Widmer's SuperFlux, a band is compared with the largest of its neighbours in the
past. Here that past spans several frames, which also quietens noise, tremolo and beating.
"""

import math

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.lean import lean_kernel

RATE_HZ = 16000
HOP_SAMPLES = 160
FRAME_SAMPLES = 1024
HOP_S = HOP_SAMPLES / RATE_HZ
LAG_S = 0.012
"""How long before the end of the frame that detects it a typical onset lies."""

_FALL_SAMPLES = 160
_LOWEST_HZ, _HIGHEST_HZ = 40.0, 7600.0
_BANDS_PER_OCTAVE = 36
_NEWEST_PAST, _OLDEST_PAST = 2, 7
_MASK = 0.0003
"""Bands this far under the recent peak hardly count."""
_LEAST_RISE = 10 ** (3.0 / 20)
"""Noise makes many small rises, and a note a few large ones."""
_PEAK_RELEASE = 10 ** (-3.0 * HOP_S / 20)
_QUIETEST_PEAK = 1e-3


class SpectralFlux:
    """The mean rise of the bands, in nepers. It does not depend on the input level."""

    def __init__(self) -> None:
        # The window peaks near its end: long for resolving partials, yet quick to see an attack.
        rise = np.hanning(2 * (FRAME_SAMPLES - _FALL_SAMPLES))[: FRAME_SAMPLES - _FALL_SAMPLES]
        window = np.concatenate((rise, np.hanning(2 * _FALL_SAMPLES)[_FALL_SAMPLES:]))
        self._window = window / window.sum()
        steps = np.arange(math.log2(_HIGHEST_HZ / _LOWEST_HZ) * _BANDS_PER_OCTAVE)
        edges_hz = _LOWEST_HZ * 2 ** (steps / _BANDS_PER_OCTAVE)
        self._edges = np.unique(np.round(edges_hz * FRAME_SAMPLES / RATE_HZ).astype(np.int64))
        self._past = np.zeros((_OLDEST_PAST, len(self._edges) - 1), np.float32)
        self._spectrum = np.empty(FRAME_SAMPLES // 2 + 1, np.complex128)
        self._scratch = np.empty((2, len(self._edges) - 1), np.float32)
        self._peak = np.array([_QUIETEST_PEAK])
        self._count = 0

    def step(self, frame: Floats) -> float:
        """Take the newest FRAME_SAMPLES, one hop on from the last."""
        np.fft.rfft(frame * self._window, out=self._spectrum)
        flux = _flux(
            self._spectrum, self._edges, self._past, self._count, self._peak, self._scratch
        )
        self._count += 1
        return flux


@lean_kernel
def _flux(
    spectrum: NDArray[np.complex128],
    edges: Ints,
    past: Floats,
    count: int,
    peak: Doubles,
    scratch: Floats,
) -> float:
    depth, bands = past.shape
    now, before = scratch[0], scratch[1]
    total = 0.0
    for band in range(bands):
        power = 0.0
        for index in range(edges[band], edges[band + 1]):
            power += spectrum[index].real ** 2 + spectrum[index].imag ** 2
        now[band] = math.sqrt(power)
        total += power
    peak[0] = max(peak[0] * _PEAK_RELEASE, _QUIETEST_PEAK, math.sqrt(total))
    before[:] = 0
    for age in range(_NEWEST_PAST, depth + 1):
        row = past[(count - age) % depth]
        for band in range(bands):
            before[band] = max(before[band], row[band])
    mask = _MASK * peak[0]
    flux = 0.0
    for band in range(bands):
        past[count % depth, band] = now[band]
        widest = max(before[max(0, band - 1)], before[band], before[min(bands - 1, band + 1)])
        limit = (widest + mask) * _LEAST_RISE
        if now[band] + mask > limit:
            flux += math.log((now[band] + mask) / limit)
    return float(flux / bands)
