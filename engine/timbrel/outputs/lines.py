"""Outputs that write a line at a time."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import TextIO

from timbrel.events import Event
from timbrel.outputs.interface import Message, Output, Report


class LineOutput(Output):
    """Writes whatever `format_lines` makes of each message, without waiting for a full buffer."""

    def __init__(
        self,
        name: str,
        stream: TextIO,
        format_lines: Callable[[Message], Iterable[str]],
        *,
        is_record: bool = True,
    ) -> None:
        self.name, self.is_record = name, is_record
        self._stream, self._format_lines = stream, format_lines

    def send(self, message: Message) -> None:
        if text := "".join(self._format_lines(message)):
            self._stream.write(text)
            self._stream.flush()

    def close(self) -> None:
        self._stream.close()


def json_line(event: Event, origin: Mapping[str, str]) -> str:
    """An event as one line of ASCII JSON, with the keys that say where it came from."""
    return json.dumps({**event.to_dict(), **origin}) + "\n"


def json_lines(message: Message, with_hits: bool = False) -> Iterable[str]:
    """Every event, and hits if they are asked for. That of a split input also names it."""
    if not isinstance(message, Report):
        return ()
    origin = {"input": message.input} if message.input else {}
    return (
        json_line(event, origin) for event in message.events if with_hits or event.type != "hit"
    )
