"""When frames are sent: at once on a change, no faster than DMX runs, and again to keep alive."""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from timbrel.outputs.dmx.fixtures import UNIVERSE_CHANNELS
from timbrel.outputs.dmx.painter import FixturePainter, Frames, LevelPainter
from timbrel.outputs.dmx.streams import Stream
from timbrel.outputs.interface import Health, Output, Report

FRAME_S = 1 / 43
"""A DMX cable carries 44 full frames a second, and both standards keep under that."""

_REPEATS, _KEEP_ALIVE_S = 3, 0.85
"""A frame that stays the same is sent so many times, and then every 800 to 1,000 ms."""
_REPEAT_S = 0.06
"""Longer than between two meters, so that a light which moves is not sent twice."""
_STALLED_S = 3.0
_LOOK_AGAIN_S = 0.1
"""How soon a tap on the remote shows, even without audio."""


class Faders(NamedTuple):
    master: float
    blackout: bool = False


class DmxOutput(Output):
    name = "DMX"

    def __init__(
        self,
        painter: FixturePainter | LevelPainter,
        streams: Sequence[Stream],
        master: float = 1.0,
        show: Callable[[Frames, Faders], None] = lambda *_: None,
    ) -> None:
        """`show` gets each change of what is sent."""
        self._painter, self._streams, self._show = painter, streams, show
        self.faders = Faders(master)
        """Any thread may replace them."""
        self._dark = dict.fromkeys(painter.universes, bytes(UNIVERSE_CHANNELS))
        self._shown: tuple[Frames, Faders] = {}, self.faders
        self._repeats_left = dict.fromkeys(self._dark, 0)
        self._due_s = dict.fromkeys(self._dark, -math.inf)
        self._heard_s = self._last_sent_s = -math.inf
        self._has_news = False

    def on_report(self, report: Report) -> None:
        if not (report.events or report.meters or report.beat or report.is_last):
            return
        self._painter.follow(report)
        self._has_news = True
        if report.is_last:
            self._heard_s = -math.inf
        elif report.meters:
            self._heard_s = time.monotonic()

    def on_health(self, health: Health) -> None:
        if not health.is_connected:
            self._heard_s = -math.inf

    def keep_time(self) -> float:
        now_s = time.monotonic()
        if (early_s := self._last_sent_s + FRAME_S - now_s) > 0:
            return early_s if self._has_news else _REPEAT_S
        frames, faders = self._shown[0], self.faders
        if now_s - self._heard_s >= _STALLED_S:
            frames = self._dark
        elif self._has_news or faders != self._shown[1]:
            frames = self._painter.frames(0.0 if faders.blackout else faders.master)
        self._has_news = False
        self._send(frames, faders, now_s)
        return min(_LOOK_AGAIN_S, min(self._due_s.values()) - now_s)

    def close(self) -> None:
        """A receiver ignores the data of a stream's last packets, so darkness goes first."""
        self._show(self._dark, self.faders)
        for is_end in (False,) * _REPEATS + (True,) * _REPEATS if self._streams else ():
            time.sleep(FRAME_S)
            for stream in self._streams:
                for universe, frame in self._dark.items():
                    stream.end(universe, frame) if is_end else stream.send(universe, frame, 0)
        for stream in self._streams:
            stream.close()

    def _send(self, frames: Frames, faders: Faders, now_s: float) -> None:
        for universe, frame in frames.items():
            if frame != self._shown[0].get(universe):
                self._repeats_left[universe], self._due_s[universe] = _REPEATS, now_s
            if now_s >= self._due_s[universe]:
                left = self._repeats_left[universe] = max(0, self._repeats_left[universe] - 1)
                self._due_s[universe] = now_s + (_REPEAT_S if left else _KEEP_ALIVE_S)
                for stream in self._streams:
                    stream.send(universe, frame, now_s)
                self._last_sent_s = time.monotonic()
        if (frames, faders) != self._shown:
            self._shown = frames, faders
            self._show(frames, faders)
