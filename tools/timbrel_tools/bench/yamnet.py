"""YAMNet as a yardstick of cost: its network alone, on one thread, ten times a second."""

import time
from pathlib import Path

import numpy as np

from timbrel.arrays import Floats
from timbrel_models.errors import TimbrelError

RATE_HZ = 16000
_WINDOW_SAMPLES, _RUNS_PER_S = 15600, 10


class Yamnet:
    def __init__(self, weights: Path) -> None:
        try:
            from ai_edge_litert.interpreter import Interpreter
        except ImportError as error:
            raise TimbrelError("to run YAMNet: pip install ai-edge-litert") from error
        try:
            self._network = Interpreter(str(weights), num_threads=1)
            self._network.allocate_tensors()
            self._input = self._network.get_input_details()[0]["index"]
            self._hear(np.zeros(_WINDOW_SAMPLES, np.float32))
        except (ValueError, RuntimeError) as error:
            raise TimbrelError(f"{weights} is not YAMNet as a .tflite file") from error

    def cost(self, audio: Floats, is_paced: bool) -> float:
        """Seconds of CPU for each second of this audio. Resampling is not charged to it."""
        padded = np.pad(audio, (_WINDOW_SAMPLES, 0))
        began_s, clock_s = time.thread_time(), time.monotonic()
        for start in range(0, len(audio), RATE_HZ // _RUNS_PER_S):
            if is_paced:
                time.sleep(max(0, clock_s + start / RATE_HZ - time.monotonic()))
            self._hear(padded[start : start + _WINDOW_SAMPLES])
        return (time.thread_time() - began_s) * RATE_HZ / len(audio)

    def _hear(self, window: Floats) -> None:
        self._network.set_tensor(self._input, window)
        self._network.invoke()
