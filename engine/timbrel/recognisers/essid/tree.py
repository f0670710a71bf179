"""A taxonomy: lineups in nested groups, and the vote that leads from the top to one of them."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from timbrel.arrays import Doubles
from timbrel.recognisers.classifiers.probability import log_softmax

Lineup: TypeAlias = tuple[str, ...]
JOINER = "+"
MOST_LEVELS, MOST_BRANCHES, MOST_LINEUPS = 4, 20, 100
_VOTE_SHARPNESS = 3.0
"""The log odds that a lead of one vote in every frame stands for."""


@dataclass(frozen=True, eq=False)
class Node:
    """A group, or with no children a single lineup."""

    lineups: tuple[Lineup, ...]
    children: tuple["Node", ...] = ()

    @cached_property
    def contests(self) -> tuple[tuple["Node", "Node"], ...]:
        """Every pair of siblings: those of this level, and then those inside each child."""
        deeper = (pair for child in self.children for pair in child.contests)
        return (*combinations(self.children, 2), *deeper)

    @property
    def instruments(self) -> tuple[str, ...]:
        return tuple(sorted({name for lineup in self.lineups for name in lineup}))

    def written(self) -> Any:
        """What `read_taxonomy` reads."""
        return [child.written() for child in self.children] or JOINER.join(self.lineups[0])


def read_taxonomy(entries: Sequence[Any], spell: Callable[[str], str] = str) -> Node:
    """From lists of lineups such as "piano + drums", and of more lists. Raises ValueError."""
    root = _read(entries, spell, MOST_LEVELS)
    if not 2 <= len(root.lineups) <= MOST_LINEUPS:
        raise ValueError(f"the taxonomy needs 2 to {MOST_LINEUPS} lineups, not {len(root.lineups)}")
    for place, lineup in enumerate(root.lineups):
        if lineup in root.lineups[:place]:
            raise ValueError(f"the taxonomy lists '{JOINER.join(lineup)}' twice")
    return root


def _read(entry: Any, spell: Callable[[str], str], levels_left: int) -> Node:
    if isinstance(entry, str):
        names = [" ".join(name.split()) for name in entry.split(JOINER)]
        if not all(names):
            raise ValueError(f"the taxonomy's lineup {entry!r:.60} has an empty name")
        return Node((tuple(sorted({spell(name) for name in names})),))
    if not isinstance(entry, list | tuple) or not entry:
        raise ValueError(
            f'the taxonomy holds lineups ("piano + drums") and lists of them, not {entry!r:.40}'
        )
    if not levels_left:
        raise ValueError(f"the taxonomy may be {MOST_LEVELS} levels deep at most")
    if len(entry) > MOST_BRANCHES:
        raise ValueError(f"a list in the taxonomy has over {MOST_BRANCHES} entries; group some")
    return _group([_read(child, spell, levels_left - 1) for child in entry])


def _group(children: Sequence[Node]) -> Node:
    lineups = tuple(lineup for child in children for lineup in child.lineups)
    return children[0] if len(children) == 1 else Node(lineups, tuple(children))


def pruned(node: Node, kept: Collection[Lineup]) -> Node:
    """The tree of these lineups alone, of which it has at least one."""
    children = [child for child in node.children if any(one in kept for one in child.lineups)]
    return _group([pruned(child, kept) for child in children]) if children else node


def playable(root: Node, players: Collection[str]) -> set[Lineup]:
    """The lineups that need no one else. A player who is in none keeps those that need fewest."""
    missing = {lineup: len(set(lineup) - set(players)) for lineup in root.lineups}
    chosen: set[Lineup] = set()
    for player in players:
        own = [lineup for lineup in root.lineups if player in lineup]
        fewest = min(missing[lineup] for lineup in own)
        chosen.update(lineup for lineup in own if missing[lineup] == fewest)
    return chosen


class Election:
    """A vote among some of a taxonomy's lineups, level by level."""

    def __init__(self, root: Node, candidates: Collection[Lineup]) -> None:
        self._root = root
        self._running = {
            node: [child for child in node.children if set(child.lineups) & set(candidates)]
            for node in _nodes(root)
        }
        pairs = {pair for nodes in self._running.values() for pair in combinations(nodes, 2)}
        self.contests = [place for place, pair in enumerate(root.contests) if pair in pairs]
        """Which of the root's contests the vote needs."""

    def count(self, shares: Doubles) -> tuple[Lineup, dict[Lineup, float]]:
        """The winner, and a probability for each candidate.

        `shares` has, for each of `contests`, the share of the frames that its first side won.
        """
        votes = dict.fromkeys(self._running, 0.0)
        for place, share in zip(self.contests, shares.tolist(), strict=True):
            first, second = self._root.contests[place]
            votes[first] += share
            votes[second] += 1 - share
        winner = self._root
        while winner.children:
            winner = max(self._running[winner], key=votes.__getitem__)
        return winner.lineups[0], dict(self._spread(self._root, 1.0, votes))

    def _spread(
        self, node: Node, probability: float, votes: Mapping[Node, float]
    ) -> Iterator[tuple[Lineup, float]]:
        if not node.children:
            yield node.lineups[0], probability
            return
        running = self._running[node]
        parts = np.exp(log_softmax(_VOTE_SHARPNESS * np.array([votes[one] for one in running])))
        for child, part in zip(running, parts.tolist(), strict=True):
            yield from self._spread(child, probability * part, votes)


def _nodes(node: Node) -> Iterator[Node]:
    yield node
    for child in node.children:
        yield from _nodes(child)
