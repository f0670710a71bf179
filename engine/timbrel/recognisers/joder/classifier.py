"""From a segment's frames to the probability of each class."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Floats
from timbrel.recognisers.classifiers.gmm import Mixtures
from timbrel.recognisers.classifiers.hmm import Hmms
from timbrel.recognisers.classifiers.kernels import KernelBank, Sequences
from timbrel.recognisers.classifiers.probability import log_softmax
from timbrel.recognisers.classifiers.scaling import LIMIT, Scaler
from timbrel.recognisers.classifiers.stored import require_shape
from timbrel.recognisers.classifiers.svm import PairwiseSvm
from timbrel.recognisers.joder.settings import Settings

SUPPORT_STEP = np.float32(LIMIT / 127)
"""Support vectors are kept as bytes, in this many standard deviations."""


class SegmentClassifier:
    """Built from a model's arrays, for its `classes` labels."""

    def __init__(
        self, settings: Settings, arrays: Mapping[str, NDArray[Any]], classes: int
    ) -> None:
        self._settings = settings
        features = len(settings.features)
        width = settings.width(features)
        self._frame_scaler = Scaler.from_arrays(arrays, "frames")
        self._scaler = Scaler.from_arrays(arrays, "summaries")
        for scaler, size in ((self._frame_scaler, features), (self._scaler, width)):
            require_shape("a scaler", np.stack((scaler.mean, scaler.deviation)), 2, size)
        if settings.classifier == "svm":
            self._svm = PairwiseSvm.from_arrays(arrays, "svm")
            if arrays["support.rows"].dtype != np.int8:
                raise ValueError("its support vectors are not bytes")
            rows = arrays["support.rows"].astype(np.float32) * SUPPORT_STEP
            support = Sequences(rows, arrays["support.edges"].copy())
            require_shape("support", rows, len(support if settings.is_static else rows), width)
            require_shape("weights", self._svm.weights, len(support), classes * (classes - 1) // 2)
            self._kernel = KernelBank(settings.kernel, settings.sigma2, support)
        elif settings.classifier == "gmm":
            self._mixtures = Mixtures.from_arrays(arrays, "gmm")
            require_shape("means", self._mixtures.means[:, 0], classes, width)
        else:
            self._hmms = Hmms.from_arrays(arrays, "hmm")
            means = self._hmms.emissions.means[:, 0]
            require_shape("means", means, classes * self._hmms.transitions.shape[1], width)
            require_shape("transitions", self._hmms.transitions[:, 0, 0], classes)

    def warm_up(self) -> None:
        """Compile all that a segment may need."""
        self.log_probabilities([np.zeros((1, len(self._settings.features)), np.float32)], [0])
        if self._settings.classifier == "svm":
            self._kernel.warm_up()

    def log_probabilities(self, segments: Sequence[Floats], among: Sequence[int]) -> Doubles:
        """[segment, class among these], per vector: sums of these fuse as the paper's do."""
        settings = self._settings
        summaries = [self._scaler(settings.summarise(self._frame_scaler(s))) for s in segments]
        if settings.classifier == "hmm":
            logs = np.array([self._hmms.log_likelihoods(rows) / len(rows) for rows in summaries])
            return log_softmax(logs[:, among])
        sequences = Sequences.of(summaries)
        if not settings.is_static:
            return np.log(self._svm.probabilities(self._kernel(sequences), among))
        if settings.classifier == "gmm":
            logs = log_softmax(self._mixtures.log_likelihoods(sequences.rows)[:, among])
        else:
            vectors = Sequences(sequences.rows, np.arange(len(sequences.rows) + 1, dtype=np.int64))
            logs = np.log(self._svm.probabilities(self._kernel(vectors), among))
        sums: Doubles = np.add.reduceat(logs, sequences.edges[:-1])
        return sums / np.diff(sequences.edges)[:, None]
