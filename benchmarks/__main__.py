"""Run the benchmarks, and print their figures or put them into docs/performance.md."""

import argparse
import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import engine, retrieval, stage, wheels
from benchmarks.harness import NotRunError, Rows, Setup
from timbrel_models.atomic import atomic_write
from timbrel_tools.commands.bench import describe_machine

PAGE = Path(__file__).parents[1] / "docs/performance.md"
BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        engine.blocks,
        engine.yamnet,
        stage.launch,
        stage.onsets,
        wheels.wheels,
        engine.scaling,
        retrieval.retrieval,
        stage.channels,
        engine.night,
    )
}


def main() -> None:
    """Those that lack what they need are passed over, with the reason."""
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}")
    parser.add_argument("--model", default="default")
    parser.add_argument("--yamnet", type=Path, metavar="FILE", help="YAMNet as a .tflite file")
    parser.add_argument("--recordings", type=Path, metavar="FOLDER", help="solos or stems")
    parser.add_argument("--hours", type=float, default=10, help="of audio for night")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="short runs, for a first look")
    mode.add_argument("--write", action="store_true", help="update the page")
    asked = parser.parse_args()
    if unknown := set(asked.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark named {', '.join(unknown)}")
    print(describe_machine())
    for name in asked.names or BENCHMARKS:
        load = os.getloadavg()[0]
        with TemporaryDirectory() as scratch:
            setup = Setup(
                asked.model, Path(scratch), asked.quick, asked.hours, asked.yamnet, asked.recordings
            )
            try:
                rows = BENCHMARKS[name](setup)
            except NotRunError as error:
                print(f"{name} was not run: {error}")
                continue
        for measure, figure in rows.items():
            print(f"{measure}: {figure}  [load {load:.1f}]", flush=True)
        if asked.write:
            _write(rows, load)


def _write(rows: Rows, load: float) -> None:
    """A row's cells are the measure, its target, the figure, the load and the benchmark."""
    page = PAGE.read_text("utf-8")
    for measure, figure in rows.items():
        row = re.compile(rf"^(\| {re.escape(measure)} \|[^|]*\|)[^|]*\|[^|]*\|", re.MULTILINE)
        page, count = row.subn(rf"\1 {figure} | {load:.1f} |", page)
        if count != 1:
            raise LookupError(f"{PAGE} has {count} rows for {measure}")
    with atomic_write(PAGE) as file:
        file.write(page.encode())


if __name__ == "__main__":
    main()
