"""Run by .ci/arm: one recording must give the same players, hits and beats on ARM as here."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

SAMPLES = "guit_em9", "loop_amen_full", "loop_amen_full", "loop_tabla"
"""Real players, from Sonic Pi's samples (CC0): a guitar, a drum kit and a tabla."""
NEAR_S = 0.1
LEAST_AGREEMENT = 0.9


def joined_samples(root: Path, path: Path) -> Path:
    parts = [soundfile.read(root / f"usr/share/sonic-pi/samples/{name}.flac") for name in SAMPLES]
    mono = [audio.reshape(len(audio), -1).mean(axis=1) for audio, _ in parts]
    soundfile.write(path, np.concatenate(mono), parts[0][1])
    return path


def heard(python: list[str], recording: Path, **environment: str) -> dict[str, list[float]]:
    """The times of each player's starts, of each drum's hits, and of the beats."""
    asked = "analyze", str(recording), "--format", "jsonl", "--hits", "--beats", "--pieces"
    command = [*python, "-P", "-m", "timbrel_tools", *asked]
    times_s = defaultdict(list)
    for event in map(
        json.loads, subprocess.check_output(command, env=os.environ | environment).splitlines()
    ):
        if event["type"] in ("start", "hit", "beat"):
            times_s[event.get("instrument", event["type"])].append(event["at"])
    return times_s


def main(root: Path, site: Path, recording: Path | None = None) -> None:
    arm = [
        "qemu-aarch64-static",
        "-cpu",
        "cortex-a72",
        "-L",
        str(root),
        f"{root}/usr/bin/python3.11",
    ]
    with TemporaryDirectory() as folder:
        recording = recording or joined_samples(root, Path(folder, "players.wav"))
        here, there = (
            heard([sys.executable], recording),
            heard(arm, recording, PYTHONPATH=str(site)),
        )
    print("here:", ", ".join(here), "\non ARM:", ", ".join(there))
    if here.keys() != there.keys() or not here.keys() - {"hit", "beat"}:
        sys.exit("they do not name the same players")
    for name in here:
        is_near = abs(np.subtract.outer(here[name], there[name])) < NEAR_S
        agreement = min(is_near.any(axis=0).mean(), is_near.any(axis=1).mean())
        print(f"{name}: {len(here[name])} here, {len(there[name])} on ARM, {agreement:.0%} agree")
        if agreement < LEAST_AGREEMENT and name in ("hit", "beat"):
            sys.exit(f"the {name}s differ")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
