"""Recognition rates, how far they can be trusted, and the confusion matrix."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from timbrel_training.datasets.clips import DataError
from timbrel_training.evaluation.listening import NOBODY, Decision

VERSION = 1
_Z = 1.959964


@dataclass(frozen=True)
class Rate:
    """A share of right decisions, with its 95% interval."""

    rate: float
    low: float
    high: float
    decisions: int
    groups: int

    def __str__(self) -> str:
        return f"{100 * self.rate:.1f} ({100 * self.low:.0f}-{100 * self.high:.0f})"


@dataclass(frozen=True)
class Report:
    mean: Rate
    """Every class counts the same."""
    classes: dict[str, Rate]
    confusion: dict[str, dict[str, int]]
    """Counts by what played, and then by what was said. The empty label is nobody."""
    protocol: str = ""
    untested: dict[str, str] = field(default_factory=dict)
    """The classes without a decision, each with the reason."""

    @classmethod
    def of(cls, decisions: Sequence[Decision], protocol: str = "") -> Self:
        """Sum up decisions."""
        if not decisions:
            raise DataError("there is nothing to score: all the audio is silent")
        truths = sorted({decision.truth for decision in decisions})
        others = {decision.said for decision in decisions} - set(truths)
        answers = truths + sorted(others, key=lambda name: (name == NOBODY, name))
        counts = Counter((decision.truth, decision.said) for decision in decisions)
        confusion = {truth: {said: counts[truth, said] for said in answers} for truth in truths}
        classes = {truth: _rate([d for d in decisions if d.truth == truth]) for truth in truths}
        rates, lows, highs = np.array([(r.rate, r.low, r.high) for r in classes.values()]).T
        # The variances of the classes are recovered from their intervals, on each side.
        below, above = (float(np.linalg.norm(end - rates)) / len(rates) for end in (lows, highs))
        rate, groups = float(rates.mean()), len({decision.group for decision in decisions})
        mean = Rate(rate, rate - below, rate + above, len(decisions), groups)
        return cls(mean, classes, confusion, protocol)

    def to_dict(self) -> dict[str, Any]:
        """The report as plain JSON values."""
        return {"version": VERSION, **asdict(self)}


def _rate(decisions: Sequence[Decision]) -> Rate:
    """Wilson's interval, on as many decisions as these are worth: a group's tend to agree."""
    members = np.unique([decision.group for decision in decisions], return_inverse=True)[1]
    sizes = np.bincount(members)
    hits = np.bincount(members, [decision.said == decision.truth for decision in decisions])
    count, groups = len(decisions), len(sizes)
    rate = float(hits.sum() / count)
    worth = count**2 / float(sizes @ sizes)
    if groups > 1 and (spread := float(((hits - rate * sizes) ** 2).sum())) > 1e-9:
        variance = spread / count**2 * groups / (groups - 1)
        worth = max(worth, min(count, rate * (1 - rate) / variance) / _t_over_z(groups - 1) ** 2)
    centre = (rate + _Z**2 / 2 / worth) / (1 + _Z**2 / worth)
    reach = _Z * (rate * (1 - rate) / worth + (_Z / 2 / worth) ** 2) ** 0.5 / (1 + _Z**2 / worth)
    low, high = max(0.0, min(rate, centre - reach)), min(1.0, max(rate, centre + reach))
    return Rate(rate, low, high, count, groups)


def _t_over_z(freedom: int) -> float:
    """Student's 97.5% point over the normal one, within 3%, and without needing scipy."""
    return 6.483 if freedom == 1 else 1 + 1.21 / freedom + 2.2 / freedom**2
