"""The inputs of a band that has a microphone for each player."""

import numpy as np

from benchmarks.harness import RATE_HZ
from timbrel.arrays import Floats
from timbrel_tools.bench.probe import load_loop
from timbrel_tools.demo import PIECE

CHANNELS = 8
SPLITS = tuple(f"--split=input{n}={n}" for n in range(1, CHANNELS + 1))


def demo_channels() -> Floats:
    """[channel, sample]: the demo, from another place in each."""
    loop = load_loop(PIECE, RATE_HZ)
    return np.stack([np.roll(loop, n * len(loop) // CHANNELS) for n in range(CHANNELS)])
