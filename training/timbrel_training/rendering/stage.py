"""Rooms and microphones, drawn alike for every instrument so that they give none away."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from timbrel.arrays import Doubles, Floats
from timbrel.dsp.pitch_spectrum import RATE_HZ
from timbrel_training.rendering.chance import log_uniform, pick, wander
from timbrel_training.rendering.effects import rms

_LONGEST_TAIL_SAMPLES = 2 * RATE_HZ
_CURVE_HZ = np.geomspace(20, RATE_HZ / 2, 1024)
_OCTAVES = np.log2(_CURVE_HZ / 1000)
_POINTS_PER_OCTAVE = len(_OCTAVES) / (_OCTAVES[-1] - _OCTAVES[0])
_ROOMS = 96
_HISSES = 32


@dataclass(frozen=True)
class Venue:
    """What the players of one scene share."""

    room: int
    reverb_db: float
    response_db: Doubles


class Stage:
    """Applies equalisation and reverberation to stems of one length."""

    def __init__(self, rng: np.random.Generator, length_samples: int) -> None:
        self._rng = rng
        self._length = length_samples
        self._size = fft.next_fast_len(length_samples + _LONGEST_TAIL_SAMPLES, real=True)
        self._curve_points = np.searchsorted(_CURVE_HZ[:-1], fft.rfftfreq(self._size, 1 / RATE_HZ))
        self._rooms = [self._room(decay_s) for decay_s in np.geomspace(0.12, 2.6, _ROOMS)]
        self._hisses = [self._noise(rng.uniform(-10, -1) * _OCTAVES) for _ in range(_HISSES)]
        self._rumbles = [self._rumble() for _ in range(_HISSES)]

    def venue(self) -> Venue:
        """Draw a room, and a recording chain."""
        rng = self._rng
        response_db = rng.normal(0, 1.2) * _OCTAVES + self._ripple(1.5, 2)
        if rng.random() < 0.3:
            response_db -= 10 * np.log10(1 + (log_uniform(rng, 40, 300) / _CURVE_HZ) ** 4)
        if rng.random() < 0.2:
            order = log_uniform(rng, 4, 60)
            response_db -= 10 * np.log10(1 + (_CURVE_HZ / rng.uniform(3400, 7000)) ** order)
        reverb_db = rng.uniform(-40, -14) if rng.random() < 0.4 else rng.uniform(-14, 5)
        return Venue(int(rng.integers(_ROOMS)), reverb_db, response_db)

    def place(self, audio: Floats, venue: Venue) -> Floats:
        """Give one stem a body, a microphone and a spot in the room."""
        rng = self._rng
        body_db = self._ripple(1, rng.uniform(0, 3.5)) + self._ripple(0.2, rng.uniform(0, 3))
        response_db = venue.response_db + body_db + rng.normal(0, 1) * _OCTAVES
        gains = (10 ** (response_db / 20)).astype(np.float32)[self._curve_points]
        room = self._rooms[min(max(venue.room + int(rng.integers(-4, 5)), 0), _ROOMS - 1)]
        response = room * 10 ** (rng.normal(venue.reverb_db, 3) / 20) + 1
        spectrum = fft.rfft(audio / rms(audio), self._size) * response * gains
        placed: Floats = fft.irfft(spectrum, self._size)[: self._length]
        return placed

    def hiss(self) -> Floats:
        """The noise of a room and its electronics, at unit level."""
        return np.roll(pick(self._rng, self._hisses), int(self._rng.integers(self._length)))

    def rumble(self) -> Floats:
        """Traffic, air conditioning and wind, at unit level."""
        return np.roll(pick(self._rng, self._rumbles), int(self._rng.integers(self._length)))

    def _rumble(self) -> Floats:
        rng = self._rng
        above = _CURVE_HZ / log_uniform(rng, 30, 160)
        return self._noise(-10 * np.log10(1 + above ** rng.uniform(2.5, 6)))

    def _noise(self, shape_db: Doubles) -> Floats:
        rng = self._rng
        response_db = shape_db + self._ripple(0.7, 3)
        white = rng.standard_normal(2 * len(self._curve_points), np.float32).view(np.complex64)
        gains = (10 ** (response_db / 20)).astype(np.float32)[self._curve_points]
        noise: Floats = fft.irfft(white * gains, self._size)[: self._length]
        return noise / rms(noise)

    def _ripple(self, octaves: float, spread_db: float) -> Doubles:
        return spread_db * wander(self._rng, len(_OCTAVES), octaves * _POINTS_PER_OCTAVE)

    def _room(self, decay_s: float) -> NDArray[np.complex64]:
        """The spectrum of early reflections and a tail whose highs die first."""
        rng = self._rng
        count = min(_LONGEST_TAIL_SAMPLES, int(decay_s * RATE_HZ))
        time_s = np.arange(count) / RATE_HZ
        white = rng.normal(size=count)
        low = np.convolve(white, np.hanning(9) / 4, "same")
        tail = low * 1e-3 ** (time_s / decay_s)
        tail += (white - low) * 1e-3 ** (time_s / decay_s / rng.uniform(0.35, 0.9))
        tail *= np.minimum(1, time_s / rng.uniform(0.005, 0.05))
        tail /= np.linalg.norm(tail)
        early = rng.integers(20, int(RATE_HZ * min(0.06, 0.01 + 0.05 * decay_s)), 8)
        tail[early] += rng.normal(0, rng.uniform(0.1, 0.4), 8)
        spectrum: NDArray[np.complex64] = fft.rfft(
            (tail / np.linalg.norm(tail)).astype(np.float32), self._size
        )
        return spectrum
