"""What is known of a recording once all of it has been heard."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import attrgetter
from statistics import fmean, median_low

START = attrgetter("start_s")


@dataclass(frozen=True, slots=True)
class Passage:
    """An instrument's playing, from an entry to the next exit."""

    instrument: str
    start_s: float
    end_s: float
    confidence: float = 1.0
    """Its mean score meanwhile."""
    input: str = ""
    """The split on which it was heard."""

    @property
    def player(self) -> str:
        """A name that tells it from the same instrument on another split."""
        return player_name(self.input, self.instrument)


@dataclass(frozen=True, slots=True)
class Pulse:
    """A stretch of beats, with each one's place in its bar, from 1."""

    times_s: Sequence[float]
    positions: Sequence[int]

    @property
    def bpm(self) -> float:
        """The mean over the gaps that lie near the middle one."""
        gaps_s = [later - earlier for earlier, later in pairwise(self.times_s)]
        middle_s = median_low(gaps_s)
        return 60 / fmean(gap_s for gap_s in gaps_s if abs(gap_s / middle_s - 1) < 0.15)


@dataclass(frozen=True, slots=True)
class Piece:
    number: int
    title: str | None
    start_s: float
    end_s: float
    passages: Sequence[Passage]
    leads: Sequence[Passage]
    bpm: float | None = None

    @property
    def name(self) -> str:
        """Its title, or else its number."""
        return self.title or f"Piece {self.number}"

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True, slots=True)
class Findings:
    name: str
    start_s: float
    length_s: float
    passages: Sequence[Passage]
    """In order of entry, with any playing between the pieces."""
    pieces: Sequence[Piece]
    doubts: Sequence[str] = ()
    """About the set list."""
    pulses: Sequence[Pulse] = ()
    """If beats were asked for."""


def player_name(input_name: str, instrument: str) -> str:
    """The instrument, and before it the split if there is one."""
    return f"{input_name}: {instrument}" if input_name else instrument


def grouped(heard: Iterable[Passage]) -> dict[str, list[Passage]]:
    """By player, the busiest first."""
    by_player = defaultdict(list)
    for passage in heard:
        by_player[passage.player].append(passage)
    return dict(sorted(by_player.items(), key=lambda item: -total_s(item[1])))


def total_s(own: Iterable[Passage]) -> float:
    """How long they last."""
    return sum(passage.end_s - passage.start_s for passage in own)


def weight(own: Iterable[Passage]) -> float:
    """Their time, counted by how sure each is."""
    return sum(passage.confidence * (passage.end_s - passage.start_s) for passage in own)


def mean_confidence(own: Sequence[Passage]) -> float:
    """Over their time."""
    return weight(own) / total_s(own) if total_s(own) else own[0].confidence


def clipped(heard: Iterable[Passage], start_s: float, end_s: float) -> list[Passage]:
    """What lies between these times."""
    return [
        replace(p, start_s=max(p.start_s, start_s), end_s=min(p.end_s, end_s))
        for p in heard
        if p.end_s > start_s and p.start_s < end_s
    ]


def joined(heard: Iterable[Passage], gap_s: float = 0.0) -> list[Passage]:
    """Those that overlap, or lie no further apart than this, become one."""
    line: list[Passage] = []
    for passage in sorted(heard, key=START):
        if line and passage.start_s <= (last := line[-1]).end_s + gap_s:
            end_s, confidence = max(last.end_s, passage.end_s), mean_confidence([last, passage])
            line[-1] = replace(last, end_s=end_s, confidence=confidence)
        else:
            line.append(passage)
    return line
