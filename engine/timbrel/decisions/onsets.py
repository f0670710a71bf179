"""Picking onsets from a strength function, without looking ahead."""

import math
from dataclasses import dataclass

from timbrel.events import Onset
from timbrel.tuning import NEUTRAL_SENSITIVITY, bounded


@dataclass(frozen=True, slots=True)
class OnsetSettings:
    threshold: float = bounded(0.014, 1e-4, 10)
    adaptation: float = bounded(0.5, 0, 20)
    """The threshold rises by this many times the recent mean strength."""
    memory_s: float = bounded(0.06, 0.01, 10)
    min_gap_s: float = bounded(0.05, 0, 2)


class OnsetPicker:
    """Fires as the strength crosses the threshold, since its peak would come a frame too late."""

    def __init__(self, settings: OnsetSettings, frame_s: float, latency_s: float) -> None:
        self._settings, self._latency_s = settings, latency_s
        self._mean_step = 1 - math.exp(-frame_s / settings.memory_s)
        self._gap_s = settings.min_gap_s - frame_s / 2
        self._mean = 0.0
        self._was_over = False
        self._ready_s = 0.0
        self.set_sensitivity(NEUTRAL_SENSITIVITY)

    def set_sensitivity(self, sensitivity: float) -> None:
        """From three times the fixed threshold at 0 to a third of it at 1."""
        self._threshold = self._settings.threshold * 9 ** (NEUTRAL_SENSITIVITY - sensitivity)

    def ignore_until(self, time_s: float) -> None:
        """Report nothing before `time_s`."""
        self._ready_s = max(self._ready_s, time_s)

    def step(self, strength: float, time_s: float) -> Onset | None:
        """Take the strength of one frame, at stream position `time_s`."""
        limit = self._threshold + self._settings.adaptation * self._mean
        self._mean += self._mean_step * (strength - self._mean) + 1e-30
        was_over, self._was_over = self._was_over, strength > limit
        if was_over or not self._was_over or time_s < self._ready_s:
            return None
        self._ready_s = time_s + self._gap_s
        # Squeezed into 0 to 1, with one half at ten times the threshold.
        salience = strength / (strength + 10 * self._settings.threshold)
        return Onset(time_s, max(0.0, time_s - self._latency_s), salience)
