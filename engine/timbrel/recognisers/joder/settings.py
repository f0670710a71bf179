"""Which of the paper's systems a model is. docs/papers/joder.md describes each key."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from timbrel.arrays import Floats
from timbrel.recognisers.classifiers.kernels import STATIC_KERNELS, KernelName
from timbrel.recognisers.features.catalogue import expand
from timbrel.recognisers.features.frames import FrontEnd
from timbrel.recognisers.features.segments import SegmentRules
from timbrel.recognisers.joder.integration import Integration, summarise
from timbrel.settings.ranges import bounded


@dataclass(frozen=True)
class Settings(SegmentRules):
    front_end: FrontEnd = field(default_factory=FrontEnd)
    features: tuple[str, ...] = ("joder",)
    """In a recipe, those to select from. In a model, those selected."""
    select: int = bounded(40, 1, 500)

    integration: Integration = "mean"
    summary: int = bounded(5, 1, 25)
    order: int = bounded(1, 1, 9)

    classifier: Literal["svm", "gmm", "hmm"] = "svm"
    kernel: KernelName = "k_xi"
    sigma2: float = bounded(4.0, 0.01, 1000)
    cost: float = bounded(1.0, 0.001, 10000)
    components: int = bounded(8, 1, 256)
    states: int = bounded(3, 1, 20)
    covariance: Literal["diag", "full"] = "full"
    max_examples: int = bounded(6000, 16, 30000)

    horizon_frames: int = bounded(120, 1, 4000)

    def __post_init__(self) -> None:
        if not expand(self.features, self.front_end):
            raise ValueError("'features' is empty")

    @property
    def is_static(self) -> bool:
        """Whether the classifier judges each vector alone, and not their sequence."""
        is_static_svm = self.classifier == "svm" and self.kernel in STATIC_KERNELS
        return is_static_svm or self.classifier == "gmm"

    def summarise(self, frames: Floats) -> Floats:
        """The sequence that stands for a segment's [frame, feature]."""
        stacked = max(1, self.window_frames // self.summary)
        return summarise(frames, self.integration, self.summary, self.order, stacked)

    def width(self, features: int) -> int:
        """The length of each vector in that sequence."""
        return len(self.summarise(np.zeros((1, features), np.float32))[0])
