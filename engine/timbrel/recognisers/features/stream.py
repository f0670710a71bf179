"""Computes chosen features from a stream, and nothing that was not chosen."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from timbrel.arrays import Flags, Floats
from timbrel.recognisers.features.catalogue import FAMILIES, Feature, resolve
from timbrel.recognisers.features.frames import Frames, FrontEnd
from timbrel.recognisers.features.level import LevelFollower

_EARLIER_FRAMES = 2
_DIFFERENCE_FRAMES = 2
_BATCH_FRAMES = 128  # small enough to stay in the processor's cache
_LOW_PASS_S = 0.006
_TRANSITION_HZ = 800.0


class FeatureBlock(NamedTuple):
    values: Floats
    """[frame, feature]"""
    sounding: Flags
    """[frame]: false in silence."""


class FeatureStream:
    """Frame k ends with sample (k + 1) * hop. To forget the audio, build another."""

    def __init__(self, front_end: FrontEnd, names: Iterable[str]) -> None:
        self.front_end = front_end
        features = resolve(names, front_end)
        self.names = tuple(map(str, features))
        self._long_hop = max(1, round(front_end.long_frame_samples / 2 / front_end.hop_samples))
        self._columns = {
            family: _Columns(features, family, self._long_hop)
            for family in dict.fromkeys(feature.family for feature in features)
        }
        self._long_families = [family for family in self._columns if FAMILIES[family].is_long]
        self._reach = front_end.frame_samples + (_EARLIER_FRAMES - 1) * front_end.hop_samples
        self._kept = max(self._reach, front_end.long_frame_samples if self._long_families else 0)
        self._audio: Floats = np.zeros(self._kept, np.float32)
        self._taps = _low_pass(front_end)
        self._unfiltered: Floats = np.zeros(len(self._taps) - 1, np.float32)
        self._level = LevelFollower(front_end)
        self._held: dict[str, Floats] = {}
        self._count = 0
        self.lag_s = (front_end.frame_samples + len(self._taps) - 1) / 2 / front_end.rate_hz
        """From the middle of a short frame to the newest sample."""

    def push(self, samples: Floats) -> FeatureBlock:
        """Take any number of samples, and give the frames that they complete."""
        if len(self._taps) > 1 and len(samples):
            padded = np.concatenate((self._unfiltered, samples), dtype=np.float32)
            self._unfiltered = padded[len(samples) :]
            samples = np.convolve(padded, self._taps, "valid")
        self._audio = np.concatenate((self._audio, samples), dtype=np.float32)
        count = (len(self._audio) - self._kept) // self.front_end.hop_samples
        block = FeatureBlock(np.empty((count, len(self.names)), np.float32), np.empty(count, bool))
        for first in range(0, count, _BATCH_FRAMES):
            rows = slice(first, first + _BATCH_FRAMES)
            self._fill(block.values[rows], block.sounding[rows])
        return block

    def _fill(self, values: Floats, sounding: Flags) -> None:
        front_end, count = self.front_end, len(values)
        hop = front_end.hop_samples
        audio = self._audio[self._kept - self._reach : self._kept + count * hop]
        heard = sliding_window_view(audio, front_end.frame_samples)[::hop]
        gains, sounding[:] = self._level.follow(heard[_EARLIER_FRAMES:])
        frames = Frames(front_end, heard, gains, _EARLIER_FRAMES)
        long_values = self._long_values(gains) if self._long_families else {}
        for family, columns in self._columns.items():
            members = long_values.get(family)
            if members is None:
                members = FAMILIES[family].compute(frames).reshape(count, -1)
            columns.write(members, values)
        self._audio = self._audio[count * hop :]
        self._count += count

    def _long_values(self, gains: Floats) -> dict[str, Floats]:
        front_end, rows = self.front_end, []
        for index in range(len(gains)):
            number = self._count + index + 1
            # A young stream has shorter windows, renewed each time that it doubles in length.
            is_young = number < self._long_hop and number.bit_count() == 1
            if is_young or number % self._long_hop == 0:
                end = self._kept + (index + 1) * front_end.hop_samples
                size = min(number * front_end.hop_samples, front_end.long_frame_samples)
                window = Frames(front_end, self._audio[None, end - size : end], gains[index, None])
                self._held = {f: FAMILIES[f].compute(window).ravel() for f in self._long_families}
            rows.append(self._held)
        return {family: np.array([row[family] for row in rows]) for family in self._long_families}


class _Columns:
    """Where one family's members go, and the past that their differences need."""

    def __init__(self, features: tuple[Feature, ...], family: str, long_hop: int) -> None:
        own = [(f.order, f.member, place) for place, f in enumerate(features) if f.family == family]
        orders, members, places = np.array(own).T
        self._by_order = [
            (members[orders == order], places[orders == order]) for order in range(orders.max() + 1)
        ]
        self._lag = long_hop if FAMILIES[family].is_long else _DIFFERENCE_FRAMES
        self._past: dict[int, Floats] = {}

    def write(self, series: Floats, values: Floats) -> None:
        for order, (members, places) in enumerate(self._by_order):
            if order:
                if order not in self._past:
                    self._past[order] = np.repeat(series[:1], self._lag, axis=0)
                joined = np.concatenate((self._past[order], series))
                self._past[order] = joined[-self._lag :]
                series = series - joined[: -self._lag]
            values[:, places] = series[:, members]


def _low_pass(front_end: FrontEnd) -> Floats:
    """A Kaiser-windowed sinc that is flat up to the bandwidth."""
    cutoff = (front_end.bandwidth_hz + _TRANSITION_HZ / 2) / front_end.rate_hz
    if cutoff >= 0.5:
        return np.ones(1, np.float32)
    reach = round(_LOW_PASS_S * front_end.rate_hz / 2)
    taps = np.sinc(2 * cutoff * np.arange(-reach, reach + 1)) * np.kaiser(2 * reach + 1, 7.5)
    scaled: Floats = (taps / taps.sum()).astype(np.float32)
    return scaled
