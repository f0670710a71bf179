"""What can be installed without a compiler, on each system."""

import os
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import Rows, Setup

_PROJECT = Path(__file__).parents[1] / "pyproject.toml"
_PYTHONS = "3.11", "3.12", "3.13", "3.14"
_EXTRAS = "", "midi", "plot", "cluster", "train", "neural", "bank"
_SYSTEMS = {
    "Linux, x86": "x86_64-manylinux_2_36",  # the glibc of Debian 12 and Raspberry Pi OS
    "Linux, 64-bit ARM": "aarch64-manylinux_2_36",
    "macOS, Apple silicon": "aarch64-apple-darwin",
    "macOS, Intel": "x86_64-apple-darwin",
    "Windows, x86": "x86_64-pc-windows-msvc",
    "Windows, ARM": "aarch64-pc-windows-msvc",
}


def wheels(setup: Setup) -> Rows:
    """uv resolves for another system, with its markers, which pip cannot."""
    rows = {}
    for system, platform in _SYSTEMS.items():
        lacking: dict[tuple[str, ...], list[str]] = {}
        pythons = _PYTHONS[-2:-1] if setup.is_quick else _PYTHONS
        without_base: tuple[str, ...] = ()
        for extra in _EXTRAS:
            tried = (python for python in pythons if python not in without_base)
            if failed := tuple(p for p in tried if not _has_wheels(platform, p, extra)):
                lacking.setdefault(failed, []).append(f"`{extra}`" if extra else "the base")
                without_base = without_base if extra else failed
        words = (f"{', '.join(names)} on {', '.join(failed)}" for failed, names in lacking.items())
        rows[f"no wheels for {system}"] = "; ".join(words) or "nothing"
    return rows


def _has_wheels(platform: str, python: str, extra: str) -> bool:
    """A plain install must choose the very versions that one held to wheels does."""
    command = [sys.executable, "-m", "uv", "pip", "compile", str(_PROJECT), "--quiet"]
    command += ["--no-header", "--no-annotate", f"--python-platform={platform}"]
    command += [f"--python-version={python}", *[f"--extra={extra}"] * bool(extra)]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"}
    held = subprocess.run([*command, "--only-binary=:all:"], capture_output=True, env=environment)
    if held.returncode:
        if b"No solution found" not in held.stderr:
            raise RuntimeError(held.stderr.decode())
        return False
    return held.stdout == subprocess.check_output(command, env=environment)
