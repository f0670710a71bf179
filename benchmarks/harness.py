"""What the benchmarks share: their settings, and timbrel as a program watched from outside."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import psutil

RATE_HZ = 48000
TIMBREL = (sys.executable, "-m", "timbrel_tools")

Rows = dict[str, str]
"""Figures in words, by the first cell of their row in the page."""

_TUNING = ("MALLOC_", "GLIBC_TUNABLES", "OMP_", "OPENBLAS_", "MKL_", "NUMBA_")
_PATIENCE_S = 120


@dataclass(frozen=True)
class Setup:
    model: str
    scratch: Path
    is_quick: bool
    hours: float
    yamnet: Path | None
    recordings: Path | None
    baseline: str


class NotRunError(Exception):
    """A benchmark lacks something that it needs."""


def plain_environment(**more: str) -> dict[str, str]:
    """Without the shell's tuning of threads and memory, which a user would not have."""
    return {k: v for k, v in os.environ.items() if not k.startswith(_TUNING)} | more


@dataclass(frozen=True)
class Usage:
    clock_s: float
    cpu_s: float
    memory_mb: float


def run_bench(*arguments: object) -> Any:
    """The figures of `timbrel bench`."""
    command = [*TIMBREL, "bench", "--json", *map(str, arguments)]
    return json.loads(subprocess.check_output(command, env=plain_environment()))


def run_timbrel(*arguments: object, stdin: BinaryIO | None = None, **environment: str) -> Usage:
    """Run a command to its end, on Linux."""
    began_s, peak_mb = time.perf_counter(), 0.0
    command = [*TIMBREL, *map(str, arguments)]
    plain = plain_environment(**environment)
    with psutil.Popen(command, stdin=stdin, stdout=subprocess.DEVNULL, env=plain) as process:
        while process.status() != psutil.STATUS_ZOMBIE:
            peak_mb = max(peak_mb, process.memory_info().rss / 1e6)
            time.sleep(0.01)
        usage = Usage(time.perf_counter() - began_s, sum(process.cpu_times()[:2]), peak_mb)
        if process.wait():
            raise RuntimeError(f"{command} failed")
    return usage


@dataclass(frozen=True)
class Listening:
    process: psutil.Popen
    start_up_s: float

    def memory_mb(self) -> list[float]:
        """Resident, of the main process and of each that it has started, without the server's."""
        return [member.memory_info().rss / 1e6 - _shared_mb(member) for member in self._family()]

    def own_memory_mb(self) -> float:
        """Without pages of files, which the system takes back at will, and could so hide a leak."""
        return sum(_status_mb(member, "RssAnon") for member in self._family())

    def cpu_s(self) -> float:
        """Of them all."""
        return sum(sum(member.cpu_times()[:2]) for member in self._family())

    def _family(self) -> list[Any]:
        return [self.process, *self.process.children(recursive=True)]


def _shared_mb(process: Any) -> float:
    return _status_mb(process, "RssShmem")


def _status_mb(process: Any, field: str) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6


@contextmanager
def listening(setup: Setup, *arguments: object, **environment: str) -> Iterator[Listening]:
    """`timbrel listen`, from the moment that it says it is listening."""
    command = [*TIMBREL, "listen", "--quiet", "--model", setup.model, *map(str, arguments)]
    began_s = time.perf_counter()
    process = psutil.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, env=plain_environment(**environment)
    )
    try:
        # On a pipe, it looks for a WAV header before it listens.
        process.stdin.write(bytes(4096))
        process.stdin.flush()
        said = [b""]
        while not said[-1].startswith(b"listening"):
            said.append(process.stderr.readline())
            if not said[-1]:
                raise RuntimeError(f"{command} ended: {b''.join(said).decode()}")
        threading.Thread(target=process.stderr.read, daemon=True).start()
        yield Listening(process, time.perf_counter() - began_s)
    finally:
        process.terminate()
        process.wait(_PATIENCE_S)
