"""Hands every message to every output, so that none can delay the analysis or another output."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from timbrel.outputs.backlog import Backlog
from timbrel.outputs.interface import Message, Notice, Output

_GRACE_S = 5.0


class Fanout:
    """One thread and one backlog for each output that may block."""

    def __init__(self) -> None:
        self._lanes: list[_Lane] = []
        self._notice_lanes: list[_Lane] = []

    def add(self, output: Output, *, notices_only: bool = False) -> None:
        """Start serving an output. One that is there for notices is closed last."""
        (self._notice_lanes if notices_only else self._lanes).append(_Lane(output, self.say))

    def publish(self, message: Message) -> None:
        """Return without waiting. Only the analysis thread may."""
        for lane in self._lanes:
            lane.put(message)

    def say(self, text: str) -> None:
        """Publish a notice. Any thread may."""
        for lane in (*self._lanes, *self._notice_lanes):
            lane.backlog.put(Notice(text))

    @property
    def is_deserted(self) -> bool:
        """Whether there were outputs, and all of them have failed."""
        failures = [lane.failure for lane in self._lanes if lane.output.is_audience]
        return bool(failures) and all(failures)

    @property
    def has_failed(self) -> bool:
        """Once closed: whether an output was lost, or a record is incomplete.

        A reader that has had enough is no failure.
        """
        return any(
            not isinstance(lane.failure, BrokenPipeError)
            if lane.failure
            else lane.output.is_record and (lane.thread.is_alive() or lane.backlog.dropped_events)
            for lane in self._lanes
        )

    def close(self, is_hurried: Callable[[], bool] = lambda: True) -> None:
        """Let the outputs finish. Only a record is waited for long, and not once hurried."""
        for lanes in (self._lanes, self._notice_lanes):
            for lane in lanes:
                lane.backlog.close()
            deadline_s = time.monotonic() + _GRACE_S
            for lane in lanes:
                while lane.thread.is_alive() and (
                    time.monotonic() < deadline_s or (lane.output.is_record and not is_hurried())
                ):
                    lane.thread.join(0.1)
                if lane.thread.is_alive():
                    self.say(f"{lane.output.name} is stuck, and was left unfinished")
                if dropped := lane.backlog.dropped_events:
                    self.say(f"{lane.output.name} could not keep up, and missed {dropped} events")


class _Lane:
    def __init__(self, output: Output, say: Callable[[str], None]) -> None:
        self.output, self._say = output, say
        self.backlog = Backlog()
        self.failure: Exception | None = None
        self.thread = threading.Thread(target=self._serve, name=output.name, daemon=True)
        self.thread.start()

    def put(self, message: Message) -> None:
        if self.output.may_block:
            self.backlog.put(message)
        elif self.failure is None:
            self._send(message)

    def _serve(self) -> None:
        """For an output that cannot block, this only waits to close it."""
        while message := self.backlog.take():
            if self.output.may_block:
                self._send(message)
            if self.failure:
                break
        with suppress(OSError):
            self.output.close()

    def _send(self, message: Message) -> None:
        try:
            self.output.send(message)
            while self.output.may_block and (wait_s := self.output.keep_time()) is not None:
                if self.backlog.wait(wait_s):
                    break
        except Exception as error:  # whatever it was, the other outputs go on
            self.backlog.close()
            cause = getattr(error, "strerror", None) or repr(error)
            self._say(f"{self.output.name} failed and gets no more events: {cause}")
            self.failure = error
