"""The whole spectrum in semitone bands, every 10 ms: what the nets for hits and beats read."""

import math

import numpy as np

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.dsp.power_spectrum import PowerSpectra, late_peaking_window
from timbrel.jit import kernel

RATE_HZ = 32000
HOP_SAMPLES = 320
FRAME_SAMPLES = 2048
HOP_S = HOP_SAMPLES / RATE_HZ
CUES = 4
FLOOR_DB = -127.5

_FALL_SAMPLES = 192
_SEMITONE_EDGES = 16 * 2 ** (np.arange(74) / 12.2)
_EDGES = np.concatenate((np.arange(1, 16), _SEMITONE_EDGES.round())).astype(np.int64)
"""A band is one bin up to 250 Hz, where a bin is a semitone wide."""
BANDS = len(_EDGES) - 1
CENTRES_HZ = (_EDGES[:-1] + _EDGES[1:] - 1) / 2 * RATE_HZ / FRAME_SAMPLES

_RANGE_DB = 72.0
_PEAK_RELEASE_DB = 2.0 * HOP_S
_QUIETEST_PEAK_DB = -66.0
_MEAN_RATE = HOP_S / 0.3
_DEPTH = 3


class BandLevels:
    """Measures frames that lie one hop apart."""

    def __init__(self) -> None:
        self._spectra = PowerSpectra(late_peaking_window(FRAME_SAMPLES, _FALL_SAMPLES), HOP_SAMPLES)

    def last(self, audio: Floats, count: int) -> Floats:
        """[frame, band] in dB re full scale. The last frame ends with the audio."""
        levels_db = np.empty((count, BANDS), np.float32)
        _gather(self._spectra.last(audio, count), _EDGES, levels_db)
        return levels_db

    def of_whole(self, audio: Floats) -> Floats:
        """The same for every whole hop of a recording."""
        count = len(audio) // HOP_SAMPLES
        return self.last(np.pad(audio[: count * HOP_SAMPLES], (FRAME_SAMPLES, 0)), count)


class BandCues:
    """Each band's level under the recent peak, and its rise over 10 ms, 30 ms and its own mean."""

    def __init__(self) -> None:
        self._past_db = np.full((_DEPTH + 1, BANDS), FLOOR_DB, np.float32)
        """The last frames, newest first, and then the running mean."""
        self._peak_db = np.array([_QUIETEST_PEAK_DB])

    def follow(self, levels_db: Floats) -> Floats:
        """[frame, band] to [frame, cue, band]. No cue depends on the input level."""
        cues = np.empty((len(levels_db), CUES, BANDS), np.float32)
        _compare(levels_db, self._past_db, self._peak_db, cues)
        return cues


@kernel
def _gather(powers: Floats, edges: Ints, levels_db: Floats) -> None:
    least = np.float32(10 ** (FLOOR_DB / 10))
    for frame in range(len(powers)):
        for band in range(BANDS):
            power = least
            for index in range(np.uint64(edges[band]), np.uint64(edges[band + 1])):
                power += powers[frame, index]
            levels_db[frame, band] = np.float32(10 / math.log(10)) * math.log(power)


@kernel
def _compare(levels_db: Floats, past_db: Floats, peak_db: Doubles, cues: Floats) -> None:
    for frame in range(len(levels_db)):
        peak = max(peak_db[0] - _PEAK_RELEASE_DB, _QUIETEST_PEAK_DB)
        for band in range(BANDS):
            peak = max(peak, levels_db[frame, band])
        peak_db[0], floor = peak, np.float32(peak - _RANGE_DB)
        for band in range(BANDS):
            level, mean = max(levels_db[frame, band], floor), max(past_db[_DEPTH, band], floor)
            cues[frame, 0, band] = (level - floor) / 18 - 2
            cues[frame, 1, band] = (level - max(past_db[0, band], floor)) / 6
            cues[frame, 2, band] = (level - max(past_db[_DEPTH - 1, band], floor)) / 9
            cues[frame, 3, band] = (level - mean) / 9
            past_db[_DEPTH, band] = mean + _MEAN_RATE * (level - mean)
            for age in range(_DEPTH - 1, 0, -1):
                past_db[age, band] = past_db[age - 1, band]
            past_db[0, band] = levels_db[frame, band]
