"""Donnelly's systems on a stream: the open note is judged again as each window completes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Floats
from timbrel.recognisers.classifiers.probability import log_softmax
from timbrel.recognisers.classifiers.stored import require_shape
from timbrel.recognisers.classifiers.svm import PairwiseSvm
from timbrel.recognisers.donnelly.baselines import Nearest, Svm
from timbrel.recognisers.donnelly.network import Network, Tables
from timbrel.recognisers.donnelly.peaks import (
    BANDS,
    NOTE_RULES,
    WINDOW_S,
    peak_grid,
    window_samples,
)
from timbrel.recognisers.donnelly.settings import NETWORKS, Settings
from timbrel.recognisers.features.frame_based import FrameRecogniser
from timbrel.recognisers.features.recent import LONGEST_REST_S
from timbrel.recognisers.features.segments import (
    LONGEST_UNIT_FRAMES,
    ONSET_FEATURE,
    SHORTEST_UNIT_FRAMES,
    Segmenter,
    Span,
)
from timbrel.recognisers.features.stream import FeatureBlock
from timbrel.recognisers.interface import Evidence
from timbrel.settings.schema import read_table
from timbrel_models.bundle import Bundle


def load_classifier(
    settings: Settings, arrays: Mapping[str, NDArray[Any]], labels: int
) -> Network | Svm | Nearest:
    """The one that the settings name."""
    if settings.classifier in NETWORKS:
        return Network(settings, Tables.from_arrays(arrays, "tables"), labels)
    if settings.classifier == "nearest":
        return Nearest(settings, arrays["grids"], arrays["sizes"])
    return Svm(settings, arrays["grids"], PairwiseSvm.from_arrays(arrays, "svm"))


class GridRecogniser(FrameRecogniser):
    def __init__(self, bundle: Bundle) -> None:
        self._settings = settings = read_table(Settings, bundle.settings)
        super().__init__(settings.front_end, [ONSET_FEATURE], len(bundle.instruments))
        self._classifier = load_classifier(settings, bundle.arrays, len(bundle.instruments))
        trial = self._classifier.scores([np.zeros((1, BANDS), np.uint8)])
        require_shape("its answer", trial, 1, len(bundle.instruments))
        frames = LONGEST_UNIT_FRAMES + SHORTEST_UNIT_FRAMES
        self._kept_samples = frames * settings.front_end.hop_samples
        self.latency_s += WINDOW_S
        self.reset()

    def forget(self) -> None:
        self._segmenter = Segmenter(NOTE_RULES)
        self._audio: Floats = np.zeros(0, np.float32)
        self._notes: dict[int, tuple[Span, int, Doubles]] = {}
        """By first frame: the span that was judged, how many windows it had, and its scores."""

    def step(self, hop: Floats) -> Evidence | None:
        self._audio = np.concatenate((self._audio[-self._kept_samples :], hop))
        return super().step(hop)

    def judge(self, block: FeatureBlock) -> Doubles:
        spans = self._segmenter.push(block.values[:, 0], block.sounding)
        for span in (*spans, self._segmenter.open_span):
            if span:
                self._hear(span)
        hop_s, now = self._settings.front_end.hop_s, self._segmenter.frames
        ages_s = {first: (now - note[0].end) * hop_s for first, note in self._notes.items()}
        if not ages_s or min(ages_s.values()) > LONGEST_REST_S:
            self._notes = {}
            return np.zeros(len(self.lineup))
        # The newest note stands until the next has a window, however short the horizon.
        self._notes = {
            first: note
            for first, note in self._notes.items()
            if ages_s[first] < self._settings.horizon_s or first == max(ages_s)
        }
        total = np.sum([scores for _, _, scores in self._notes.values()], axis=0)[self.lineup]
        probabilities: Doubles = np.exp(log_softmax(self._settings.sharpness * total))
        return probabilities

    def _hear(self, span: Span) -> None:
        hop = self._settings.front_end.hop_samples
        first = len(self._audio) - (self._segmenter.frames - span.first) * hop
        note = self._audio[first : first + (span.end - span.first) * hop]
        windows = len(note) // window_samples(self._settings)
        if span.first in self._notes and self._notes[span.first][1] == windows:
            self._notes[span.first] = span, windows, self._notes[span.first][2]
        elif windows:
            scores = self._classifier.scores([peak_grid(self._settings, note)])[0]
            self._notes[span.first] = span, windows, scores
