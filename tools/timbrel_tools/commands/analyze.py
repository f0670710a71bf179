"""`timbrel analyze`"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from timbrel import Engine
from timbrel.inputs.errors import InputError
from timbrel.inputs.files import open_audio
from timbrel.inputs.pipe import open_stdin
from timbrel.live.settings import EngineSettings
from timbrel.outputs.names import distinct
from timbrel_models.atomic import atomic_write
from timbrel_models.bundle import load_bundle
from timbrel_models.errors import UsageError
from timbrel_tools import options
from timbrel_tools.analysis import Analysis
from timbrel_tools.formats import FORMATS, Format
from timbrel_tools.messages import say
from timbrel_tools.progress import progress_bar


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
    model: options.Model = "default",
    instruments: options.Instruments = None,
    sensitivity: options.Sensitivity = None,
    horizon: options.Horizon = None,
    fusion: options.Fusion = None,
) -> None:
    """Say who plays when in audio files."""
    chosen = _choose_format(format_name, output)
    jobs = _plan(files, chosen, output)
    settings = EngineSettings().overridden(
        instruments=instruments, sensitivity=sensitivity, horizon_s=horizon, fusion=fusion
    )
    bundle = load_bundle(model)
    engine_for = lru_cache(maxsize=2)(lambda rate_hz: settings.build(rate_hz, bundle))
    failures = 0
    for target, sources in jobs:
        try:
            with _open_output(target) as file:
                failures += _write_all(sources, chosen, file, engine_for)
        except _NothingReadError:
            failures += 1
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
        return [(target, files)]
    if not target.is_dir() and target.suffix.lower() == chosen.suffix:
        raise UsageError("this format holds one file's result; name a folder with -o")
    target.mkdir(parents=True, exist_ok=True)
    names = distinct([file.stem for file in files])
    return [(target / (n + chosen.suffix), [f]) for n, f in zip(names, files, strict=True)]


@contextmanager
def _open_output(target: Path | None) -> Iterator[BinaryIO]:
    if target is None:
        yield sys.stdout.buffer
    else:
        with atomic_write(target) as file:
            yield file


def _write_all(
    sources: list[Path], chosen: Format, file: BinaryIO, engine_for: Callable[[int], Engine]
) -> int:
    """Write what can be read of each source, and return how many were not whole."""
    file.write(chosen.header)
    written = whole = 0
    for source in sources:
        try:
            fault = _write_one(source, chosen, file, engine_for, is_shared=len(sources) > 1)
            written += 1
        except InputError as error:
            fault = str(error)
        file.flush()
        if fault:
            say(f"error: {fault}")
        whole += not fault
    if not written:
        raise _NothingReadError
    return len(sources) - whole


def _write_one(
    source: Path,
    chosen: Format,
    file: BinaryIO,
    engine_for: Callable[[int], Engine],
    is_shared: bool,
) -> str | None:
    with open_stdin() if str(source) == "-" else open_audio(source) as reader:
        engine = engine_for(reader.rate_hz)
        engine.reset()
        analysis = Analysis(reader, engine)
        with progress_bar(source.name, reader.duration_s) as report:
            # Lines that flow onto the terminal are their own sign of progress.
            if not (file.isatty() and chosen is FORMATS["jsonl"]):
                analysis.observers.append(lambda _: report(engine.time))
            chosen.write(analysis, file, is_shared)
    return analysis.fault
