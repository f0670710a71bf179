"""Feeds an engine a turn of audio for each line on stdin, and prints what each second cost.

It uses only what every release offers, so that it can be run on an earlier one. The variable
ASKED names what the engine is asked for beside its usual events: by default, hits.
"""

import inspect
import os
import sys
import time
from typing import Any

import numpy as np
import soundfile

from timbrel import Engine


def main(model: str, path: str, block_samples: int) -> None:
    """The file is a turn. Only `process` is in the loop, since short blocks would pay for more."""
    audio, rate_hz = soundfile.read(path, dtype="float32")
    blocks = np.split(audio, range(block_samples, len(audio), block_samples))
    asked = {*os.environ.get("ASKED", "hits").split()} & {*inspect.signature(Engine).parameters}
    options: dict[str, Any] = dict.fromkeys(asked, True)
    engine = Engine(rate_hz, model, **options)
    engine.warm_up()
    for _ in sys.stdin:
        began_s = time.process_time()
        for block in blocks:
            engine.process(block)
        print((time.process_time() - began_s) * rate_hz / len(audio), flush=True)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
