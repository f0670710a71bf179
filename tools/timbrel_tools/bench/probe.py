"""Runs in a new process, so that start-up and memory are those of a real launch.

It takes a request as JSON on stdin, prints a line once the engine is ready, and then its figures.
"""

import ctypes
import json
import re
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from timbrel import Engine, TimbrelError
from timbrel.arrays import Floats
from timbrel.inputs.files.opening import read_mono
from timbrel.recognisers import registry
from timbrel_models.errors import UsageError
from timbrel_tools.bench import yamnet
from timbrel_tools.bench.live import live_cost

PERCENTILES = {"median": 50, "p99": 99, "p99.9": 99.9, "max": 100}

_LONGEST_LOOP_S, _LONGEST_LIVE_S = 60, 15


def load_loop(path: str | Path, rate_hz: int) -> Floats:
    """The beginning of a file, in mono at this rate."""
    samples, own_rate_hz = read_mono(path, longest_s=_LONGEST_LOOP_S)
    resampled: Floats = soxr.resample(samples, own_rate_hz, rate_hz)
    return resampled


def time_blocks(engine: Engine, loop: Floats, block_samples: int, blocks: int) -> dict[str, Any]:
    """Each call of `process` is timed twice: by the clock, and by this thread's use of the CPU."""
    length = max(1, len(loop))
    audio = np.resize(loop, length + block_samples)
    clock_s, thread_s = np.zeros((2, blocks))
    began_s = time.process_time()
    for number in range(blocks):
        start = number * block_samples % length
        block = audio[start : start + block_samples]
        thread_began_s, clock_began_s = time.thread_time(), time.perf_counter()
        engine.process(block)
        clock_s[number] = time.perf_counter() - clock_began_s
        thread_s[number] = time.thread_time() - thread_began_s
    return {
        "cpu_per_second": (time.process_time() - began_s) / engine.time,
        "block_ms": _percentiles_ms(clock_s),
        "block_cpu_ms": _percentiles_ms(thread_s),
        "late_blocks": int((clock_s > block_samples / engine.sample_rate).sum()),
        "blocks": blocks,
    }


def _percentiles_ms(times_s: Any) -> dict[str, float]:
    return {name: 1000 * float(np.percentile(times_s, at)) for name, at in PERCENTILES.items()}


def _peak_memory_mb() -> float | None:
    if sys.platform == "linux":
        # Its getrusage would count the memory of the process that started this one.
        with suppress(OSError):
            if found := re.search(rb"VmHWM:\s*(\d+)", Path("/proc/self/status").read_bytes()):
                return int(found[1]) * 1024 / 1e6
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    if sys.platform == "win32":
        counters = (ctypes.c_uint64 * 9)()  # PROCESS_MEMORY_COUNTERS
        this_process, size = ctypes.c_void_p(-1), ctypes.sizeof(counters)
        if ctypes.windll.psapi.GetProcessMemoryInfo(this_process, counters, size):
            return float(counters[1]) / 1e6
    return None


def _measure(request: dict[str, Any]) -> dict[str, Any]:
    registry.METHODS |= request["methods"]
    engine = Engine(request["rate_hz"], request["model"], request["instruments"])
    engine.warm_up()
    print("{}", flush=True)
    loop = load_loop(request["input"], engine.sample_rate)
    block_samples = max(1, round(request["block_ms"] * engine.sample_rate / 1000))
    blocks = max(1, round(request["seconds"] * engine.sample_rate / block_samples))
    figures = {
        "model": engine.model.name,
        "instruments": len(engine.instruments),
        **time_blocks(engine, loop, block_samples, blocks),
        "latency_ms": 1000 * engine.latency,
        "memory_mb": _peak_memory_mb(),
    }
    rate_hz, live_s = engine.sample_rate, min(request["seconds"], _LONGEST_LIVE_S)
    audio, block_s = np.resize(loop, live_s * rate_hz), request["block_ms"] / 1000
    peer = request["yamnet"] and yamnet.Yamnet(Path(request["yamnet"]))
    cost = live_cost(engine.model, request["instruments"], audio, rate_hz, block_s)
    figures = {"live_cpu_per_second": cost, **figures}
    if peer:
        heard = soxr.resample(audio, rate_hz, yamnet.RATE_HZ)
        figures["yamnet_cpu_per_second"] = peer.cost(heard, is_paced=True)
    return figures


if __name__ == "__main__":
    try:
        print(json.dumps(_measure(json.load(sys.stdin))))
    except TimbrelError as error:
        print(json.dumps({"error": str(error), "is_usage": isinstance(error, UsageError)}))
    except KeyboardInterrupt:
        sys.exit(1)
