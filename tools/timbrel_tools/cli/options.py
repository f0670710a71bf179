"""The options that several commands share, so that they read the same everywhere."""

from pathlib import Path
from typing import Annotated

import typer

from timbrel_tools.cli.doubts import say_doubts
from timbrel_tools.listen.web import DEFAULT_PORT

_LINEUP_HELP = "The lineup: instruments, or groups such as guitar."


def _with_doubts(context: typer.Context, lineup: str | None) -> str | None:
    say_doubts(context.params["model"], [lineup])
    return lineup


# It is eager, so that it is known when the lineup is read.
Model = Annotated[
    str,
    typer.Option(
        "--model", metavar="NAME", is_eager=True, help="A shipped model or a .timbrel file."
    ),
]
ModelOverConfig = Annotated[
    str | None,
    typer.Option("--model", metavar="NAME", help="A shipped model or a .timbrel file. [default]"),
]
Instruments = Annotated[
    str | None,
    typer.Option("--instruments", metavar="A,B,C", callback=_with_doubts, help=_LINEUP_HELP),
]
InstrumentsOverConfig = Annotated[
    str | None, typer.Option("--instruments", metavar="A,B,C", help=_LINEUP_HELP)
]
Sensitivity = Annotated[
    float | None,
    typer.Option("--sensitivity", metavar="0..1", help="Higher finds more, and errs more. [0.5]"),
]
Horizon = Annotated[
    float | None,
    typer.Option("--horizon", metavar="SECONDS", help="The window behind the ensemble decision."),
]
Fusion = Annotated[
    str | None,
    typer.Option("--fusion", metavar="log_sum|vote", help="How that window is fused. [log_sum]"),
]
Device = Annotated[
    str | None,
    typer.Option("--device", metavar="NAME", help="Part of an input's name, or its number."),
]
Channels = Annotated[
    str | None,
    typer.Option("--use-channels", metavar="1,2", help="The channels to hear, counted from 1."),
]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", metavar="N", min=1, help="Processes for many files. [one a core]"),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Give the files to this Dask cluster."),
]
Split = Annotated[
    list[str] | None,
    typer.Option(
        "--split",
        metavar="NAME=1,2[:A,B]",
        help="Hear these channels apart, under a name and with their own lineup. Repeatable.",
    ),
]
Osc = Annotated[
    list[str] | None,
    typer.Option("--osc", metavar="HOST:PORT", help="Send OSC there. Repeatable."),
]
Midi = Annotated[
    list[str] | None,
    typer.Option(
        "--midi", metavar="PORT", help="Part of a MIDI port's name, or virtual[:NAME] to make one."
    ),
]
MidiMode = Annotated[
    str | None,
    typer.Option(
        "--midi-mode",
        metavar="gates|notes",
        help="A gate note and a CC for each instrument, or the notes that they play. [gates]",
    ),
]
Jsonl = Annotated[
    bool | None, typer.Option("--jsonl/--no-jsonl", help="Print every event as a line of JSON.")
]
Config = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="A TOML file of settings. Flags win over it."),
]
Web = Annotated[
    str | None,
    typer.Option("--web", metavar="[[HOST:]PORT]", help=f"Serve a live monitor. [{DEFAULT_PORT}]"),
]
Remote = Annotated[
    bool | None,
    typer.Option("--remote/--no-remote", help="Let the monitor's link set the lineup, and more."),
]
Tuning = Annotated[
    float | None,
    typer.Option("--tuning", metavar="HZ", help="The band's A. [followed, near 440]"),
]
Hits = Annotated[
    bool | None, typer.Option("--hits/--no-hits", help="Add drum hits to JSON lines and gates.")
]
Velocity = Annotated[
    str | None,
    typer.Option(
        "--velocity", metavar="confidence|loudness", help="What a note's carries. [confidence]"
    ),
]
MidiCc = Annotated[
    str | None,
    typer.Option("--midi-cc", metavar="score|level", help="What each CC carries. [score]"),
]
Loop = Annotated[
    bool | None, typer.Option("--loop/--no-loop", help="Play the file again and again.")
]
Start = Annotated[
    str | None, typer.Option("--start", metavar="TIME", help="Begin there, as in 90 or 1:30.")
]
Duration = Annotated[
    str | None, typer.Option("--duration", metavar="TIME", help="Hear only this much of a file.")
]
Pieces = Annotated[
    bool | None,
    typer.Option("--pieces/--no-pieces", help="Also report music, talk, applause and pieces."),
]
Lead = Annotated[bool | None, typer.Option("--lead/--no-lead", help="Also report who stands out.")]
Beats = Annotated[
    bool | None, typer.Option("--beats/--no-beats", help="Also follow beats, bars and the tempo.")
]
Tempo = Annotated[
    str | None,
    typer.Option("--tempo", metavar="LOW-HIGH", help="Halve or double the beat into these bpm."),
]
BeatFactor = Annotated[
    float | None, typer.Option("--beat-factor", metavar="0.5|2", help="Halve or double the beat.")
]
MidiClock = Annotated[
    bool | None,
    typer.Option("--midi-clock/--no-midi-clock", help="Send clock, start and stop on the beat."),
]
SetList = Annotated[
    str | None,
    typer.Option("--setlist", metavar="FILE", help="Titles, and perhaps lineups and times."),
]
Sacn = Annotated[
    list[str] | None,
    typer.Option("--sacn", metavar="HOST", help="Send DMX there as sACN; or say multicast."),
]
Artnet = Annotated[
    list[str] | None, typer.Option("--artnet", metavar="HOST", help="Send DMX there as Art-Net.")
]
