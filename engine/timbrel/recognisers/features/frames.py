"""How audio is cut up for the catalogue, and a batch of frames with what features share."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Floats
from timbrel.settings.ranges import bounded

Spectra: TypeAlias = NDArray[np.complex64]
TINY = 1e-12


@dataclass(frozen=True, slots=True)
class FrontEnd:
    """The defaults are Joder's."""

    rate_hz: int = bounded(32000, 8000, 96000)
    frame_ms: float = bounded(32.0, 8, 256)
    hop_ms: float = bounded(16.0, 4, 256)
    long_frame_ms: float = bounded(960.0, 300, 4000)
    """Long windows look back, overlap by half, and their features are held in between."""
    bandwidth_hz: float = bounded(48000.0, 3000, 48000)
    """All above it is filtered out, and filter banks end there."""
    floor_db: float = bounded(-70.0, -120, -20)
    """Under the stream's level. It is added to a band's power before the logarithm."""
    silence_db: float = bounded(30.0, 10, 120)
    """A frame whose peak is this far under the recent peak is silent."""

    def __post_init__(self) -> None:
        if self.hop_ms > self.frame_ms:
            raise ValueError("'hop_ms' cannot be longer than 'frame_ms'")

    @property
    def frame_samples(self) -> int:
        return round(self.frame_ms * self.rate_hz / 1000)

    @property
    def hop_samples(self) -> int:
        return round(self.hop_ms * self.rate_hz / 1000)

    @property
    def hop_s(self) -> float:
        return self.hop_samples / self.rate_hz

    @property
    def long_frame_samples(self) -> int:
        return round(self.long_frame_ms * self.rate_hz / 1000)

    @property
    def top_hz(self) -> float:
        return min(self.bandwidth_hz, self.rate_hz / 2)


class Frames:
    """Consecutive frames. What features share is computed once, and only if one asks."""

    def __init__(self, front_end: FrontEnd, heard: Floats, gains: Floats, earlier: int = 0) -> None:
        """`heard` is [frame, sample]. Its first `earlier` rows come before the batch."""
        self.front_end = front_end
        self.gains = gains
        """[frame]: what brings the stream to unit variance."""
        self.raw = heard[earlier:]
        """[frame, sample], at the level at which it came in."""
        self._heard, self._earlier = heard, earlier

    @cached_property
    def samples(self) -> Floats:
        """[frame, sample] of the stream at unit variance, with no window."""
        return self.raw * self.gains[:, None]

    @cached_property
    def hz(self) -> Floats:
        """[bin]: the frequencies of the spectra, which end at the bandwidth."""
        return bin_frequencies(self.front_end)

    def spectrum(self, frames_ago: int = 0) -> Spectra:
        """[frame, bin] under a Hann window, up to two frames ago, at the present gain."""
        first = self._earlier - frames_ago
        return self._spectra[first : first + len(self.raw)] * self.gains[:, None]

    @cached_property
    def magnitude(self) -> Floats:
        """[frame, bin]"""
        return np.abs(self.spectrum())

    @cached_property
    def power(self) -> Floats:
        """[frame, bin]. A row sums to about the frame's variance."""
        return np.square(self.magnitude)

    def decibels(self, power: Floats) -> Floats:
        """Band powers in dB, with the front end's floor."""
        levels: Floats = 10 * np.log10(power + 10 ** (self.front_end.floor_db / 10))
        return levels

    @cached_property
    def _spectra(self) -> Spectra:
        spectra = np.fft.rfft(self._heard * _window(self._heard.shape[1]))
        return spectra[:, : len(self.hz)].astype(np.complex64, copy=False)


@lru_cache(maxsize=16)
def bin_frequencies(front_end: FrontEnd) -> Floats:
    """The frequencies of a short frame's bins, up to the bandwidth."""
    hz = np.fft.rfftfreq(front_end.frame_samples, 1 / front_end.rate_hz)
    return hz[hz <= front_end.top_hz + 1e-6].astype(np.float32)


@lru_cache(maxsize=16)
def _window(size: int) -> Floats:
    window = np.hanning(size + 1)[:-1]
    scaled: Floats = (window * np.sqrt(2 / size / (window @ window))).astype(np.float32)
    return scaled
