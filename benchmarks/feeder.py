"""Feeds an engine a turn of audio for each line on stdin, and prints what each second cost.

It uses only what every release offers, so that it can be run on an earlier one.
"""

import inspect
import sys
import time

import numpy as np
import soundfile

from timbrel import Engine


def main(model: str, path: str, block_samples: int) -> None:
    """The file is a turn. Only `process` is in the loop, since short blocks would pay for more."""
    audio, rate_hz = soundfile.read(path, dtype="float32")
    blocks = np.split(audio, range(block_samples, len(audio), block_samples))
    if "hits" in inspect.signature(Engine).parameters:
        engine = Engine(rate_hz, model, hits=True)
    else:
        engine = Engine(rate_hz, model)
    engine.warm_up()
    for _ in sys.stdin:
        began_s = time.process_time()
        for block in blocks:
            engine.process(block)
        print((time.process_time() - began_s) * rate_hz / len(audio), flush=True)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
