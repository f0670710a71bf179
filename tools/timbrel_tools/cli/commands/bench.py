"""`timbrel bench`"""

import json
import os
import platform
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from timbrel.recognisers import registry
from timbrel_models.errors import TimbrelError, UsageError
from timbrel_tools.cli import options
from timbrel_tools.cli.messages import columns
from timbrel_tools.demo import PIECE

_COMFORTABLE_LOAD = 0.5


def bench(
    model: options.Model = "default",
    instruments: options.Instruments = None,
    path: Annotated[
        Path | None, typer.Option("--input", metavar="FILE", help="The audio to loop. [the demo]")
    ] = None,
    seconds: Annotated[
        int, typer.Option(metavar="N", min=1, max=3600, help="How much audio to analyse.")
    ] = 60,
    rate: Annotated[int, typer.Option(metavar="HZ", help="The sample rate.")] = 48000,
    block: Annotated[
        int, typer.Option(metavar="MS", min=1, max=1000, help="The length of a block.")
    ] = 10,
    yamnet: Annotated[
        Path | None,
        typer.Option(metavar="FILE", exists=True, help="Also time this YAMNet, a .tflite file."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Measure a model's speed and memory on this machine."""
    request = {"model": model, "instruments": instruments, "input": str(path or PIECE)}
    request["yamnet"] = str(yamnet) if yamnet else None
    figures = _probe({**request, "seconds": seconds, "rate_hz": rate, "block_ms": block})
    figures |= {"machine": describe_machine(), "rate_hz": rate, "block_length_ms": block}
    print(json.dumps(figures, indent=1) if as_json else _as_text(figures))


def describe_machine() -> str:
    """The processor, the system and the Python."""
    processor = platform.machine()
    with suppress(OSError):
        facts = Path("/proc/cpuinfo").read_text(errors="replace")
        if names := re.findall(r"^(?:model name|Model)\s*: (.+)", facts, re.MULTILINE):
            processor = f"{names[-1]} ({processor})"
    software = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor}, {os.cpu_count()} cores, {software}"


def _probe(request: dict[str, object]) -> dict[str, Any]:
    command = sys.executable, "-P", "-m", "timbrel_tools.bench.probe"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    began_s = time.perf_counter()
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True
    ) as probe:
        assert probe.stdin and probe.stdout
        with probe.stdin:
            json.dump({**request, "methods": registry.METHODS}, probe.stdin)
        _read_answer(probe.stdout.readline())
        start_up_s = time.perf_counter() - began_s
        return {**_read_answer(probe.stdout.readline()), "start_up_s": start_up_s}


def _read_answer(line: str) -> dict[str, Any]:
    if not line:
        raise TimbrelError("the measuring process died; the machine may be out of memory")
    answer: dict[str, Any] = json.loads(line)
    if "error" in answer:
        raise (UsageError if answer["is_usage"] else TimbrelError)(answer["error"])
    return answer


def _as_text(figures: dict[str, Any]) -> str:
    def spread(key: str) -> str:
        return ", ".join(f"{name} {time_ms:.2f}" for name, time_ms in figures[key].items()) + " ms"

    load, memory_mb = figures["live_cpu_per_second"], figures["memory_mb"]
    blocks = f"{figures['blocks']} of {figures['block_length_ms']} ms at {figures['rate_hz']} Hz"
    peer = figures.get("yamnet_cpu_per_second")
    verdict = "keeps up" if load < _COMFORTABLE_LOAD else "marginal" if load < 1 else "too slow"
    return columns(
        [
            ("machine", figures["machine"]),
            ("model", f"{figures['model']}, {figures['instruments']} instruments"),
            ("a live run", f"{load:.1%} of a core, with OSC and paced by the clock: {verdict}"),
            *([("YAMNet", f"{peer:.1%} of a core, paced too")] if peer else []),
            ("blocks", f"{blocks}; {figures['late_blocks']} took longer than they last"),
            ("CPU", f"{figures['cpu_per_second']:.4f} s for each second of audio, without pauses"),
            ("block time", spread("block_ms")),
            ("  on the CPU", spread("block_cpu_ms")),
            ("latency", f"{figures['latency_ms']:.0f} ms until scores reflect a sound"),
            ("start-up", f"{figures['start_up_s']:.2f} s from launch to a warm engine"),
            ("memory", f"{memory_mb:.0f} MB resident at most" if memory_mb else "not known here"),
        ]
    )
