"""Announces each beat shortly before it falls, as long as there is one."""

import math
from dataclasses import dataclass

from timbrel.arrays import Floats
from timbrel.events import Beat
from timbrel.rhythm.beats import metre
from timbrel.rhythm.beats.bars import BarCounter
from timbrel.rhythm.beats.belief import Belief, Trust, likeliest
from timbrel.settings.ranges import is_within
from timbrel_models.errors import UsageError

MIN_BPM, MAX_BPM = 20, 500
FACTORS = (0.5, 1, 2)
MAX_OFFSET_S = 0.5
FORESIGHT_S = 0.14
"""A beat is announced at the first step that lies within this of it."""

_GRACE_S = 0.03
_LEAST_GAP = 0.6
"""In beats. A change of mind about the phase must not flash twice."""
_HALF_BEAT_TAP = 0.16
"""In beats. A tap this near the middle of a beat says that the beats lie there."""
_PRESENCE_RATE = metre.STEP_S / 0.5
_BEGINS, _ENDS = 0.9, 0.45
_SURE = 0.4
_OCTAVES, _SLACK = (1, 0.5, 2, 0.25, 4), 1.03
LOYALTY = 10.0
"""Another tempo or phase must be this many times likelier, before the lights change to it."""


@dataclass(frozen=True, slots=True)
class BeatSettings:
    """What a user may say about the beat."""

    tempo_range: tuple[float, float] | None = None
    factor: float = 1
    """Applied after the bounds, so that it always does something."""
    offset_s: float = 0.0
    """How much earlier each beat is dated, for a rig that is slow."""

    def __post_init__(self) -> None:
        match self.tempo_range:
            case None:
                pass
            case (low, high) if is_within(low, MIN_BPM, MAX_BPM) and is_within(high, low, MAX_BPM):
                pass
            case _:
                raise UsageError(
                    f"the tempo's range is two numbers from {MIN_BPM} to {MAX_BPM}, the lower first"
                )
        if not is_within(self.factor, 0.5, 2) or self.factor not in FACTORS:
            raise UsageError(f"the beat's factor must be 0.5, 1 or 2, not {self.factor!r:.40}")
        if not is_within(self.offset_s, -MAX_OFFSET_S, MAX_OFFSET_S):
            raise UsageError(f"the beat's offset must be from -{MAX_OFFSET_S} to {MAX_OFFSET_S} s")

    def octave(self, bpm: float, present: float = 1) -> float:
        """The power of two that brings a tempo into the bounds, or nearest to them."""

        lowest, highest = self.tempo_range or (MIN_BPM, MAX_BPM)

        def best(bpm: float) -> float:
            return min(_OCTAVES, key=lambda n: max(1, lowest / (bpm * n), bpm * n / highest))

        # A tempo that lies on a bound must not flicker.
        return present if present in (best(bpm * _SLACK), best(bpm / _SLACK)) else best(bpm)


def beat_probability(answers: Floats) -> float:
    """How sure the network is that there is a beat at all."""
    return 0.5 + 0.5 * math.tanh(answers.item(metre.PULSE) / 2)


class BeatTracker:
    """Counts beats in the filter's belief, and lays the user's own grid over that count."""

    def __init__(self, settings: BeatSettings, lag_s: float, trust: Trust = Trust()) -> None:  # noqa: B008
        self.settings, self._lag_s = settings, lag_s
        self._belief, self._bars = Belief(trust), BarCounter()
        self._count, self._count_s, self._bpm = 0.0, 0.0, 120.0
        self._counted = 0
        self._octave = 1.0
        self._presence, self.is_on = 0.0, False
        self._last_s = -math.inf

    def step(self, answers: Floats, time_s: float) -> Beat | None:
        """Take the network's answers at stream position `time_s`."""
        self._belief.advance()
        self._belief.weigh(answers)
        expected = self._count + metre.STEP_S * self._bpm / 60
        held = expected % 1, self._bpm, LOYALTY if self.is_on else 1.0
        phase, self._bpm, sureness = likeliest(self._belief.odds, *held)
        self._count, self._count_s = phase + round(expected - phase), time_s - self._lag_s
        if (beat := math.floor(self._count - 0.5)) > self._counted:
            self._counted = beat
            self._bars.follow(answers, beat)
            self._octave = self.settings.octave(self._bpm, self._octave)
        self._presence += _PRESENCE_RATE * (beat_probability(answers) - self._presence)
        if not self.is_on:
            self.is_on = self._presence > _BEGINS and sureness > _SURE
        elif self._presence < _ENDS:
            self.is_on = False
            self._bars.forget_taps()
        return self._next_beat(time_s) if self.is_on else None

    def coast(self, steps: int) -> None:
        """Go on through steps that were not heard."""
        for _ in range(steps):
            self._belief.advance()
        self._count += steps * metre.STEP_S * self._bpm / 60
        self._count_s += steps * metre.STEP_S

    def tap(self, time_s: float) -> None:
        """A bar began just now."""
        count = self._count + (time_s - self._count_s) * self._bpm / 60
        is_between = abs(count % 1 - 0.5) < _HALF_BEAT_TAP
        first = math.floor(count) + 0.5 if is_between else round(count)
        self._bars.tap(first, self._octave * self.settings.factor)

    def _next_beat(self, time_s: float) -> Beat | None:
        factor, bars = self._octave * self.settings.factor, self._bars.bars
        period_s = 60 / (self._bpm * factor)
        first_s = (
            self._count_s + (bars.first - self._count) * 60 / self._bpm - self.settings.offset_s
        )
        soonest_s = max(time_s - _GRACE_S, self._last_s + _LEAST_GAP * period_s)
        number = math.ceil((soonest_s - first_s) / period_s)
        if (at_s := first_s + number * period_s) > time_s + FORESIGHT_S:
            return None
        self._last_s = at_s
        position = number % bars.length + 1 if self._bars.is_sure else None
        return Beat(time_s, at_s, self._bpm * factor, position)
