"""The grid: the highest amplitude in each of 10 bands, for each 100 ms from a note's onset."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Floats, Ints
from timbrel.recognisers.donnelly.settings import Settings
from timbrel.recognisers.features.segments import SHORTEST_UNIT_FRAMES, SegmentRules

Grid: TypeAlias = NDArray[np.uint8]
"""[window, band] in steps of STEP_DB over the floor. A note that is cut short has fewer rows."""
WINDOWS, BANDS = 20, 10
WINDOW_S = 0.1
STEP_DB = 0.5
LEVELS = 256
NOTE_RULES = SegmentRules(shortest_sound_frames=SHORTEST_UNIT_FRAMES)
"""A note runs from an onset to the next or to silence, as a sonic unit does."""


def window_samples(settings: Settings) -> int:
    return round(WINDOW_S * settings.front_end.rate_hz)


def peak_grid(settings: Settings, note: Floats) -> Grid:
    """Of the whole windows of a note. Each is relative to the note's highest peak so far.

    So the input level does not matter, and no row changes as later ones arrive.
    """
    size = window_samples(settings)
    count = min(WINDOWS, len(note) // size)
    taper, edges = _analysis(settings)
    spectra = np.abs(np.fft.rfft(note[: count * size].reshape(count, size) * taper))
    peaks = np.maximum.reduceat(spectra[:, : edges[-1] + 1], edges[:-1], axis=1)
    shares = peaks / (np.maximum.accumulate(peaks.max(axis=1))[:, None] + 1e-20)
    over_floor_db = (20 * np.log10(shares + 1e-20) + settings.range_db).clip(0)
    grid: Grid = np.round(over_floor_db / STEP_DB).astype(np.uint8)
    return grid


@lru_cache(maxsize=16)
def _analysis(settings: Settings) -> tuple[Floats, Ints]:
    """The window, and the first bin of each band followed by the last bin of all."""
    upper_hz = np.geomspace(settings.first_edge_hz, settings.front_end.top_hz, BANDS)
    edges = np.concatenate(([0], np.ceil(upper_hz[:-1] * WINDOW_S), [upper_hz[-1] * WINDOW_S]))
    return np.hanning(window_samples(settings) + 1)[:-1].astype(np.float32), edges.astype(np.int64)
