"""The monitor as one of a run's outputs."""

from dataclasses import asdict
from typing import Any

from timbrel.arrays import Floats
from timbrel.live.listener import PICTURES_PER_S
from timbrel.outputs.interface import Health, Lineups, Message, Output, Picture, Report
from timbrel.outputs.state import CLIPPING_PEAK, InputState
from timbrel.system.addresses import Endpoint
from timbrel_tools.colours import colours_of
from timbrel_tools.messages import printable
from timbrel_tools.web.feed import EventFeed, encode
from timbrel_tools.web.server import MonitorServer

WINDOW_S = 12
"""How much the page shows, and so how much is kept for a page that opens late."""

_FAINTEST = 0.08


class WebOutput(Output):
    name = "the web monitor"

    def __init__(self, at: Endpoint, labels: tuple[str, ...], lineups: Lineups) -> None:
        self._numbers = {label: number for number, label in enumerate(labels)}
        self._states = {name: InputState(lineup) for name, lineup in lineups.items()}
        greeting = {
            "labels": [printable(label).replace("_", " ") for label in labels],
            "colours": list(colours_of(labels).values()),
            "inputs": [printable(name) for name in lineups],
            "window_s": WINDOW_S,
            "step_s": 1 / PICTURES_PER_S,
        }
        length = (WINDOW_S + 1) * (PICTURES_PER_S * len(lineups) + 1)
        self._feed = EventFeed(encode("hello", greeting), length)
        self._server = MonitorServer(at, self._feed)
        self.url = self._server.url

    def send(self, message: Message) -> None:
        if isinstance(message, Report):
            self._states[message.input].apply(message)
            if message.picture:
                self._feed.put(encode("frame", self._frame(message, message.picture)))
        elif isinstance(message, Health):
            self._feed.put(encode("health", asdict(message)))
        else:
            self._feed.put(encode("notice", printable(message.text)))

    def close(self) -> None:
        self._feed.close()
        self._server.close()

    def _frame(self, report: Report, picture: Picture) -> dict[str, Any]:
        """The whole state of one input. Instruments go by number, and levels in percent."""
        state, numbers = self._states[report.input], self._numbers
        lineup = [numbers[name] for name in report.instruments]
        return {
            "input": list(self._states).index(report.input),
            "time": round(picture.time_s, 3),
            "peak": round(picture.peak, 5),
            "clipping": picture.peak >= CLIPPING_PEAK,
            "lineup": lineup,
            "scores": [round(100 * state.scores[name]) for name in report.instruments],
            "active": sorted(numbers[name] for name in state.active),
            "ensemble": [numbers[name] for name in state.ensemble],
            "cells": None if picture.instrogram is None else _cells(picture.instrogram, lineup),
        }


def _cells(instrogram: Floats, lineup: list[int]) -> list[tuple[int, int, int]]:
    """(pitch, its likeliest player, how likely it is that anyone plays it)"""
    sounding = instrogram.sum(axis=0)
    return [
        (pitch, lineup[instrogram[:, pitch].argmax()], round(100 * min(1, sounding.item(pitch))))
        for pitch in (sounding >= _FAINTEST).nonzero()[0].tolist()
    ]
