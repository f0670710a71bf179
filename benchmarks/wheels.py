"""Whether a 64-bit ARM board can take the base install without a compiler."""

import subprocess
import sys
import tomllib
from pathlib import Path

from benchmarks.harness import Rows, Setup

_PYTHONS = "3.11", "3.12", "3.13", "3.14"
_GLIBC_MINOR = 36  # that of Raspberry Pi OS and Debian 12


def wheels(setup: Setup) -> Rows:
    """pip resolves the dependencies, and theirs, from wheels alone."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, _GLIBC_MINOR + 1))]
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:"]
    command += [f"--dest={setup.scratch}", *(f"--platform={tag}_aarch64" for tag in tags)]
    command += project["project"]["dependencies"]
    outcomes: dict[str, list[str]] = {}
    for python in _PYTHONS[: 1 if setup.is_quick else None]:
        has_failed = subprocess.call([*command, f"--python-version={python}"])
        outcomes.setdefault("some missing" if has_failed else "all there", []).append(python)
    words = (f"{outcome} for Python {', '.join(pythons)}" for outcome, pythons in outcomes.items())
    return {"aarch64 wheels of the base install": "; ".join(words)}
