"""What the methods that judge catalogue features have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.recognisers.features.frames import FrontEnd
from timbrel.recognisers.features.stream import FeatureBlock, FeatureStream
from timbrel.recognisers.interface import Evidence

_STEP_S = 0.045
"""Frames are taken a few at a time, since a call into numpy costs more than a frame does."""


class FrameRecogniser(ABC):
    """Feeds a subclass its features. The subclass calls `reset` once it is built."""

    has_pitch = False

    def __init__(self, front_end: FrontEnd, features: Iterable[str], labels: int) -> None:
        self._stream = FeatureStream(front_end, features)
        self.rate_hz = front_end.rate_hz
        self.hop_samples = front_end.hop_samples * math.ceil(_STEP_S / front_end.hop_s)
        self.latency_s = self._stream.lag_s
        self.lineup = list(range(labels))

    def set_lineup(self, label_indices: Sequence[int]) -> None:
        self.lineup = list(label_indices)

    def reset(self) -> None:
        self._stream = FeatureStream(self._stream.front_end, self._stream.names)
        self.forget()

    def step(self, hop: Floats) -> Evidence | None:
        scores = self.judge(self._stream.push(hop))
        return None if scores is None else Evidence(scores.astype(np.float32))

    @abstractmethod
    def judge(self, block: FeatureBlock) -> Doubles | None:
        """Take a few frames, and give a score for each of the lineup, or None for no news."""

    @abstractmethod
    def forget(self) -> None:
        """Drop all that came of earlier frames."""
