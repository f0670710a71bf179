"""How each log band has just changed: what the onset network reads.

One cue is Böck and Widmer's SuperFlux, which compares a band with the largest of its neighbours
in the past, and so tolerates vibrato. No cue depends on the input level.
"""

import math

import numpy as np

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.dsp.power_spectrum import PowerSpectra, late_peaking_window
from timbrel.jit import kernel

RATE_HZ = 16000
HOP_SAMPLES = 160
FRAME_SAMPLES = 1024
HOP_S = HOP_SAMPLES / RATE_HZ
CUES = 8

_FALL_SAMPLES = 160
_LOWEST_HZ, _HIGHEST_HZ, _BANDS_PER_OCTAVE = 40.0, 7600.0, 36
_EDGES_HZ = _LOWEST_HZ * 2 ** np.arange(0, np.log2(_HIGHEST_HZ / _LOWEST_HZ), 1 / _BANDS_PER_OCTAVE)
_EDGES = np.unique(np.round(_EDGES_HZ * FRAME_SAMPLES / RATE_HZ).astype(np.int64))
BANDS = len(_EDGES) - 1

_DEPTH = 13
_MASK = 0.0003
"""Bands this far under the recent peak hardly count."""
_LEAST_RISE = math.log(10 ** (3.0 / 20))
"""Noise makes many small rises, and a note a few large ones."""
_PEAK_RELEASE = 10 ** (-3.0 * HOP_S / 20)
_QUIETEST_PEAK = 1e-3


class OnsetCues:
    """After each step, `cues` is [cue, band], in nepers."""

    def __init__(self) -> None:
        self._spectra = PowerSpectra(late_peaking_window(FRAME_SAMPLES, _FALL_SAMPLES), HOP_SAMPLES)
        self._past = np.full((_DEPTH, BANDS), math.log(_MASK * _QUIETEST_PEAK), np.float32)
        self._scratch = np.empty((2, BANDS), np.float32)
        self._peak = np.array([_QUIETEST_PEAK])
        self._count = 0
        self.cues: Floats = np.zeros((CUES, BANDS), np.float32)

    def step(self, frame: Floats) -> float:
        """Take the newest FRAME_SAMPLES, one hop on from the last. Return the bands' mean rise."""
        self._count += 1
        powers = self._spectra.last(frame, 1)
        return _measure(
            powers, _EDGES, self._past, self._count, self._peak, self._scratch, self.cues
        )


@kernel
def _measure(
    powers: Floats,
    edges: Ints,
    past: Floats,
    count: int,
    peak: Doubles,
    scratch: Floats,
    cues: Floats,
) -> float:
    depth, bands = past.shape
    now, lately, earlier = past[count % depth], scratch[0], scratch[1]
    total = 0.0
    for band in range(bands):
        power = 0.0
        for index in range(edges[band], edges[band + 1]):
            power += powers[0, index]
        now[band] = 0.5 * math.log(power + 1e-30)
        total += power
    peak[0] = max(peak[0] * _PEAK_RELEASE, _QUIETEST_PEAK, math.sqrt(total))
    floor = np.float32(math.log(_MASK * peak[0]))
    scratch[:] = floor
    for age in range(2, depth):
        row, highest = past[(count - age) % depth], lately if age < 6 else earlier
        for band in range(bands):
            highest[band] = max(highest[band], row[band])
    last, older = past[(count - 1) % depth], past[(count - 3) % depth]
    flux = 0.0
    for band in range(bands):
        below, above = max(0, band - 1), min(bands - 1, band + 1)
        level = max(now[band], floor)
        cues[0, band] = level - max(last[band], floor)
        cues[1, band] = level - max(older[band], floor)
        cues[2, band] = level - lately[band]
        cues[3, band] = level - max(lately[below], lately[band], lately[above])
        cues[4, band] = level - max(earlier[below], earlier[band], earlier[above])
        cues[5, band] = level - 0.5 * (max(now[below], floor) + max(now[above], floor))
        cues[6, band] = 0.4 * (level - floor) - 1
        cues[7, band] = 2 * band / bands - 1
        flux += max(0.0, cues[3, band] - _LEAST_RISE)
    return float(flux / bands)
