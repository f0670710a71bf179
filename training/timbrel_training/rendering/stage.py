"""Rooms and microphones, drawn alike for every instrument so that they give none away."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy import fft

from timbrel.arrays import Doubles, Floats
from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_training.music.chance import log_uniform, pick, pick_weighted, wander
from timbrel_training.rendering.effects import rms

_LONGEST_TAIL_S = 2
_CURVE_HZ = np.geomspace(20, RATE_HZ / 2, 1024)
_OCTAVES = np.log2(_CURVE_HZ / 1000)
_POINTS_PER_OCTAVE = len(_OCTAVES) / (_OCTAVES[-1] - _OCTAVES[0])
_ROOMS = 96
_HISSES = 32
_NO_ROOM_DB = -80.0
_REVERB_DB_SHARES = {(-40, -14): 0.28, (-14, 2): 0.36, (2, 14): 0.36}


@dataclass(frozen=True)
class Venue:
    """What the players of one scene share."""

    room: int
    reverb_db: float
    """Over the direct sound."""
    reverb_spread_db: float
    """Among the players. In a studio, each has a send of its own."""
    response_db: Doubles

    @property
    def is_own_channel(self) -> bool:
        return self.reverb_db <= _NO_ROOM_DB


class Stage:
    """Applies equalisation and reverberation to stems of one length."""

    def __init__(
        self,
        rng: np.random.Generator,
        length_samples: int,
        measured_rooms: Sequence[Floats] = (),
        rate_hz: int = RATE_HZ,
    ) -> None:
        self._rng, self._rate_hz = rng, rate_hz
        self._length = length_samples
        self._size = fft.next_fast_len(length_samples + _LONGEST_TAIL_S * rate_hz, real=True)
        self._curve_points = np.searchsorted(_CURVE_HZ[:-1], fft.rfftfreq(self._size, 1 / rate_hz))
        self._rooms = [self._room(decay_s) for decay_s in np.geomspace(0.12, 2.6, _ROOMS)]
        if measured_rooms:
            self._rooms += [self._resized(pick(rng, measured_rooms)) for _ in range(_ROOMS // 2)]
        self._hisses = [self._noise(rng.uniform(-10, -1) * _OCTAVES) for _ in range(_HISSES)]
        self._rumbles = [self._rumble() for _ in range(_HISSES)]

    def venue(self) -> Venue:
        """Draw a room, and a recording chain."""
        rng = self._rng
        response_db = rng.normal(0, 1.2) * _OCTAVES + self._ripple(1.5, 2)
        if rng.random() < 0.35:
            order: float = pick(rng, (2, 4, 4, 8))
            response_db -= 10 * np.log10(1 + (log_uniform(rng, 40, 400) / _CURVE_HZ) ** order)
        if rng.random() < 0.2:
            # A phone's microphone, or a small loudspeaker.
            response_db += self._ripple(0.5, 4)
        if rng.random() < 0.2:
            order = log_uniform(rng, 4, 60)
            response_db -= 10 * np.log10(1 + (_CURVE_HZ / rng.uniform(3400, 7000)) ** order)
        reverb_db = rng.uniform(*pick_weighted(rng, _REVERB_DB_SHARES))
        spread_db = 2.0 if reverb_db > 0 else pick(rng, (2.0, 6.0))
        return Venue(int(rng.integers(len(self._rooms))), reverb_db, spread_db, response_db)

    def own_channel(self) -> Venue:
        """A pickup or a close microphone, straight into the desk."""
        return Venue(0, _NO_ROOM_DB, 0, self._ripple(1.5, 1.5))

    def place(self, audio: Floats, venue: Venue, is_wooden: bool = False) -> Floats:
        """Give one stem a body, a microphone and a spot in the room."""
        rng = self._rng
        body_db = self._ripple(1, rng.uniform(0, 3.5)) + self._ripple(0.2, rng.uniform(0, 3))
        if is_wooden:
            # No two boxes have the same narrow resonances, and vibrato sweeps partials over them.
            body_db += self._ripple(1 / 16, rng.uniform(0, 3.5))
        response_db = venue.response_db + body_db + rng.normal(0, 1) * _OCTAVES
        gains = (10 ** (response_db / 20)).astype(np.float32)[self._curve_points]
        # The made-up rooms are in order of size, so a neighbour is another spot in the same one.
        spot = min(max(venue.room + int(rng.integers(-4, 5)), 0), _ROOMS - 1)
        room = self._rooms[spot if venue.room < _ROOMS else venue.room]
        response = room * 10 ** (rng.normal(venue.reverb_db, venue.reverb_spread_db) / 20) + 1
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
        rng, rate_hz = self._rng, self._rate_hz
        count = int(min(_LONGEST_TAIL_S, decay_s) * rate_hz)
        time_s = np.arange(count) / rate_hz
        white = rng.normal(size=count)
        low = np.convolve(white, np.hanning(9) / 4, "same")
        tail = low * 1e-3 ** (time_s / decay_s)
        tail += (white - low) * 1e-3 ** (time_s / decay_s / rng.uniform(0.35, 0.9))
        tail *= np.minimum(1, time_s / rng.uniform(0.005, 0.05))
        tail /= np.linalg.norm(tail)
        early = rng.integers(20, int(rate_hz * min(0.06, 0.01 + 0.05 * decay_s)), 8)
        tail[early] += rng.normal(0, rng.uniform(0.1, 0.4), 8)
        return self._spectrum(tail)

    def _resized(self, tail: Floats) -> NDArray[np.complex64]:
        """A measured room, made larger or smaller, and maybe damped by an audience."""
        rng, rate_hz = self._rng, self._rate_hz
        tail = soxr.resample(tail, RATE_HZ, rate_hz * log_uniform(rng, 0.75, 1.3))
        tail = tail[: _LONGEST_TAIL_S * rate_hz]
        damping = np.exp(-np.arange(len(tail)) / rate_hz * pick(rng, (0.5, 0.5, 3, 8)))
        return self._spectrum(tail * damping)

    def _spectrum(self, tail: Doubles | Floats) -> NDArray[np.complex64]:
        spectrum: NDArray[np.complex64] = fft.rfft(
            (tail / np.linalg.norm(tail)).astype(np.float32), self._size
        )
        return spectrum
