"""The options that several commands share, so that they read the same everywhere."""

from typing import Annotated

import typer

Model = Annotated[
    str, typer.Option("--model", metavar="NAME", help="A shipped model or a .timbrel file.")
]
Instruments = Annotated[
    str | None,
    typer.Option("--instruments", metavar="A,B,C", help="The lineup: listen only for these."),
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
