"""Benetos's systems on a stream: the last window stands in for the paper's whole file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from timbrel.arrays import Doubles
from timbrel.recognisers.benetos.gmm import GmmClassifier, GmmSettings
from timbrel.recognisers.benetos.hmm import HmmClassifier, HmmSettings
from timbrel.recognisers.benetos.interface import ModelArrays, WindowClassifier, WindowSettings
from timbrel.recognisers.benetos.nmf import NmfClassifier, NmfSettings
from timbrel.recognisers.classifiers.probability import log_softmax
from timbrel.recognisers.classifiers.stored import require_shape
from timbrel.recognisers.features.frame_based import FrameRecogniser
from timbrel.recognisers.features.recent import SHORTEST_SOUND_S, RecentSound
from timbrel.recognisers.features.stream import FeatureBlock
from timbrel.settings.schema import read_table
from timbrel_models.bundle import Bundle

SYSTEMS: dict[str, tuple[type[WindowSettings], Callable[[Any, ModelArrays], WindowClassifier]]] = {
    "nmf": (NmfSettings, NmfClassifier),
    "gmm": (GmmSettings, GmmClassifier),
    "hmm": (HmmSettings, HmmClassifier),
}


class WindowRecogniser(FrameRecogniser):
    def __init__(self, bundle: Bundle) -> None:
        kind, build = SYSTEMS[bundle.method]
        self._settings = settings = read_table(kind, bundle.settings)
        super().__init__(settings.front_end, settings.names, len(bundle.instruments))
        self._classifier = build(settings, bundle.arrays)
        # Arrays that do not fit together fail here, and not on stage.
        trial = self._classifier.scores(np.zeros((2, len(settings.names)), np.float32))
        require_shape("its answer", trial, len(bundle.instruments))
        self.hop_samples *= 2  # a window changes little from one step to the next
        self.latency_s += SHORTEST_SOUND_S
        self.reset()

    def forget(self) -> None:
        settings = self._settings
        self._window = RecentSound(settings.window_s, settings.front_end.hop_s, len(settings.names))

    def judge(self, block: FeatureBlock) -> Doubles:
        self._window.push(block.values[block.sounding], block.sounding)
        if not self._window.is_enough:
            return np.zeros(len(self.lineup))
        scores = self._classifier.scores(self._window.rows)[self.lineup]
        probabilities: Doubles = np.exp(log_softmax(self._settings.sharpness * scores))
        return probabilities
