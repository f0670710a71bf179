"""CPU beside an earlier commit, and beside other inputs. The two sides of a ratio take turns."""

import statistics
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.channels import CHANNELS, SPLITS, demo_channels
from benchmarks.harness import RATE_HZ, NotRunError, Rows, Setup, run_bench, run_timbrel
from benchmarks.osc_log import OscLog
from timbrel.arrays import Floats

_PACKAGES = "engine", "models", "training", "tools"


def inputs(setup: Setup) -> Rows:
    """Short blocks and a silent input, each beside the demo in 10 ms blocks."""
    silence = _written(setup, "silence", np.zeros(RATE_HZ, np.float32))

    def cpu(*arguments: object) -> Callable[[], float]:
        asked = "--model", setup.model, "--seconds", 30 if setup.is_quick else 120, *arguments
        return lambda: float(run_bench(*asked)["cpu_per_second"])

    short = cpu("--block", 1)
    return {
        "blocks of 1 ms, beside 10 ms": _ratio(setup, short, cpu()),
        "a silent input, beside one that plays": _ratio(setup, cpu("--input", silence), cpu()),
    }


def baseline(setup: Setup) -> Rows:
    """Each side runs its own default model, unless another is named."""
    earlier = {"PYTHONPATH": _unpacked(setup)}
    seconds = 20 if setup.is_quick else 120
    band = np.resize(demo_channels().T, (seconds * RATE_HZ, CHANNELS))

    def blocks(**environment: str) -> float:
        figures = run_bench("--model", setup.model, "--seconds", seconds, **environment)
        return float(figures["cpu_per_second"])

    def command(audio: Floats, *arguments: object, **environment: str) -> float:
        """Without the launch, which is timed on one second."""
        costs_s = []
        for part in (audio[:RATE_HZ], audio):
            with _written(setup, "audio", part).open("rb") as file:
                usage = run_timbrel(*arguments, "--model", setup.model, stdin=file, **environment)
            costs_s.append(usage.cpu_s)
        return (costs_s[1] - costs_s[0]) / (len(audio) / RATE_HZ - 1)

    blocks(**earlier)  # compiles its kernels
    with OscLog() as log:
        listen = "listen", "--quiet", "--osc", log.port, *SPLITS, "--input", "-"
        sides: dict[str, Callable[..., float]] = {
            "10 ms blocks": blocks,
            "`analyze`": partial(command, band[:, 0], "analyze", setup.scratch / "audio.wav"),
            "eight splits with OSC": partial(command, band[: len(band) // 4], *listen),
        }
        return {
            f"{name}, beside the first release": _ratio(setup, side, partial(side, **earlier))
            for name, side in sides.items()
        }


def _ratio(setup: Setup, ours: Callable[[], float], other: Callable[[], float]) -> str:
    pairs = [(ours(), other()) for _ in range(1 if setup.is_quick else 3)]
    ratio = statistics.median(own / theirs for own, theirs in pairs)
    return f"{ratio:.2f} times {1000 * statistics.median(theirs for _, theirs in pairs):.1f} ms"


def _written(setup: Setup, name: str, audio: Floats) -> Path:
    path = setup.scratch / f"{name}.wav"
    soundfile.write(path, audio, RATE_HZ)
    return path


def _unpacked(setup: Setup) -> str:
    """The import path of the baseline's packages."""
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", setup.baseline, *_PACKAGES]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        raise NotRunError(f"git has no commit {setup.baseline} here")
    subprocess.run(["tar", "-xC", setup.scratch], input=archive.stdout, check=True)
    return ":".join(str(setup.scratch / package) for package in _PACKAGES)
