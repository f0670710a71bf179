"""Audio that arrives in its own time, gathered by a thread for the analysis to take."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from timbrel.arrays import Floats
from timbrel.inputs.errors import DeviceError
from timbrel.inputs.reader import AudioReader
from timbrel.inputs.ring import USUAL_BLOCK_S, Blocks, Ring, Taken

MAX_BACKLOG_S = 1.0
"""Analysis that falls further behind than this loses its backlog."""
WATCHDOG_S = 1.5
"""An input that delivers nothing for this long, not even silence, has stalled."""

_FILE_READ_S, _PIPE_READ_S = 0.2, 0.1


class SwitchError(DeviceError):
    """The user has chosen another device, which the next opening will give."""


class Chunk(NamedTuple):
    samples: Floats
    """[sample, channel]"""
    lost_samples: int
    """How much is missing just before `samples`."""
    dropouts: int
    xruns: int = 0


class Feed(ABC):
    """One opening of an input."""

    is_device = False
    """Whether nothing but zeros would be a fault."""
    _room_s = MAX_BACKLOG_S

    def __init__(self, name: str, rate_hz: int, channels: int) -> None:
        self.name, self.rate_hz, self.channels = name, rate_hz, channels
        self._ring = Ring(round(self._room_s * rate_hz), 4 * channels)
        self._closing = threading.Event()
        self._failure: Exception | None = None
        self._patience_s = WATCHDOG_S
        self.block_s = USUAL_BLOCK_S
        """How much audio gathers before a read returns. Set it before the start."""

    @property
    def is_stalled(self) -> bool:
        """Whether the latest reads have long brought nothing."""
        return self._patience_s <= 0

    def start(self) -> None:
        """Let the audio flow."""
        self._ring.blocks = Blocks.of(self.block_s, self.rate_hz)
        threading.Thread(target=self._run, name="input", daemon=True).start()

    def read(self, timeout_s: float) -> Chunk | None:
        """What has arrived, which may be nothing. None at the end; InputError if it broke off."""
        taken = self._take(timeout_s)
        if taken is None:
            if self._failure:
                raise self._failure
            return None
        samples = np.frombuffer(taken.data, np.float32).reshape(-1, self.channels)
        # Counted in waits and not by the clock, so that a stall of our own is not the input's.
        self._patience_s = WATCHDOG_S if len(samples) else self._patience_s - timeout_s
        return Chunk(samples, taken.lost_frames, taken.dropouts, taken.xruns)

    def close(self) -> None:
        """Stop the audio."""
        self._closing.set()
        self._ring.close()

    @abstractmethod
    def _gather(self) -> None:
        """Put float32 frames into the ring until they end or `_closing` is set."""

    def _take(self, timeout_s: float) -> Taken | None:
        return self._ring.take(timeout_s)

    def _run(self) -> None:
        try:
            self._gather()
        except Exception as error:  # raised again in the thread that reads
            self._failure = error
        finally:
            self._ring.close()


class ReaderFeed(Feed):
    """A pipe, which sets its own pace. Its writer is held back, so nothing is ever dropped."""

    def __init__(self, reader: AudioReader, on_start: Callable[[], None] | None = None) -> None:
        super().__init__(reader.name, reader.rate_hz, reader.channels)
        self._reader, self._on_start = reader, on_start
        self._is_started, self._zero_s = False, 0.0

    def start(self) -> None:
        if self._on_start:
            self._on_start()
        self._is_started, self._zero_s = True, time.monotonic()
        super().start()

    def close(self) -> None:
        super().close()
        if not self._is_started:
            self._reader.close()

    def _gather(self) -> None:
        with self._reader:
            for block in self._reader.blocks(round(_PIPE_READ_S * self.rate_hz)):
                if self._closing.is_set():
                    return
                self._ring.put(block.tobytes(), wait=True)


class PacedFeed(ReaderFeed):
    """A file, as if it were being played. It is read a little ahead, and given by the clock."""

    _room_s = MAX_BACKLOG_S + 2 * _FILE_READ_S

    def __init__(self, reader: AudioReader, on_start: Callable[[], None] | None = None) -> None:
        super().__init__(reader, on_start)
        self._ahead = self._nothing = Chunk(np.zeros((0, reader.channels), np.float32), 0, 0)
        self._position = 0

    def read(self, timeout_s: float) -> Chunk | None:
        if not len(self._ahead.samples):
            if not (ahead := super().read(timeout_s)) or not len(ahead.samples):
                return ahead
            self._ahead, self._position = ahead, self._position + ahead.lost_samples
        due = min(
            self._ring.blocks.end_after(self._position), self._position + len(self._ahead.samples)
        )
        wait_s = self._zero_s + due / self.rate_hz - time.monotonic()
        if wait_s > 0:
            time.sleep(min(wait_s, timeout_s))
        if wait_s > timeout_s:
            return self._nothing
        count = due - self._position + max(0, int(-wait_s * self.rate_hz))
        samples, *losses = self._ahead
        self._ahead = Chunk(samples[count:], 0, 0)
        self._position += min(count, len(samples))
        return Chunk(samples[:count], *losses)

    def _gather(self) -> None:
        put_s = 0.0
        with self._reader:
            for block in self._reader.blocks(round(_FILE_READ_S * self.rate_hz)):
                if self.is_stalled:  # to catch up would overflow the ring
                    self._zero_s = time.monotonic() - put_s
                if self._closing.wait(self._zero_s + put_s - _FILE_READ_S - time.monotonic()):
                    return
                self._ring.put(block.tobytes())
                put_s += len(block) / self.rate_hz
