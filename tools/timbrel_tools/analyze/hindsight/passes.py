"""Hears a file twice, and gives what was found."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from timbrel.arrays import Floats
from timbrel.decisions.calibration import read_calibration
from timbrel.live.settings import InputSettings
from timbrel_models.bundle import Bundle
from timbrel_models.groups import Vocabulary
from timbrel_tools.analyze.analysis import Analysis
from timbrel_tools.analyze.findings import START, Findings, Passage, Piece, clipped
from timbrel_tools.analyze.hindsight.beats import BeatLog
from timbrel_tools.analyze.hindsight.plan import Section, plan
from timbrel_tools.analyze.hindsight.solos import leads_of
from timbrel_tools.analyze.hindsight.survey import survey_of
from timbrel_tools.analyze.hindsight.traces import Traces
from timbrel_tools.analyze.source import Source
from timbrel_tools.analyze.work_order import WorkOrder, analysis_of

_MARGIN_S = 1.0
"""Heard on each side of a section, for the first attack and the last decay."""
_SHORTEST_S = 0.1

Watcher = Callable[[Analysis, Section], Callable[[Sequence[Passage]], None] | None]
"""Is shown each input of each section before it is heard. What it returns gets the passages."""


def with_hindsight(
    source: Source, order: WorkOrder, watchers: Sequence[Watcher] = (), onsets: bool = False
) -> Findings:
    """`onsets` says whether a watcher needs them."""
    bundle = order.bundle()
    vocabulary = Vocabulary(bundle.instruments, order.whole.engine.groups)
    survey = survey_of(source, order, bundle)
    sections, doubts = plan(survey, order, vocabulary)
    for doubt in doubts:
        warnings.warn(f"{source.name}: {doubt}", stacklevel=2)
    inputs = order.splits or (order.whole,)
    rehearing = _Rehearing(source, inputs, bundle, vocabulary, watchers, onsets)
    passages: list[Passage] = []
    pieces, pulses, shared = [], [], order.whole.engine
    limits_s = [*(section.span[0] for section in sections[1:]), survey.whole[1]]
    for section, limit_s in zip(sections, limits_s, strict=False):
        room_s = (limit_s - section.span[1]) / (1 if section is sections[-1] else 2)
        heard, leads, beats = rehearing.hear(section, section.span[1] + min(_MARGIN_S, room_s))
        passages += heard
        if pulse := beats and beats.pulse(section.span, shared.beat_settings()):
            pulses.append(pulse)
        if section.number:
            bpm = pulse.bpm if pulse else None
            pieces.append(Piece(section.number, section.title, *section.span, heard, leads, bpm))
    rehearing.close()
    return Findings(source.name, source.start_s, source.length_s, passages, pieces, doubts, pulses)


class _Rehearing:
    """Goes through the source once more, and passes over all but the sections."""

    def __init__(
        self,
        source: Source,
        inputs: Sequence[InputSettings],
        bundle: Bundle,
        vocabulary: Vocabulary,
        watchers: Sequence[Watcher],
        onsets: bool,
    ) -> None:
        self._source, self._vocabulary, self._watchers = source, vocabulary, watchers
        self._inputs = {settings.name: settings for settings in inputs}
        plain = (replace(s, engine=s.engine.for_players_alone()) for s in inputs)
        self._engines = {s.name: analysis_of(source, s, bundle, onsets).engine for s in plain}
        told = read_calibration(bundle.calibration, bundle.instruments, lineup_given=True)
        self._activity = told.activity
        self._blocks = source.blocks(is_last=True)
        self._unread: Floats | None = None
        self._position = round(source.start_s * source.rate_hz)

    def hear(
        self, section: Section, until_s: float
    ) -> tuple[list[Passage], list[Passage], BeatLog | None]:
        """The section's passages and leads, and its beats if they are asked for."""
        for _ in self._blocks_until(section.span[0] - _MARGIN_S):
            pass
        start_s = self._position / self._source.rate_hz
        analyses, traces = [], []
        for name, lineup in section.lineups.items():
            analyses.append(analysis := self._analysis(name, lineup))
            seats = self._vocabulary.seats(lineup)
            activity, sensitivity = self._activity.for_seats(seats), analysis.engine.sensitivity
            # The lower threshold is enough, since the traces' median drops what is brief.
            bars = {seat: activity.thresholds(seat, sensitivity)[1] for seat in seats}
            traces.append(Traces(analysis, seats, bars))
        waiting = [(a.input, watch(a, section)) for a in analyses for watch in self._watchers]
        beats = self._beat_log(start_s)
        for block in self._blocks_until(until_s):
            for analysis in analyses:
                analysis.hear(block)
            if beats:
                beats.hear(block)
        for analysis in analyses:
            analysis.finish()
        heard = sorted((p for trace in traces for p in trace.passages(section.span)), key=START)
        heard = heard or _too_short_to_smooth(section, analyses)
        for name, conclude in waiting:
            if conclude:
                conclude([passage for passage in heard if passage.input == name])
        powers = {player: own for trace in traces for player, own in trace.powers(heard).items()}
        roles_db = {player: own for trace in traces for player, own in trace.roles_db.items()}
        return heard, clipped(leads_of(powers, roles_db, start_s), *section.span), beats

    def close(self) -> None:
        self._blocks.close()

    def _beat_log(self, start_s: float) -> BeatLog | None:
        inputs = self._inputs.values()
        channels = sorted({channel for settings in inputs for channel in settings.channels})
        is_asked = any(settings.engine.beats for settings in inputs)
        return BeatLog(self._source.rate_hz, channels, start_s) if is_asked else None

    def _analysis(self, name: str, lineup: tuple[str, ...]) -> Analysis:
        engine = self._engines[name]
        engine.configure(instruments=lineup)
        engine.reset()
        engine.skip(self._position)
        return Analysis(engine, name, self._inputs[name].channels)

    def _blocks_until(self, time_s: float) -> Iterator[Floats]:
        while (due := round(time_s * self._source.rate_hz) - self._position) > 0:
            if self._unread is None or not len(self._unread):
                self._unread = next(self._blocks, None)
            if self._unread is None:
                return
            block, self._unread = self._unread[:due], self._unread[due:]
            self._position += len(block)
            yield block


def _too_short_to_smooth(section: Section, analyses: Sequence[Analysis]) -> list[Passage]:
    """A single note or stroke still gets its name, from the first pass."""
    players = {(own.input, name) for own in analyses for name in own.engine.instruments}
    heard = (p for p in section.first_heard if (p.input, p.instrument) in players)
    return sorted((p for p in heard if p.end_s - p.start_s >= _SHORTEST_S), key=START)
