"""The messages that wait for one output, in bounded memory."""

import threading
from collections import deque
from dataclasses import replace

from timbrel.events import Event
from timbrel.outputs.interface import Message, Report
from timbrel.outputs.meanings import MEANINGS

MAX_MESSAGES = 20_000
"""About a quarter of an hour of one input."""

_MAX_PICTURES = 200


class Backlog:
    """Adding never waits. Past the limit events are dropped, but nothing is left hanging.

    An output that was told of a start is always told of the stop. A start that it was not told
    of is kept back, and given when there is room again unless its stop has come by then.
    """

    def __init__(self, limit: int = MAX_MESSAGES) -> None:
        self._limit = limit
        self._messages: deque[Message] = deque()
        self._withheld: dict[str, dict[object, Event]] = {}
        self._changed = threading.Condition(threading.Lock())
        self._is_closed = False
        self.dropped_events = 0

    def put(self, message: Message) -> None:
        """Add a message, or as much of it as must not be lost."""
        with self._changed:
            is_full = len(self._messages) >= self._limit
            if isinstance(message, Report):
                if len(self._messages) >= _MAX_PICTURES:
                    message = replace(message, picture=None, meters=None, beat=None)
                if is_full:
                    message = self._only_endings(message)
                if not is_full or message.is_last:
                    message = self._with_withheld(message)
                news = message.events, message.picture, message.meters, message.beat
                if not (any(news) or message.is_last):
                    return
            elif is_full:
                return
            if not self._is_closed:
                self._messages.append(message)
                self._changed.notify()

    def wait(self, timeout_s: float | None) -> bool:
        """Whether `take` would return at once, after waiting this long at most."""
        with self._changed:
            return bool(self._changed.wait_for(self._is_ready, timeout_s))

    def take(self) -> Message | None:
        """Wait for the oldest message. None once closed and empty."""
        with self._changed:
            self._changed.wait_for(self._is_ready)
            return self._messages.popleft() if self._messages else None

    def close(self) -> None:
        """Accept no more."""
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def _is_ready(self) -> bool:
        return bool(self._messages) or self._is_closed

    def _only_endings(self, report: Report) -> Report:
        withheld = self._withheld.setdefault(report.input, {})
        endings = []
        for event in report.events:
            meaning = MEANINGS[type(event)]
            key = meaning.topic, meaning.which(event)
            if meaning.role in ("begins", "replaces"):
                withheld[key] = event
            elif meaning.role == "ends" and withheld.pop(key, None) is None:
                endings.append(event)
        self.dropped_events += len(report.events) - len(endings)
        return replace(report, events=endings)

    def _with_withheld(self, report: Report) -> Report:
        if withheld := self._withheld.pop(report.input, None):
            self.dropped_events -= len(withheld)
            return replace(report, events=[*withheld.values(), *report.events])
        return report
