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
_SHORTEST_S, _BREATH_S = 4.0, 4.0


def leads_of(
    powers: Mapping[Player, Floats], roles_db: Mapping[Player, float], start_s: float
) -> list[Passage]:
    """As the engine finds the lead, from mean squares, but without short or doubtful turns."""
    turns, loud = (_turns(powers, roles_db, start_s, weight) for weight in (_USUAL_WEIGHT, 0))
    # A player who is loud throughout changes no balance, so loudness alone fills the gaps.
    edges_s = [-np.inf, *(edge_s for own in turns for edge_s in (own.start_s, own.end_s)), np.inf]
    for gap in zip(edges_s[::2], edges_s[1::2], strict=True):
        turns += (own for own in clipped(loud, *gap) if own.end_s - own.start_s >= _SHORTEST_S)
    return _joined_turns(sorted(turns, key=START))


def _turns(
    powers: Mapping[Player, Floats],
    roles_db: Mapping[Player, float],
    start_s: float,
    usual_weight: float,
) -> list[Passage]:
    players, steps = list(powers), np.array([*powers.values()]).T
    if not steps.size:
        return []
    own_db, usual_db = np.array([roles_db[player] for player in players]), _usual_db(steps)
    tracker = LeadTracker(_STEP_S, start_s)
    weights_db = (own_db - usual_weight * usual_db).tolist()
    tracker.configure({str(n): weight_db for n, weight_db in enumerate(weights_db)}, start_s)
    changes = [c for n, row in enumerate(steps) for c in tracker.step(row, start_s + n * _STEP_S)]
    changes += tracker.flush(start_s + len(steps) * _STEP_S)
    turns = []
    for change, following in pairwise(changes):
        if change.instrument is not None:
            first, after = (round((own.at - start_s) / _STEP_S) for own in (change, following))
            heard_db, place = (
                10 * np.log10(steps[first:after].sum(axis=0) + 1e-30),
                int(change.instrument),
            )
            if max(_over_db(heard_db + own, place) for own in (own_db, -usual_db)) > _CLEAR_DB:
                input_name, name = players[place]
                turns.append(Passage(name, change.at, following.at, input=input_name))
    shortest_s = min(_SHORTEST_S, len(steps) * _STEP_S / 3)
    for least_s in (shortest_s / 2, shortest_s):
        turns = _joined_turns(turn for turn in turns if turn.end_s - turn.start_s >= least_s)
    return turns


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
