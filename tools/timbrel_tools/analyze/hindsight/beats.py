"""Each piece's beats and bars, found with all of the piece in view."""

from array import array
from collections.abc import Sequence

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.dsp.conditioner import Conditioner
from timbrel.rhythm.beats import metre
from timbrel.rhythm.beats.smoothing import smoothed_grid
from timbrel.rhythm.beats.tracker import BeatSettings
from timbrel.rhythm.nets import Net
from timbrel.rhythm.stage import WideFrames
from timbrel_tools.analyze.findings import Pulse
from timbrel_tools.setlist.matching import Span

_LEAST_BEATS = 8
_LEAST_PRESENCE = 0.35
"""The share of a piece in which the network must hear a beat."""
_EARLY_S = 0.1
_STEADY_S = 0.014
"""Beats this near one tempo, as a root mean square, were played to a click."""
_SMOOTHED_BEATS = 2


class BeatLog:
    """Hears one section, and keeps what the beat network says of it."""

    def __init__(self, rate_hz: int, channels: Sequence[int], start_s: float) -> None:
        self._columns, self._start_s = np.array(channels, int) - 1, start_s
        self._conditioner = Conditioner(rate_hz)
        self._frames = WideFrames(rate_hz, metre.FRAMES_PER_STEP)
        self._net, self._answers = Net("beats"), array("f")
        self._samples = 0

    def hear(self, block: Floats) -> None:
        """Take [sample, channel] audio."""
        own = block.take(self._columns, axis=1) if len(self._columns) else block.copy()
        self._frames.push(self._conditioner.process(own))
        self._samples += len(block)
        while self._frames.framer.due <= self._samples:
            self._answers.frombytes(self._net.step(self._frames.pop()[1]).tobytes())

    def pulse(self, span: Span, settings: BeatSettings) -> Pulse | None:
        """The beats within the span, or None for music in free time."""
        answers = np.frombuffer(self._answers, np.float32).reshape(-1, metre.ANSWERS)
        if (answers[:, metre.PULSE] > 0).sum() <= _LEAST_PRESENCE * len(answers):
            return None
        grid = smoothed_grid(answers)
        times_s = self._start_s + grid.times_s
        is_inside = (times_s > span[0] - _EARLY_S) & (times_s < span[1])
        if is_inside.sum() < _LEAST_BEATS:
            return None
        pulse = Pulse(_evened(times_s[is_inside]).tolist(), grid.positions[is_inside].tolist())
        return _scaled(pulse, settings.octave(pulse.bpm) * settings.factor)


def _evened(times_s: Doubles) -> Doubles:
    """Without the jitter of measuring them, which would be a change of tempo at every beat."""
    numbers = np.arange(len(times_s))
    line = np.polyval(np.polyfit(numbers, times_s, 1), numbers).astype(float)
    if np.std(times_s - line) < _STEADY_S:
        return line
    mirrored = np.pad(times_s, _SMOOTHED_BEATS, "reflect", reflect_type="odd")
    window = np.hanning(2 * _SMOOTHED_BEATS + 3)[1:-1]
    return np.convolve(mirrored, window / window.sum(), "valid")


def _scaled(pulse: Pulse, factor: float) -> Pulse | None:
    """With more or fewer beats, counted anew from the first downbeat."""
    if factor == 1:
        return pulse
    first = pulse.positions.index(1) if 1 in pulse.positions else 0
    count = len(pulse.times_s)
    numbers = np.arange(-int(first * factor), int((count - 1 - first) * factor) + 1)
    times_s = np.interp(first + numbers / factor, np.arange(count), pulse.times_s)
    positions = numbers % max(pulse.positions) + 1
    return Pulse(times_s.tolist(), positions.tolist()) if len(numbers) > 1 else None
