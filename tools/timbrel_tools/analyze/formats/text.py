"""The formats that people and scripts read."""

import csv
import io
import json
from collections.abc import Sequence
from functools import partial
from typing import Any, BinaryIO

from timbrel.events import BandEvent, Event
from timbrel.outputs.lines import json_line
from timbrel_tools.analyze.findings import Passage, Piece, grouped, mean_confidence, total_s
from timbrel_tools.analyze.formats.manner import Manner
from timbrel_tools.analyze.task import Task
from timbrel_tools.cli.messages import as_cell, clock, columns, printable

CSV_HEADER = b"file,instrument,start,end,confidence\r\n"
SPLIT_CSV_HEADER = CSV_HEADER.replace(b"\r", b",input\r")
JSON_HEADER, JSON_FOOTER = b'{"version": 1, "files": [\n', b"\n]}\n"

_TIMELINE_CELLS = 40


def write_summary(task: Task, file: BinaryIO, manner: Manner) -> None:
    """Who played, for how long and when. Several pieces each get a table of their own."""
    found = task.findings()
    extent = clock(found.length_s) + f" from {clock(found.start_s)}" * bool(found.start_s)
    lines = [f"{printable(found.name)}  ({extent})"]
    lines.append(_table(found.passages, found.start_s, found.length_s))
    is_asked = task.order.songs or task.order.whole.engine.hears_whole_band
    for piece in found.pieces if len(found.pieces) > 1 or is_asked else ():
        title = f"  {printable(piece.title)}" if piece.title else ""
        tempo = (
            f"  {piece.bpm:.0f} bpm" if piece.bpm else "  no beat" * task.order.whole.engine.beats
        )
        lines.append(f"\npiece {piece.number}{title}  ({_times(piece)}){tempo}")
        lines.append(_table(piece.passages, piece.start_s, piece.length_s))
        lines += (f"  lead: {printable(own.player)}, {_times(own)}" for own in piece.leads)
    file.write("\n".join([*lines, "\n" * manner.is_shared]).encode())


def write_jsonl(task: Task, file: BinaryIO, manner: Manner) -> None:
    """Every event. Among several files, each also names its own."""

    def write(input_name: str, events: Sequence[Event]) -> None:
        origin = {"file": task.source.name} if manner.is_shared else {}
        if input_name:
            origin["input"] = input_name
        elif task.order.splits:
            events = [event for event in events if isinstance(event, BandEvent)]
        file.writelines(json_line(event, origin).encode() for event in events)

    analyses = task.live_analyses()
    for analysis in analyses:
        analysis.observers.append(partial(write, analysis.input))
    task.hear(*analyses)


def write_json(task: Task, file: BinaryIO, _manner: Manner) -> None:
    """What the summary says, with every passage, as one entry of a list."""
    found = task.findings()
    pieces = [
        {
            "number": piece.number,
            "title": piece.title,
            **_span(piece),
            "players": _players(piece.passages, piece.length_s),
            "leads": [_who(lead) | _span(lead) for lead in piece.leads],
            **({"bpm": piece.bpm and round(piece.bpm, 2)} if task.order.whole.engine.beats else {}),
        }
        for piece in found.pieces
    ]
    times = {"start": found.start_s, "duration": round(found.length_s, 3)}
    players = _players(found.passages, found.length_s)
    entry = {"file": found.name, **times, "players": players, "pieces": pieces}
    file.write(json.dumps(entry).encode())


def write_csv(task: Task, file: BinaryIO, _manner: Manner) -> None:
    """A row for each passage."""
    text = io.StringIO()
    writer = csv.writer(text)
    for passage in task.findings().passages:
        numbers = (f"{n:.3f}" for n in (passage.start_s, passage.end_s, passage.confidence))
        split = [as_cell(passage.input)] if passage.input else []
        writer.writerow((as_cell(task.source.name), as_cell(passage.instrument), *numbers, *split))
    file.write(text.getvalue().encode(errors="backslashreplace"))


def _players(passages: Sequence[Passage], length_s: float) -> list[dict[str, Any]]:
    return [
        {
            **_who(own[0]),
            "share": round(total_s(own) / length_s, 3),
            "confidence": round(mean_confidence(own), 3),
            "passages": [*map(_span, own)],
        }
        for own in grouped(passages).values()
    ]


def _who(passage: Passage) -> dict[str, Any]:
    return {"instrument": passage.instrument} | ({"input": passage.input} if passage.input else {})


def _span(timed: Passage | Piece) -> dict[str, Any]:
    return {"start": round(timed.start_s, 3), "end": round(timed.end_s, 3)}


def _times(timed: Passage | Piece) -> str:
    return f"{clock(timed.start_s)} to {clock(timed.end_s)}"


def _table(passages: Sequence[Passage], start_s: float, length_s: float) -> str:
    rows = [("instrument", "plays", "first", "last", "confidence", "when")]
    for name, own in grouped(passages).items():
        times = clock(own[0].start_s), clock(own[-1].end_s)
        share = f"{total_s(own) / length_s:4.0%}"
        timeline = _timeline(own, start_s, length_s)
        rows.append((name, share, *times, f"{mean_confidence(own):.2f}", timeline))
    return columns(rows, indent="  ") if passages else "  no instrument was heard"


def _timeline(own: list[Passage], start_s: float, length_s: float) -> str:
    cells = ["."] * _TIMELINE_CELLS
    for passage in own:
        ends_s = passage.start_s - start_s, passage.end_s - start_s
        first, last = (max(0, int(s / length_s * len(cells))) for s in ends_s)
        for cell in range(min(first, len(cells) - 1), min(last + 1, len(cells))):
            cells[cell] = "#"
    return "".join(cells)
