"""Telling silence from sound, relative to how loud the stream has lately been."""

import math
from dataclasses import dataclass

from timbrel.arrays import Floats
from timbrel.dsp import loudness
from timbrel.settings.ranges import bounded, frames_in


@dataclass(frozen=True, slots=True)
class SilenceSettings:
    range_db: float = bounded(45.0, 10, 120)
    """Silence lies this far under the recent peak."""
    release_db_per_s: float = bounded(3.0, 0.1, 60)
    floor_db: float = bounded(-100.0, -200, 0)
    """Under this level, re full scale, all is silence."""
    hold_s: float = bounded(0.05, 0, 10)
    mute_after_s: float = bounded(0.5, 0, 3600)
    """After this much silence the engine no longer believes its recogniser."""
    rest_after_s: float = bounded(0.0, 0, 3600)
    """After this much more it rests, and begins afresh with the next sound. 0 is never."""


_HYSTERESIS_DB = 3.0


class RecentPeak:
    """Follows the loudest level of late, and so says where silence begins."""

    def __init__(self, settings: SilenceSettings, frame_s: float) -> None:
        self._settings, self._release_db = settings, settings.release_db_per_s * frame_s
        self._peak_db = -math.inf

    def follow(self, level_db: float) -> float:
        """Take a frame's level, and return the level under which there is silence."""
        self._peak_db = max(level_db, self._peak_db - self._release_db)
        return self._peak_db - self._settings.range_db


class SilenceDetector:
    """Sound counts at once, and silence only after it has lasted."""

    def __init__(self, settings: SilenceSettings, frame_s: float) -> None:
        self._settings = settings
        self._frame_s = frame_s
        self._hold_frames = frames_in(settings.hold_s, frame_s)
        self._peak = RecentPeak(settings, frame_s)
        self._quiet_frames = 0
        self.silent_since_s: float | None = -math.inf
        """When the present silence began, or None during sound."""

    def step(self, samples: Floats, end_s: float) -> None:
        """Take the frame that ends at `end_s`."""
        level_db = 10 * math.log10(loudness.mean_square(samples) + 1e-30)
        margin_db = level_db - max(self._peak.follow(level_db), self._settings.floor_db)
        if self.silent_since_s is not None:
            if margin_db > _HYSTERESIS_DB:
                self.silent_since_s, self._quiet_frames = None, 0
            return
        self._quiet_frames = self._quiet_frames + 1 if margin_db < 0 else 0
        if self._quiet_frames >= self._hold_frames:
            self.silent_since_s = end_s - self._quiet_frames * self._frame_s
