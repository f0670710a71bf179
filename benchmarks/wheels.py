"""What can be installed without a compiler, on each system."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.harness import Rows, Setup

_PROJECT = Path(__file__).parents[1] / "pyproject.toml"
_PYTHONS = "3.11", "3.12", "3.13", "3.14"
_EXTRAS = "midi", "plot", "cluster", "train", "neural", "bank"  # the last seldom has wheels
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
        with ThreadPoolExecutor(len(pythons)) as pool:
            found = list(pool.map(partial(_without_wheels, platform), pythons))
        for extra in ("", *_EXTRAS):
            if failed := tuple(p for p, own in zip(pythons, found, strict=True) if extra in own):
                lacking.setdefault(failed, []).append(f"`{extra}`" if extra else "the base")
        words = (f"{', '.join(names)} on {', '.join(failed)}" for failed, names in lacking.items())
        rows[f"no wheels for {system}"] = "; ".join(words) or "nothing"
    return rows


def _without_wheels(platform: str, python: str) -> list[str]:
    """Extras, or "" for the base. Resolving is slow, so they are tried together first."""
    if _has_wheels(platform, python, *_EXTRAS[:-1]):
        return [extra for extra in _EXTRAS[-1:] if not _has_wheels(platform, python, extra)]
    if not _has_wheels(platform, python):
        return [""]
    return [extra for extra in _EXTRAS if not _has_wheels(platform, python, extra)]


def _has_wheels(platform: str, python: str, *extras: str) -> bool:
    """A plain install must choose the very versions that one held to wheels does."""
    command = [sys.executable, "-m", "uv", "pip", "compile", str(_PROJECT), "--quiet"]
    command += ["--no-header", "--no-annotate", f"--python-platform={platform}"]
    command += [f"--python-version={python}", *(f"--extra={extra}" for extra in extras)]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"}
    held = subprocess.run([*command, "--only-binary=:all:"], capture_output=True, env=environment)
    if held.returncode:
        if b"No solution found" not in held.stderr:
            raise RuntimeError(held.stderr.decode())
        return False
    return held.stdout == subprocess.check_output(command, env=environment)
