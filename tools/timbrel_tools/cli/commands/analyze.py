"""`timbrel analyze`"""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from timbrel.live.settings import EngineSettings
from timbrel.settings.schema import given
from timbrel_models.atomic import atomic_write, naming_if_full
from timbrel_models.errors import UsageError
from timbrel_models.groups import Vocabulary
from timbrel_tools.analyze.file_job import FileJob, Outcome, writers
from timbrel_tools.analyze.formats import FORMATS, Format
from timbrel_tools.analyze.formats.manner import Manner
from timbrel_tools.analyze.formats.text import SPLIT_CSV_HEADER
from timbrel_tools.analyze.output_plan import (
    PICTURE_SUFFIXES,
    choose_format,
    plan_plots,
    plan_results,
)
from timbrel_tools.analyze.work_order import WorkOrder, model_reference
from timbrel_tools.cli import options
from timbrel_tools.cli.file_names import files_in
from timbrel_tools.cli.messages import say
from timbrel_tools.cli.span import Span
from timbrel_tools.listen.rig import flags
from timbrel_tools.listen.rig.settings import Rig
from timbrel_tools.setlist.reading import read_setlist


class _NothingReadError(Exception):
    """Leaves an output file as it was."""


def analyze(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Audio, video or folders.")
    ],
    format_name: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help=f"One of {', '.join(FORMATS)}. [by the ending of PATH, else summary]",
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "-o", "--output", metavar="PATH", help="A file, or a folder for one result per FILE."
        ),
    ] = None,
    plot: Annotated[
        str | None,
        typer.Option(metavar="FILE.png", help="Also draw a picture; or a folder for one per FILE."),
    ] = None,
    plot_bands: Annotated[
        bool, typer.Option("--plot-bands", help="Draw half-octave bands, not every pitch.")
    ] = False,
    start: options.Start = None,
    duration: options.Duration = None,
    model: options.Model = "default",
    instruments: options.Instruments = None,
    sensitivity: options.Sensitivity = None,
    horizon: options.Horizon = None,
    fusion: options.Fusion = None,
    tuning: options.Tuning = None,
    use_channels: options.Channels = None,
    split: options.Split = None,
    setlist: options.SetList = None,
    pieces: options.Pieces = None,
    lead: options.Lead = None,
    beats: options.Beats = None,
    tempo: options.Tempo = None,
    beat_factor: options.BeatFactor = None,
    hits: options.Hits = None,
    velocity: options.Velocity = None,
    shortest_note: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Leave shorter ones out of a MIDI file.")
    ] = None,
    bpm: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="One tempo for a MIDI file; times stay true. [120, without --beats]"
        ),
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Say who plays when in audio files."""
    files, span = files_in(files), Span.parse(start, duration)
    if format_name is None and output and Path(output).suffix.lower() in PICTURE_SUFFIXES:
        if plot is not None:
            raise UsageError("-o and --plot both name a picture")
        plot, output = output, None
    chosen = choose_format(format_name, output)
    if plot_bands and plot is None:
        raise UsageError("--plot-bands needs a picture; add --plot FILE.png")
    is_midi = chosen is FORMATS["midi"]
    for_midi = given(velocity=velocity, shortest_note_s=shortest_note, bpm=bpm)
    if for_midi and not is_midi:
        raise UsageError("--velocity, --shortest-note and --bpm are for MIDI; add -o FILE.mid")
    manner = Manner(**for_midi)
    plots = iter(plan_plots(files, plot, output))
    plan = plan_results(files, chosen, output)
    rig = flags.with_inputs(
        Rig(engine=EngineSettings(tuning_hz=tuning, hits=bool(hits) or is_midi)),
        use_channels,
        split,
        instruments=instruments,
        sensitivity=sensitivity,
        horizon_s=horizon,
        fusion=fusion,
        pieces=pieces or bool(setlist),
        lead=lead,
        **flags.beat_flags(beats, tempo, beat_factor),
    )
    order = WorkOrder(model_reference(model), rig.whole, rig.splits, span)
    if split and chosen is FORMATS["mpeg7"]:
        raise UsageError("MPEG-7 describes one input; choose its channels with --use-channels")
    if split and chosen is FORMATS["csv"]:
        chosen = replace(chosen, header=SPLIT_CSV_HEADER)
    if setlist is not None:
        if len(files) > 1 or not (chosen.has_hindsight or plot):
            raise UsageError("--setlist is for one file, in any format but jsonl and mpeg7")
        vocabulary = Vocabulary(order.bundle().instruments)
        order = replace(order, songs=read_setlist(Path(setlist), vocabulary))
        if output and os.path.realpath(output) == os.path.realpath(setlist):
            raise UsageError(f"{output} is the set list, and would be overwritten")
    file_jobs = [
        FileJob(
            order,
            source,
            chosen,
            replace(manner, is_shared=len(sources) > 1),
            next(plots),
            plot_bands,
        )
        for _, sources in plan
        for source in sources
    ]
    failures = 0
    with closing(writers(file_jobs, jobs, scheduler)) as each_writer:
        due = zip(file_jobs, each_writer, strict=True)
        for target, sources in plan:
            try:
                with _open_output(target) as file:
                    failures += _write_all(islice(due, len(sources)), chosen, file)
            except _NothingReadError:
                failures += 1
        next(each_writer, None)  # a batch that is closed early kills its workers
    raise typer.Exit(1 if failures else 0)


@contextmanager
def _open_output(target: Path | None) -> Iterator[BinaryIO]:
    if target is None:
        with naming_if_full("stdout"):
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
    else:
        with atomic_write(target) as file:
            yield file


def _write_all(
    due: Iterator[tuple[FileJob, Callable[[BinaryIO], Outcome]]], chosen: Format, file: BinaryIO
) -> int:
    """Write what can be read of each source, and return how many were not whole."""
    file.write(chosen.header)
    try:
        return _write_each(due, chosen, file)
    finally:
        file.write(chosen.footer)  # stdout cannot be taken back, so it must stay well-formed


def _write_each(
    due: Iterator[tuple[FileJob, Callable[[BinaryIO], Outcome]]], chosen: Format, file: BinaryIO
) -> int:
    written = faults = 0
    for job, write in due:
        if chosen.separator:
            outcome = write(result := io.BytesIO())
            file.write(chosen.separator * (outcome.is_read and written > 0) + result.getvalue())
        else:
            outcome = write(file)
        file.flush()
        if job.plot and outcome.picture:
            with atomic_write(job.plot) as picture:
                picture.write(outcome.picture)
        if outcome.fault:
            say(f"error: {outcome.fault}")
        written += outcome.is_read
        faults += bool(outcome.fault)
    if not written:
        raise _NothingReadError
    return faults
