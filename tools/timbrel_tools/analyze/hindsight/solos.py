"""Who stands out in a piece, judged against the piece's own balance."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.decisions.overview import REPORTS_PER_S
from timbrel.decisions.players.lead import LeadTracker
from timbrel_tools.analyze.findings import START, Passage, clipped

Player = tuple[str, str]
"""An input and an instrument."""

_STEP_S, _BAR_STEPS = 1 / REPORTS_PER_S, 2 * REPORTS_PER_S
_USUAL_WEIGHT, _LEAST_USUAL = 0.75, 1 / 16
"""A solo is mostly a change in the balance, and only partly sheer loudness."""
_CLEAR_DB = 1.0
_PLAIN_DB_S = 12.0
"""Among equals the balance wanders, so a short turn must stand out further than a long one."""
_SHORTEST_S, _BREATH_S = 4.0, 4.0


def leads_of(
    powers: Mapping[Player, Floats], roles_db: Mapping[Player, float], start_s: float
) -> list[Passage]:
    """As the engine finds the lead, from mean squares, but without short or doubtful turns."""
    if not any(map(len, powers.values())):
        return []
    balance = _Balance(powers, roles_db, start_s)
    turns, loud = balance.turns(_USUAL_WEIGHT), balance.turns(0)
    # A player who is loud throughout changes no balance, so loudness alone fills the gaps.
    edges_s = [-np.inf, *(edge_s for own in turns for edge_s in (own.start_s, own.end_s)), np.inf]
    for gap in zip(edges_s[::2], edges_s[1::2], strict=True):
        turns += (own for own in clipped(loud, *gap) if own.end_s - own.start_s >= _SHORTEST_S)
    return [
        turn
        for turn in _joined_turns(sorted(turns, key=START))
        if balance.margin_db(turn) * (turn.end_s - turn.start_s) >= _PLAIN_DB_S
    ]


class _Balance:
    """How loud each player is through one piece."""

    def __init__(
        self, powers: Mapping[Player, Floats], roles_db: Mapping[Player, float], start_s: float
    ) -> None:
        self._players, self._steps, self._start_s = (
            [*powers],
            np.array([*powers.values()]).T,
            start_s,
        )
        self._roles_db = np.array([roles_db[player] for player in powers])
        self._usual_db = _usual_db(self._steps)

    def turns(self, usual_weight: float) -> list[Passage]:
        """Who leads when, with so much of each one's usual loudness taken off."""
        start_s, length_s = self._start_s, len(self._steps) * _STEP_S
        tracker = LeadTracker(_STEP_S, start_s)
        weights_db = (self._roles_db - usual_weight * self._usual_db).tolist()
        tracker.configure({str(n): weight_db for n, weight_db in enumerate(weights_db)}, start_s)
        changes = [
            c for n, row in enumerate(self._steps) for c in tracker.step(row, start_s + n * _STEP_S)
        ]
        turns = []
        for change, following in pairwise(changes + tracker.flush(start_s + length_s)):
            if change.instrument is not None:
                input_name, name = self._players[int(change.instrument)]
                turns.append(Passage(name, change.at, following.at, input=input_name))
        turns = [turn for turn in turns if self.margin_db(turn) > _CLEAR_DB]
        shortest_s = min(_SHORTEST_S, length_s / 3)
        for least_s in (shortest_s / 2, shortest_s):
            turns = _joined_turns(turn for turn in turns if turn.end_s - turn.start_s >= least_s)
        return turns

    def margin_db(self, turn: Passage) -> float:
        """By how much its player is over any other, in loudness or against the usual balance."""
        first, after = (round((s - self._start_s) / _STEP_S) for s in (turn.start_s, turn.end_s))
        heard_db = 10 * np.log10(self._steps[first:after].sum(axis=0) + 1e-30)
        place = self._players.index((turn.input, turn.instrument))
        return max(_over_db(heard_db + own, place) for own in (self._roles_db, -self._usual_db))


def _usual_db(steps: Floats) -> Doubles:
    """[player]: its share of the sound while it accompanies, under that of the loudest."""
    bars = np.add.reduceat(steps, range(0, len(steps), _BAR_STEPS))
    shares = bars / (bars.sum(axis=1, keepdims=True) + 1e-30)
    usual = np.array([np.quantile(own[own > 0], 0.3) if own.any() else 0 for own in shares.T])
    usual_db: Doubles = 10 * np.log10(np.maximum(usual / (usual.max() or 1), _LEAST_USUAL))
    return usual_db


def _over_db(levels_db: Doubles, place: int) -> float:
    return float(levels_db[place] - np.delete(levels_db, place).max(initial=-np.inf))


def _joined_turns(turns: Iterable[Passage]) -> list[Passage]:
    line: list[Passage] = []
    for turn in turns:
        is_same = line and line[-1].player == turn.player
        if is_same and turn.start_s - line[-1].end_s <= _BREATH_S:
            turn = replace(line.pop(), end_s=turn.end_s)
        line.append(turn)
    return line
