"""Joder's systems on a stream: segments are judged as they end, and the open one as it grows."""

from collections.abc import Sequence

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.recognisers.features.catalogue import expand
from timbrel.recognisers.features.frame_based import FrameRecogniser
from timbrel.recognisers.features.recent import LONGEST_REST_S
from timbrel.recognisers.features.segments import (
    LONGEST_UNIT_FRAMES,
    ONSET_FEATURE,
    Segmenter,
    Span,
)
from timbrel.recognisers.features.stream import FeatureBlock
from timbrel.recognisers.joder.classifier import SegmentClassifier
from timbrel.recognisers.joder.horizon import Verdict, fuse
from timbrel.recognisers.joder.settings import Settings
from timbrel.settings.ranges import frames_in
from timbrel.settings.schema import read_table
from timbrel_models.bundle import Bundle

_REVISIT_FRAMES = 9
_STEP_S = 0.096
"""Nearly the time between reports. With many families, the cost is mostly that of a step."""


class TemporalRecogniser(FrameRecogniser):
    def __init__(self, bundle: Bundle) -> None:
        self._settings = settings = read_table(Settings, bundle.settings)
        if expand(settings.features, settings.front_end) != settings.features:
            raise ValueError("its features are not named one by one")
        names = expand((*settings.features, ONSET_FEATURE), settings.front_end)
        super().__init__(settings.front_end, names, len(bundle.instruments))
        step_frames = frames_in(_STEP_S, settings.front_end.hop_s)
        self.hop_samples = step_frames * settings.front_end.hop_samples
        self._classifier = SegmentClassifier(settings, bundle.arrays, len(bundle.instruments))
        self._classifier.warm_up()
        self._onset_column = names.index(f"{ONSET_FEATURE}.0")
        self._rest_frames = frames_in(LONGEST_REST_S, settings.front_end.hop_s)
        longest = max(LONGEST_UNIT_FRAMES, settings.window_frames, settings.shortest_sound_frames)
        self._kept_frames = longest + 1
        self.latency_s += settings.shortest_sound_frames * settings.front_end.hop_s
        self.reset()

    def forget(self) -> None:
        self._segmenter = Segmenter(self._settings)
        self._recent: Floats = np.zeros((0, len(self._settings.features)), np.float32)
        self._verdicts: list[Verdict] = []
        self._provisional: list[Verdict] = []
        self._silent_frames = 0

    def set_lineup(self, label_indices: Sequence[int]) -> None:
        super().set_lineup(label_indices)
        self._verdicts, self._provisional = [], []

    def judge(self, block: FeatureBlock) -> Doubles:
        values = block.values[:, : self._recent.shape[1]]
        self._recent = np.concatenate((self._recent[-self._kept_frames :], values))
        final = self._segmenter.push(block.values[:, self._onset_column], block.sounding)
        now, under_way = self._segmenter.frames, self._segmenter.open_span
        if final:
            self._verdicts += self._classify(final)
            self._provisional = []
        if under_way:
            judged = (self._provisional or self._verdicts)[-1:]
            if not judged or now - judged[0].span.end >= _REVISIT_FRAMES:
                self._provisional = self._classify([under_way])
        self._silent_frames = 0 if block.sounding.any() else self._silent_frames + len(values)
        first = now - self._settings.horizon_frames
        is_resting = self._silent_frames > self._rest_frames
        verdicts = [] if is_resting else self._verdicts
        # The newest verdict stands until the next, however short the horizon.
        latest = (self._provisional or verdicts)[-1:]
        if latest and now - latest[0].span.end <= self._rest_frames:
            first = min(first, latest[0].span.end - 1)
        self._verdicts = [verdict for verdict in verdicts if verdict.span.end > first]
        scores = fuse(self._verdicts + self._provisional, first, now)
        return np.zeros(len(self.lineup)) if scores is None else scores

    def _classify(self, spans: list[Span]) -> list[Verdict]:
        offset = self._segmenter.frames - len(self._recent)
        segments = [self._recent[span.first - offset : span.end - offset] for span in spans]
        logs = self._classifier.log_probabilities(segments, self.lineup)
        return [Verdict(span, row) for span, row in zip(spans, logs, strict=True)]
