"""What browsers are told. Writing to it never waits for any of them."""

import json
import threading
from collections import deque
from itertools import islice
from typing import Any


def encode(kind: str, data: Any) -> bytes:
    """One server-sent event. JSON escapes line ends, so no text can break out of it."""
    return f"event: {kind}\ndata: {json.dumps(data, separators=(',', ':'))}\n\n".encode()


class EventFeed:
    """The latest events, numbered. A reader that falls behind misses the oldest."""

    def __init__(self, greeting: bytes, length: int) -> None:
        self.greeting = greeting
        self._events: deque[bytes] = deque(maxlen=length)
        self._count = 0
        self._changed = threading.Condition(threading.Lock())
        self._is_closed = False

    def put(self, event: bytes) -> None:
        """Add an event. Each must make sense without those before it."""
        with self._changed:
            self._events.append(event)
            self._count += 1
            self._changed.notify_all()

    def after(self, seen: int, timeout_s: float) -> tuple[bytes, int] | None:
        """What followed the first `seen` events, and the new count. None once all is over."""
        with self._changed:
            self._changed.wait_for(lambda: self._count > seen or self._is_closed, timeout_s)
            if self._is_closed and self._count == seen:
                return None
            fresh, count = list(islice(reversed(self._events), self._count - seen)), self._count
        return b"".join(reversed(fresh)), count

    def close(self) -> None:
        """Let the readers finish."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
