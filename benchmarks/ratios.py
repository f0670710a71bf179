"""CPU beside an earlier commit, and beside other inputs."""

import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.channels import CHANNELS, SPLITS, demo_channels
from benchmarks.harness import RATE_HZ, NotRunError, Rows, Setup, run_timbrel
from benchmarks.osc_log import OscLog
from benchmarks.turns import BLOCK_SAMPLES, demo_turn, fed_engine, ratio
from timbrel.arrays import Floats

_PACKAGES = "engine", "models", "training", "tools"
_COMMAND_TURNS = 7


def inputs(setup: Setup) -> Rows:
    """Short blocks, silence, beats and narrower vectors, each beside the demo in 10 ms blocks."""
    audio = demo_turn()
    with (
        fed_engine(setup, audio) as usual,
        fed_engine(setup, audio, 64) as short,
        fed_engine(setup, np.zeros_like(audio)) as silent,
        fed_engine(setup, audio, ASKED="") as plain,
        fed_engine(setup, audio, ASKED="beats") as with_beats,
        fed_engine(setup, audio, ASKED="hits beats") as with_both,
        fed_engine(setup, audio, BLOCK_SAMPLES, **_without_avx512()) as narrow,
    ):
        return {
            "blocks of 64 samples, beside 10 ms": ratio(setup, short, usual),
            "a silent input, beside one that plays": ratio(setup, silent, usual),
            "with beats and hits, beside hits alone": ratio(setup, with_both, usual),
            "with beats, beside neither": ratio(setup, with_beats, plain),
            "numba and numpy without AVX-512, beside with": ratio(setup, narrow, usual),
        }


def _without_avx512() -> dict[str, str]:
    """onnxruntime has no such switch. On a processor without it, nothing is changed."""
    found = np.show_config(mode="dicts")["SIMD Extensions"]["found"]
    if not (wide := [name for name in found if "512" in name or name == "X86_V4"]):
        return {}
    numba = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}
    return numba | {"NPY_DISABLE_CPU_FEATURES": " ".join(wide)}


def baseline(setup: Setup) -> Rows:
    """Each side runs its own default model, unless another is named."""
    earlier = {"PYTHONPATH": unpacked(setup)}
    seconds = 40 if setup.is_quick else 600
    band, path = demo_channels().T, setup.scratch / "audio.wav"

    def command(audio: Floats, *arguments: object, **environment: str) -> float:
        """Without the launch, which is timed on one second."""
        costs_s = []
        for part in (audio[:RATE_HZ], audio):
            soundfile.write(path, part, RATE_HZ)
            with path.open("rb") as file:
                usage = run_timbrel(*arguments, "--model", setup.model, stdin=file, **environment)
            costs_s.append(usage.cpu_s)
        return (costs_s[1] - costs_s[0]) / (len(audio) / RATE_HZ - 1)

    rows = {}
    for name, asked in {"10 ms blocks": "", "10 ms blocks with hits": "hits"}.items():
        with (
            fed_engine(setup, demo_turn(), ASKED=asked) as ours,
            fed_engine(setup, demo_turn(), BLOCK_SAMPLES, ASKED=asked, **earlier) as theirs,
        ):
            rows[name] = ratio(setup, ours, theirs)
    with OscLog() as log:
        listen = "listen", "--quiet", "--osc", log.port, *SPLITS, "--input", "-"
        long_file = np.resize(band[:, 0], seconds * RATE_HZ)
        eight = np.resize(band, (seconds // 10 * RATE_HZ, CHANNELS))
        for name, side in {
            "`analyze`": partial(command, long_file, "analyze", path),
            "eight splits with OSC": partial(command, eight, *listen),
        }.items():
            rows[name] = ratio(setup, side, partial(side, **earlier), _COMMAND_TURNS)
    return {f"{name}, beside the baseline": figure for name, figure in rows.items()}


def unpacked(setup: Setup) -> str:
    """The import path of the baseline's packages."""
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", setup.baseline, *_PACKAGES]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        raise NotRunError(f"git has no commit {setup.baseline} here")
    subprocess.run(["tar", "-xC", setup.scratch], input=archive.stdout, check=True)
    return ":".join(str(setup.scratch / package) for package in _PACKAGES)
