"""Run the benchmarks, and print their figures or put them into the docs."""

import argparse
import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import clock, engine, lights, paced, ratios, retrieval, stage, wheels
from benchmarks.harness import NotRunError, Rows, Setup
from timbrel_models.atomic import atomic_write
from timbrel_tools.cli.commands.bench import describe_machine

PAGES = [Path(__file__).parents[1] / "docs" / name for name in ("performance.md", "systems.md")]
BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        paced.live,
        engine.blocks,
        engine.yamnet,
        ratios.baseline,
        ratios.inputs,
        stage.launch,
        stage.onsets,
        lights.kicks,
        clock.clock,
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
    parser.add_argument("--baseline", default="3580da6", metavar="COMMIT", help="to compare with")
    parser.add_argument("--hours", type=float, default=10, help="of audio for night")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="short runs, for a first look")
    mode.add_argument("--write", action="store_true", help="update the pages")
    asked = parser.parse_args()
    if unknown := set(asked.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark named {', '.join(unknown)}")
    print(describe_machine())
    for name in asked.names or BENCHMARKS:
        busy = os.getloadavg()[0]
        with TemporaryDirectory() as scratch:
            given = asked.hours, asked.yamnet, asked.recordings, asked.baseline
            setup = Setup(asked.model, Path(scratch), asked.quick, *given)
            try:
                rows = BENCHMARKS[name](setup)
            except NotRunError as error:
                print(f"{name} was not run: {error}")
                continue
        for measure, figure in rows.items():
            print(f"{measure}: {figure}  [busy {busy:.1f}]", flush=True)
        if asked.write:
            _write(rows, busy)


def _write(rows: Rows, busy: float) -> None:
    """A row's cells are the measure, the figure and, where time is measured, the busy cores."""
    texts = {page: page.read_text("utf-8") for page in PAGES}
    for measure, figure in rows.items():
        row = re.compile(rf"^\| {re.escape(measure)} \|[^|]*\|([^|\n]*\|)?", re.MULTILINE)
        found = [(page, match) for page, text in texts.items() for match in row.finditer(text)]
        if len(found) != 1:
            raise LookupError(f"the docs have {len(found)} rows for {measure}")
        page, match = found[0]
        cells = f"| {measure} | {figure} |" + f" {busy:.1f} |" * bool(match[1])
        texts[page] = texts[page].replace(match[0], cells)
    for page, text in texts.items():
        with atomic_write(page) as file:
            file.write(text.encode())


if __name__ == "__main__":
    main()
