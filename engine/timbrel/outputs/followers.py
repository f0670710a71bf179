"""Shaped values for an output that reads them when it likes, as MIDI and DMX do."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from timbrel.outputs.interface import Lineups, Report
from timbrel.outputs.meanings import VALUES
from timbrel.outputs.shaping import FAINTEST_TRIGGER, Shape, Shaper
from timbrel.outputs.values import InputValues


class Rule(NamedTuple):
    """With None for the instrument or the input, it follows all of them."""

    value: str
    instrument: str | None
    input: str | None
    shape: Shape
    waits_for_start: bool = False
    """Whether the value counts only between its player's start and stop."""


class Followers:
    def __init__(
        self, rules: Sequence[Rule], lineups: Lineups, admits: Callable[[], bool] = lambda: True
    ) -> None:
        """`admits` is asked about each trigger that a rule would show."""
        self._rules, self._admits = rules, admits
        self._by_value: dict[str, list[int]] = defaultdict(list)
        for number, rule in enumerate(rules):
            self._by_value[rule.value].append(number)
        self._shapers: list[dict[tuple[str, str | None], Shaper]] = [{} for _ in rules]
        inputs = {"": (), **lineups}.items()
        self._values = {name: InputValues(own, partial(self._take, name)) for name, own in inputs}
        self._time_s = 0.0
        self._is_active: dict[tuple[str, str | None], bool] = {}
        self.is_music = False

    def follow(self, report: Report) -> None:
        """Bring all the amounts up to the report's time."""
        self._time_s, values = report.time_s, self._values[report.input]
        for event in report.events:
            values.follow_event(event)
        if report.beat:
            values.follow_beat(report.beat)
        values.follow_levels(report)
        for own in self._shapers:
            for shaper in own.values():
                shaper.rest() if report.is_last else shaper.move(report.time_s)

    def amounts(self, number: int) -> dict[str | None, float]:
        """Of one rule, by instrument. Of several inputs, the highest counts."""
        amounts: dict[str | None, float] = {}
        for (_, instrument), shaper in self._shapers[number].items():
            amounts[instrument] = max(shaper.amount, amounts.get(instrument, 0.0))
        return amounts

    def amount(self, number: int) -> float:
        """The highest of one rule's."""
        return max(self.amounts(number).values(), default=0.0)

    def _take(self, input_name: str, value: str, raw: float, instrument: str | None) -> None:
        if value == "music":
            self.is_music = bool(raw)
            for shaper in (shaper for own in self._shapers for shaper in own.values()):
                shaper.follow_music(self.is_music, self._time_s)
        elif value == "active":
            self._is_active[input_name, instrument] = bool(raw)
        elif value not in self._by_value:
            return
        is_trigger = VALUES[value].kind == "trigger"
        raw = raw or FAINTEST_TRIGGER * is_trigger
        for number in self._by_value.get(value, ()):
            rule, own, key = self._rules[number], self._shapers[number], (input_name, instrument)
            is_of_input = rule.input in (None, input_name) or not input_name
            if rule.instrument in (None, instrument) and is_of_input:
                shaper = own.get(key) or own.setdefault(key, Shaper(rule.shape, is_trigger))
                if not is_trigger or (rule.shape.passed(raw, self.is_music) and self._admits()):
                    is_early = rule.waits_for_start and not self._is_active.get(key)
                    shaper.take(0 if is_early else raw, self.is_music, self._time_s)
