"""Drum hits and beats, which share one clock and one view of the spectrum."""

import numpy as np

from timbrel.arrays import Floats
from timbrel.dsp.framer import Framer
from timbrel.dsp.resampler import Resampler
from timbrel.events import Beat
from timbrel.rhythm import bands, strokes
from timbrel.rhythm.beats.metre import FRAMES_PER_STEP, STEP_S
from timbrel.rhythm.beats.tracker import BeatSettings, BeatTracker
from timbrel.rhythm.nets import Net
from timbrel.rhythm.noises import NoiseWatch


class WideFrames:
    """Cuts mono audio into steps of so many frames, and measures them."""

    def __init__(self, rate_hz: int, frames_per_step: int) -> None:
        self._count, source = frames_per_step, Resampler(rate_hz, bands.RATE_HZ)
        step = frames_per_step * bands.HOP_SAMPLES
        self.framer = Framer(source, bands.FRAME_SAMPLES - bands.HOP_SAMPLES + step, step)
        self._levels, self._cues = bands.BandLevels(), bands.BandCues()

    def push(self, mono: Floats) -> None:
        """Take audio at the input's rate."""
        self.framer.push(self.framer.source.process(mono))

    def pop(self) -> tuple[Floats, Floats]:
        """The levels and the cues of the step that is due."""
        levels_db = self._levels.last(self.framer.pop(), self._count)
        return levels_db, self._cues.follow(levels_db)


class Rhythm:
    """Without hits it wakes only once for each step of the beat network."""

    def __init__(self, rate_hz: int, hits: bool, beats: bool, began_s: float) -> None:
        self.frames = WideFrames(rate_hz, strokes.FRAMES_PER_STEP if hits else FRAMES_PER_STEP)
        lag_s = self.frames.framer.source.delay_s
        self.strokes = strokes.StrokePicker(lag_s, began_s) if hits else None
        self.noises = NoiseWatch()
        self.tracker = BeatTracker(BeatSettings(), lag_s) if beats else None
        self._beat_net = Net("beats") if beats else None
        self._gathered = np.zeros((FRAMES_PER_STEP, bands.CUES, bands.BANDS), np.float32)
        self._count = 0

    def configure(self, sensitivity: float, beats: BeatSettings | None) -> None:
        """Apply new settings."""
        if self.strokes:
            self.strokes.set_sensitivity(sensitivity)
        if self.tracker and beats:
            self.tracker.settings = beats

    def next_beat(self, cues: Floats, time_s: float, is_resting: bool) -> Beat | None:
        """Take a step's cues. In a long silence the network rests, once the beat has ended."""
        if not (self.tracker and self._beat_net):
            return None
        self._gathered[self._count : self._count + len(cues)] = cues
        self._count = (self._count + len(cues)) % FRAMES_PER_STEP
        if self._count or (is_resting and not self.tracker.is_on):
            return None
        return self.tracker.step(self._beat_net.step(self._gathered), time_s)

    def splice(self, lost_s: float) -> None:
        """The beat has gone on through audio that was lost."""
        if self.tracker:
            self.tracker.coast(round(lost_s / STEP_S))
