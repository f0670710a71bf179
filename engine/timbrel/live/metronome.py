"""Holds each foreseen beat until its moment comes, which may lie between two blocks."""

import math
from collections import deque
from collections.abc import Iterator

from timbrel.events import Beat

_CREEP = 0.002
"""A sound card's clock may run this much slower than the computer's."""
_STALL_S = 0.25


class Metronome:
    """Times that are called `now_s` are those of `time.monotonic`."""

    def __init__(self) -> None:
        self._beats: deque[Beat] = deque()
        self._time_s = 0.0
        self.zero_s = math.inf
        """When the stream's position was 0."""

    def follow_clock(self, time_s: float, now_s: float) -> None:
        """Audio up to this position has just arrived. The blocks that waited least say most."""
        self.zero_s += _CREEP * (time_s - self._time_s)
        self._time_s = time_s
        if not 0 <= now_s - time_s - self.zero_s < _STALL_S:
            self.zero_s = now_s - time_s

    def expect(self, beat: Beat) -> None:
        self._beats.append(beat)

    def forget(self) -> None:
        """The audio has ended or broken off."""
        self._beats.clear()

    def wait_s(self, now_s: float) -> float:
        """Until the next beat falls."""
        return max(0.0, self.zero_s + self._beats[0].at - now_s) if self._beats else math.inf

    def due(self, time_s: float, now_s: float) -> Iterator[Beat]:
        """Those that the clock has reached, or a stream that runs faster than the clock."""
        while self._beats and self._beats[0].at <= max(time_s, now_s - self.zero_s):
            yield self._beats.popleft()
