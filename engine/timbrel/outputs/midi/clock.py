"""MIDI clock: an even run of ticks that is steered onto the beats, with a start and a stop."""

import math
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from timbrel.events import SILENT_BEATS

TICKS_PER_BEAT = 24
BEAT = "beat"
"""The type of the message that hands a Due to the port's process."""

_PHASE_GAIN, _TEMPO_GAIN, _HEARD_TEMPO_GAIN = 0.15, 0.012, 0.15
_MOST_STEERING = 0.02
"""A delay that follows the clock would be heard to warble at more."""
_NEW_TEMPO, _ASTRAY = 0.08, 0.2
"""A change of tempo by this share, or of phase by this much of a beat, begins the clock anew."""
_PATIENCE_BEATS = 4
_START_LEAD_S = 0.002
"""The standard gives a receiver a millisecond between a start and its first tick."""


class Due(NamedTuple):
    """A beat that is foreseen, on the clock of `time.monotonic`."""

    at_s: float
    period_s: float
    position: int | None


class Pacer:
    """Says what to send and when. After a stop the ticks go on, so a delay keeps its tempo."""

    def __init__(self) -> None:
        self._period_s = self._tick_s = 0.0
        self._next_s = self._last_beat_s = math.inf
        self._ticks = 0
        """Since the beat on which the clock last began."""
        self.is_running = False
        self._is_start_due = self._is_stop_due = False
        self._beats_waited = self._beats_astray = 0
        self._downbeat = 0

    def expect(self, due: Due) -> None:
        """Steer toward this beat."""
        self._last_beat_s = due.at_s
        if not self._period_s or abs(due.period_s / self._period_s - 1) > _NEW_TEMPO:
            self._begin(due)
            return
        beats = (self._ticks + (due.at_s - self._next_s) / self._tick_s) / TICKS_PER_BEAT
        late = beats - round(beats)
        self._beats_astray = self._beats_astray + 1 if abs(late) > _ASTRAY else 0
        self._beats_waited += 1
        if self.is_running:
            is_lost = self._beats_astray > 1 or self._has_left_the_bar(due, round(beats))
        else:
            is_lost = due.position == 1 or (
                not due.position and self._beats_waited > _PATIENCE_BEATS
            )
        if is_lost:
            self._begin(due)
        elif not self._beats_astray:
            self._period_s += _HEARD_TEMPO_GAIN * (due.period_s - self._period_s)
            self._period_s *= 1 + _TEMPO_GAIN * late
            steering = min(max(_PHASE_GAIN * late, -_MOST_STEERING), _MOST_STEERING)
            self._tick_s = self._period_s * (1 + steering) / TICKS_PER_BEAT

    @property
    def due_s(self) -> float:
        """When `take` is next to be called."""
        if self._is_stop_due:
            return -math.inf
        return self._next_s - _START_LEAD_S * (self._is_start_due and not self._ticks)

    def take(self) -> str:
        """The message that is due: clock, start or stop."""
        is_over = self._next_s > self._last_beat_s + SILENT_BEATS * self._period_s
        if self._is_stop_due or (self.is_running and is_over):
            self._is_stop_due = self.is_running = False
            self._beats_waited = 0
            return "stop"
        if self._is_start_due and not self._ticks:
            self._is_start_due, self.is_running = False, True
            return "start"
        self._ticks, self._next_s = self._ticks + 1, self._next_s + self._tick_s
        return "clock"

    def _has_left_the_bar(self, due: Due, beat: int) -> bool:
        """Whether a downbeat lies where a sequencer, in three or in four, has none."""
        if due.position != 1:
            return False
        length, self._downbeat = beat - self._downbeat, beat
        return length not in (3, 4) or beat % length != 0

    def _begin(self, due: Due) -> None:
        """The ticks count from this beat. A sequencer starts there if a bar does."""
        self._period_s, self._tick_s = due.period_s, due.period_s / TICKS_PER_BEAT
        self._ticks = -round(max(0.0, due.at_s - self._next_s) / self._tick_s)
        self._next_s = due.at_s + self._ticks * self._tick_s
        self._downbeat = self._beats_astray = 0
        self._is_stop_due = self.is_running
        self._is_start_due = due.position == 1 or (
            not due.position and self._beats_waited > _PATIENCE_BEATS
        )


class ClockThread:
    """Sends a pacer's messages on time. It runs in the port's process, clear of the analysis."""

    def __init__(self, send: Callable[[str], None]) -> None:
        self._send, self._pacer = send, Pacer()
        self._changed, self._is_closed = threading.Condition(), False
        self._thread = threading.Thread(target=self._run, name="MIDI clock", daemon=True)
        self._thread.start()

    def expect(self, due: Due) -> None:
        with self._changed:
            self._pacer.expect(due)
            self._changed.notify()

    def close(self) -> None:
        """Leave no sequencer running."""
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        self._thread.join()

    def _run(self) -> None:
        with self._changed:
            while not self._is_closed:
                wait_s = self._pacer.due_s - time.monotonic()
                if wait_s > 0:
                    self._changed.wait(min(wait_s, 1))
                else:
                    self._send(self._pacer.take())
            if self._pacer.is_running:
                self._send("stop")
