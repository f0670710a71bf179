"""The buffer between a thread that delivers audio and one that takes it."""

import threading
from typing import NamedTuple

USUAL_BLOCK_S = 0.01
_ANALYSIS_LAG_S = 0.0033
"""The engine's frames fall due this long after each 10 ms, since it resamples first."""


class Blocks(NamedTuple):
    """Where a stream is cut, so that whoever takes it wakes just as there is work."""

    frames: int = 1
    lag_frames: int = 0

    @classmethod
    def of(cls, block_s: float, rate_hz: int) -> "Blocks":
        return cls(max(1, round(block_s * rate_hz)), round(_ANALYSIS_LAG_S * rate_hz))

    def end_after(self, position: int) -> int:
        """The first cut that lies beyond this many frames."""
        return position + self.frames - (position - self.lag_frames) % self.frames


class Taken(NamedTuple):
    data: bytes
    lost_frames: int
    """How much is missing just before `data`."""
    dropouts: int
    """How often audio that had arrived was thrown away, for not being taken in time."""
    xruns: int = 0
    """How often the driver or the sound server said that it had overrun."""


class Ring:
    """Preallocated. When it would overflow, all that is unread is dropped, to stay live."""

    def __init__(self, frames: int, frame_bytes: int) -> None:
        self._frame_bytes = frame_bytes
        self._store = memoryview(bytearray(frames * frame_bytes))
        self._start = self._unread = self._lost_bytes = self._dropouts = self._xruns = 0
        self._is_closed = self._is_ready = False
        self._position = 0
        self.blocks = Blocks()
        """`take` waits for the end of one."""
        self._changed = threading.Condition(threading.Lock())

    def put(self, data: bytes | memoryview, *, wait: bool = False) -> None:
        """Copy whole frames in. With `wait`, hold the caller back where audio would be lost."""
        view, size = memoryview(data), len(self._store)
        with self._changed:
            if wait:
                self._changed.wait_for(lambda: self._unread + len(view) <= size or self._is_closed)
            if self._unread + len(view) > size:
                self._lost_bytes += self._unread + max(0, len(view) - size)
                self._dropouts += 1
                self._unread = 0
                view = view[-size:]
            end = (self._start + self._unread) % size
            first = min(len(view), size - end)
            self._store[end : end + first] = view[:first]
            self._store[: len(view) - first] = view[first:]
            self._unread += len(view)
            due = self.blocks.end_after(self._position)
            self._position += len(view) // self._frame_bytes
            if self._position >= due:
                self._is_ready = True
                self._changed.notify_all()

    def mark_gap(self, lost_frames: int, dropouts: int = 0, xruns: int = 0) -> None:
        """Note audio that never arrived. The little that is unread is dated after the gap."""
        with self._changed:
            self._lost_bytes += lost_frames * self._frame_bytes
            self._dropouts += dropouts
            self._xruns += xruns

    def take(self, timeout_s: float) -> Taken | None:
        """All that is unread, which may be nothing after a time-out. None once closed and empty."""
        with self._changed:
            if not (self._is_ready or self._is_closed):
                self._changed.wait(timeout_s)
            self._is_ready = False
            if self._is_closed and not self._unread:
                return None
            end, size = self._start + self._unread, len(self._store)
            data = b"".join((self._store[self._start : end], self._store[: max(0, end - size)]))
            taken = Taken(data, self._lost_bytes // self._frame_bytes, self._dropouts, self._xruns)
            self._start = end % size
            self._unread = self._lost_bytes = self._dropouts = self._xruns = 0
            self._changed.notify_all()
            return taken

    def wait_for_audio(self, timeout_s: float) -> None:
        """Return when there is something to take, or after a time-out."""
        with self._changed:
            self._changed.wait_for(lambda: self._is_ready or self._is_closed, timeout_s)

    def close(self) -> None:
        """No more will come, or no more is wanted."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
