"""Two sides of a ratio take many short turns, so that both meet the same busy machine."""

import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import numpy as np
import soundfile

from benchmarks.harness import RATE_HZ, Setup, plain_environment
from timbrel.arrays import Floats
from timbrel_tools.bench.probe import load_loop
from timbrel_tools.demo import PIECE

Side: TypeAlias = Callable[[], float]
"""Takes a turn, and gives its CPU for a second of audio."""

TURN_S = 20
TURNS = 41
BLOCK_SAMPLES = RATE_HZ // 100


def ratio(setup: Setup, ours: Side, other: Side, turns: int = TURNS) -> str:
    """The median, with the middle half of the turns, and the other side's cost."""
    pairs = [(ours(), other()) for _ in range(1 + turns // 10 if setup.is_quick else turns)]
    low, median, high = np.percentile([own / theirs for own, theirs in pairs], [25, 50, 75])
    theirs_ms = 1000 * statistics.median(theirs for _, theirs in pairs)
    return f"{median:.2f} ({low:.2f} to {high:.2f}) times {theirs_ms:.1f} ms"


def demo_turn(rate_hz: int = RATE_HZ) -> Floats:
    """The audio of one turn."""
    return np.resize(load_loop(PIECE, rate_hz), TURN_S * rate_hz)


@contextmanager
def fed_engine(
    setup: Setup, audio: Floats, block_samples: int = BLOCK_SAMPLES, **environment: str
) -> Iterator[Side]:
    """An engine in a process of its own, which has already had one turn."""
    path = setup.scratch / "turn.wav"
    soundfile.write(path, audio, RATE_HZ, "FLOAT")
    feeder = Path(__file__).with_name("feeder.py")
    command = [sys.executable, "-P", str(feeder), setup.model, str(path), str(block_samples)]
    pipe, plain = subprocess.PIPE, plain_environment(**environment)
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, bufsize=0, env=plain) as process:

        def turn() -> float:
            assert process.stdin and process.stdout
            process.stdin.write(b"\n")
            return float(process.stdout.readline())

        turn()
        yield turn
