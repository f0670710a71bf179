"""Tells when strokes are probably knocks, claps or coughs. The first of them cannot be told."""

import math

_PATIENCE_S = 0.5
"""After a real stroke, the model hears music within this time."""
_MEMORY_S = 20.0


class NoiseWatch:
    """Suspects all strokes in talk and applause, and after a stroke that no music followed."""

    def __init__(self) -> None:
        self._first_s, self._last_s = math.inf, -math.inf
        self._is_break = False

    def hear(self, is_music: bool, is_break: bool) -> None:
        """Take what the model hears. A break is talk or applause."""
        self._is_break = is_break
        if is_music:
            self._first_s, self._last_s = math.inf, -math.inf

    def count_stroke(self, time_s: float) -> None:
        """A hit was given."""
        if time_s - self._last_s > _MEMORY_S:
            self._first_s = time_s
        self._last_s = time_s

    def is_noisy(self, time_s: float) -> bool:
        """Whether a stroke must now be very clear to count."""
        return self._is_break or self._first_s + _PATIENCE_S < time_s < self._last_s + _MEMORY_S
