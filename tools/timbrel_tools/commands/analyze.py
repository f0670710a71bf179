"""`timbrel analyze`"""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from timbrel.inputs.files import open_audio
from timbrel.live.settings import EngineSettings
from timbrel.outputs.names import distinct
from timbrel_models.atomic import atomic_write
from timbrel_models.errors import TimbrelError, UsageError
from timbrel_tools import options
from timbrel_tools.file_job import FileJob, Outcome, writers
from timbrel_tools.formats import FORMATS, Format
from timbrel_tools.formats.manner import Manner
from timbrel_tools.messages import say
from timbrel_tools.rig.table import given
from timbrel_tools.work_order import WorkOrder, model_reference

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


class _NothingReadError(Exception):
    """Leaves an output file as it was."""


def analyze(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Audio or video files.")],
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
    model: options.Model = "default",
    instruments: options.Instruments = None,
    sensitivity: options.Sensitivity = None,
    horizon: options.Horizon = None,
    fusion: options.Fusion = None,
    tuning: options.Tuning = None,
    hits: options.Hits = None,
    velocity: options.Velocity = None,
    shortest_note: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Leave shorter ones out of a MIDI file.")
    ] = None,
    bpm: Annotated[
        float | None, typer.Option(metavar="N", help="A MIDI file's tempo; times stay true. [120]")
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Say who plays when in audio files."""
    chosen = _choose_format(format_name, output)
    if plot_bands and plot is None:
        raise UsageError("--plot-bands needs a picture; add --plot FILE.png")
    is_midi = chosen is FORMATS["midi"]
    for_midi = given(velocity=velocity, shortest_note_s=shortest_note, bpm=bpm)
    if for_midi and not is_midi:
        raise UsageError("--velocity, --shortest-note and --bpm are for MIDI; add -o FILE.mid")
    manner = Manner(**for_midi)
    plots = iter(_plan_plots(files, plot, output))
    plan = _plan(files, chosen, output)
    settings = EngineSettings(tuning_hz=tuning, hits=bool(hits) or is_midi).overridden(
        instruments=instruments, sensitivity=sensitivity, horizon_s=horizon, fusion=fusion
    )
    order = WorkOrder(model_reference(model), settings)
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


def _choose_format(name: str | None, output: str | None) -> Format:
    if name is None:
        suffix = Path(output or "").suffix.lower()
        return next((f for f in FORMATS.values() if f.suffix == suffix), FORMATS["summary"])
    if name not in FORMATS:
        raise UsageError(f"unknown format '{name}'; choose from {', '.join(FORMATS)}")
    return FORMATS[name]


def _plan(
    files: list[Path], chosen: Format, output: str | None
) -> list[tuple[Path | None, list[Path]]]:
    """Each output, with the files that go into it. None is stdout."""
    needs_folder = len(files) > 1 and not chosen.holds_many
    if output is None or output == "-":
        if needs_folder:
            raise UsageError("this format holds one file's result; name a folder with -o")
        if not chosen.is_text and sys.stdout.isatty():
            raise UsageError(
                f"this format is not text; name a file with -o, as in -o a{chosen.suffix}"
            )
        return [(None, files)]
    target = Path(output)
    if not (target.is_dir() or output.endswith(("/", os.sep)) or needs_folder):
        if target.is_file() and any(f.exists() and target.samefile(f) for f in files):
            raise UsageError(f"{target} is one of the inputs, and would be overwritten")
        if target.is_file() and target.suffix.lower() != chosen.suffix and _is_audio(target):
            raise UsageError(f"{target} is a recording, and -o would overwrite it")
        return [(target, files)]
    if not target.is_dir() and target.suffix.lower() == chosen.suffix:
        raise UsageError("this format holds one file's result; name a folder with -o")
    return [(t, [f]) for t, f in zip(_one_each(target, files, chosen.suffix), files, strict=True)]


def _is_audio(path: Path) -> bool:
    try:
        open_audio(path).close()
    except TimbrelError:
        return False
    return True


def _plan_plots(files: list[Path], plot: str | None, output: str | None) -> Sequence[Path | None]:
    """Each file's picture. What would keep it from being written is found before the analysis."""
    if plot is None:
        return [None] * len(files)
    if not find_spec("matplotlib"):
        raise TimbrelError('--plot needs an extra: pip install ".[plot]"')
    target = Path(plot)
    is_picture = target.suffix.lower() in _PICTURE_SUFFIXES
    if target.is_dir() or plot.endswith(("/", os.sep)) or (len(files) > 1 and not is_picture):
        return _one_each(target, files, ".png")
    if len(files) > 1:
        raise UsageError("a picture holds one file; name a folder with --plot")
    if not is_picture:
        raise UsageError(f"a picture's name must end in one of {', '.join(_PICTURE_SUFFIXES)}")
    if output and os.path.realpath(output) == os.path.realpath(plot):
        raise UsageError("-o and --plot name the same file")
    if not os.access(target.parent, os.W_OK):
        raise TimbrelError(f"cannot write {target}: its folder is missing or read-only")
    return [target]


def _one_each(folder: Path, files: list[Path], suffix: str) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    return [folder / (name + suffix) for name in distinct([file.stem for file in files])]


@contextmanager
def _open_output(target: Path | None) -> Iterator[BinaryIO]:
    if target is None:
        yield sys.stdout.buffer
    else:
        with atomic_write(target) as file:
            yield file


def _write_all(
    due: Iterator[tuple[FileJob, Callable[[BinaryIO], Outcome]]], chosen: Format, file: BinaryIO
) -> int:
    """Write what can be read of each source, and return how many were not whole."""
    file.write(chosen.header)
    written = faults = 0
    for job, write in due:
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
