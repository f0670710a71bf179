"""Essid's system on a stream: every frame votes, and the last window's votes are counted."""

from collections.abc import Sequence

import numpy as np

from timbrel.arrays import Doubles
from timbrel.recognisers.essid.contests import Contests
from timbrel.recognisers.essid.settings import Settings
from timbrel.recognisers.essid.tree import Election, playable, read_taxonomy
from timbrel.recognisers.features.catalogue import expand
from timbrel.recognisers.features.frame_based import FrameRecogniser
from timbrel.recognisers.features.recent import SHORTEST_SOUND_S, RecentSound
from timbrel.recognisers.features.stream import FeatureBlock
from timbrel.settings.schema import read_table
from timbrel_models.bundle import Bundle

_MARGIN = 0.05
"""The winner's players score this far over a half at least, and the others this far under it.
So the `ensemble` event is the taxonomy's own decision."""


class TaxonomyRecogniser(FrameRecogniser):
    def __init__(self, bundle: Bundle) -> None:
        self._settings = settings = read_table(Settings, bundle.settings)
        self._labels, self._root = bundle.instruments, read_taxonomy(settings.taxonomy)
        if set(self._root.instruments) != set(self._labels):
            raise ValueError("its taxonomy and its instruments differ")
        names = expand(settings.features, settings.front_end)
        super().__init__(settings.front_end, names, len(self._labels))
        self._contests = Contests(bundle.arrays, len(self._root.contests), len(names))
        self.hop_samples *= 2  # each contest is a call of its own
        self.latency_s += SHORTEST_SOUND_S
        self.set_lineup(self.lineup)

    def set_lineup(self, label_indices: Sequence[int]) -> None:
        super().set_lineup(label_indices)
        self._players = [self._labels[index] for index in self.lineup]
        self._election = Election(self._root, playable(self._root, self._players))
        self.forget()

    def forget(self) -> None:
        window_s, frame_s = self._settings.window_s, self._settings.front_end.hop_s
        self._wins = RecentSound(window_s, frame_s, len(self._election.contests))

    def judge(self, block: FeatureBlock) -> Doubles:
        wins = self._contests.first_wins(block.values[block.sounding], self._election.contests)
        self._wins.push(wins, block.sounding)
        if not self._wins.is_enough:
            return np.zeros(len(self.lineup))
        winner, chances = self._election.count(self._wins.rows.mean(axis=0, dtype=np.float64))
        scores = []
        for player in self._players:
            chance = sum(value for lineup, value in chances.items() if player in lineup)
            low, high = (0.5 + _MARGIN, 1.0) if player in winner else (0.0, 0.5 - _MARGIN)
            scores.append(min(max(chance, low), high))
        return np.array(scores)
