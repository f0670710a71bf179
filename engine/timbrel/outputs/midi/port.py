"""MIDI ports to send to. `driver.py` is their other end."""

import json
from typing import Any

from timbrel.outputs.interface import OutputError
from timbrel.system.driver_process import DriverProcess

_DRIVER = "timbrel.outputs.midi.driver"
_ANSWER_S = 4.0


class AbsentPortError(OutputError):
    """The port is not there, but may yet come."""


class MidiPort:
    """An existing port, by part of its name; or for "virtual" or "virtual:NAME", a new one."""

    def __init__(self, wanted: str) -> None:
        self._process, answer = _ask(wanted)
        self.name: str = answer["name"]
        self.lasting_name: str = answer["lasting_name"]
        """What finds this port again."""

    def send(self, kind: str, **fields: float | None) -> None:
        """Send a message as mido describes it, or a beat. OutputError if the port is gone."""
        if not self._process.tell(json.dumps({"type": kind, **fields})):
            raise OutputError(f"the MIDI port '{self.name}' is gone")

    def is_present(self) -> bool:
        """Whether the other end is still there. Most drivers accept messages regardless."""
        self._process.tell("?")
        return bool(self._process.answer(_ANSWER_S).get("is_present"))

    def close(self) -> None:
        self._process.end()


def output_names() -> list[str]:
    """The ports that can be sent to."""
    process, answer = _ask(None)
    process.end()
    return list(answer["names"])


def _ask(wanted: str | None) -> tuple[DriverProcess, dict[str, Any]]:
    process = DriverProcess(_DRIVER, wanted)
    answer = process.answer()
    if "error" in answer:
        process.end()
        raise (AbsentPortError if answer["may_pass"] else OutputError)(answer["error"])
    return process, answer
