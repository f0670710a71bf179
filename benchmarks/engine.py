"""The costs that need no sound server."""

from functools import partial

import numpy as np
import soundfile

from benchmarks.everything import whole_show
from benchmarks.harness import RATE_HZ, NotRunError, Rows, Setup, run_bench, run_timbrel
from benchmarks.turns import demo_turn, fed_engine, ratio
from timbrel_tools.bench import yamnet as peer
from timbrel_tools.bench.probe import load_loop
from timbrel_tools.demo import PIECE


def blocks(setup: Setup) -> Rows:
    """CPU and block times, from `timbrel bench`."""
    figures = run_bench("--model", setup.model, "--seconds", 30 if setup.is_quick else 300)
    clock, cpu = figures["block_ms"], figures["block_cpu_ms"]
    return {
        "CPU for a second of audio": f"{1000 * figures['cpu_per_second']:.1f} ms",
        "99.9th percentile of `process`": f"{clock['p99.9']:.2f} ms by the clock, "
        f"{cpu['p99.9']:.2f} ms of CPU; median {clock['median']:.2f} ms",
    }


def yamnet(setup: Setup) -> Rows:
    """The two take turns on the same audio, so that both meet the same machine."""
    if not setup.yamnet:
        raise NotRunError("give --yamnet yamnet.tflite, and pip install ai-edge-litert")
    with fed_engine(setup, demo_turn()) as ours:
        theirs = partial(peer.Yamnet(setup.yamnet).cost, demo_turn(peer.RATE_HZ), False)
        return {"CPU beside YAMNet": ratio(setup, ours, theirs)}


def night(setup: Setup) -> Rows:
    """`listen` with everything on, fed through a pipe as fast as it will go."""
    hours = 0.1 if setup.is_quick else setup.hours
    loop = np.pad(np.tile(load_loop(PIECE, RATE_HZ), 2), (0, 10 * RATE_HZ))  # a piece, and a gap
    loops = round(hours * 3600 * RATE_HZ / len(loop))
    sizes_mb = []
    pipe = "--input", "-", "--rate", RATE_HZ, "--encoding", "f32le"
    with whole_show(setup, *pipe) as run:
        for _ in range(loops):
            run.process.stdin.write(loop.astype("<f4").tobytes())
            sizes_mb.append(run.own_memory_mb())
    settled_mb = sizes_mb[len(sizes_mb) // 20 + 1]
    return {
        "memory growth": f"{sizes_mb[-1] - settled_mb:+.1f} MB over {hours:g} h, "
        f"{max(sizes_mb) - settled_mb:+.1f} MB at the most"
    }


def scaling(setup: Setup) -> Rows:
    """The cost of a launch is measured on a file of one second, and taken off."""
    loop, minutes = load_loop(PIECE, RATE_HZ), 0.5 if setup.is_quick else 3
    usages = []
    for seconds in (1, 1, 60 * minutes, 600 * minutes):
        path = setup.scratch / "long.wav"
        soundfile.write(path, np.resize(loop, round(seconds * RATE_HZ)), RATE_HZ)
        usages.append(run_timbrel("analyze", path, "--model", setup.model, "--format", "jsonl"))
    _, launch, short, long = usages
    growth = (long.cpu_s - launch.cpu_s) / (short.cpu_s - launch.cpu_s)
    return {
        "`analyze` on ten times the length": f"{growth:.1f} times the CPU after launch "
        f"({minutes} min: {short.cpu_s:.1f} s, {short.memory_mb:.0f} MB; "
        f"{10 * minutes} min: {long.cpu_s:.1f} s, {long.memory_mb:.0f} MB)"
    }
