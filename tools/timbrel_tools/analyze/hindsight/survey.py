"""The first pass: what a live run would have said."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from timbrel import Event, Hearing, PieceStart, PieceStop
from timbrel_models.bundle import Bundle
from timbrel_tools.analyze.analysis import PassageLog
from timbrel_tools.analyze.findings import START, Passage, clipped, total_s
from timbrel_tools.analyze.source import Source
from timbrel_tools.analyze.work_order import WorkOrder, analysis_of, hear_all
from timbrel_tools.setlist.matching import Span


@dataclass
class Survey:
    whole: Span = (0.0, 0.0)
    pieces: list[Span] = field(default_factory=list)
    passages: list[Passage] = field(default_factory=list)
    """Of every input, in order of entry."""
    kinds: list[Passage] = field(default_factory=list)
    """The stretches of music, speech and applause, as if those were instruments."""

    def heard_s(self, kind: str, start_s: float, end_s: float) -> float:
        """How much of this kind of sound lies between these times."""
        return total_s(
            clipped((own for own in self.kinds if own.instrument == kind), start_s, end_s)
        )

    def follow(self, events: Sequence[Event]) -> None:
        """Take events about the whole band."""
        for event in events:
            if isinstance(event, PieceStart):
                self.pieces.append((event.at, event.at))
            elif isinstance(event, PieceStop):
                self.pieces[-1] = self.pieces[-1][0], event.at
            elif isinstance(event, Hearing):
                self.kinds[-1:] = [replace(last, end_s=event.at) for last in self.kinds[-1:]]
                self.kinds.append(Passage(event.kind, event.at, event.at))


def survey_of(source: Source, order: WorkOrder, bundle: Bundle) -> Survey:
    """Read the source once."""
    shared = replace(order.whole.engine.for_players_alone(), pieces=True, hits=False)
    inputs = order.inputs(shared, bundle)
    analyses = [analysis_of(source, settings, bundle, onsets=False) for settings in inputs]
    logs = [PassageLog(analysis) for analysis in analyses[: len(order.splits) or 1]]
    survey = Survey()
    analyses[-1].observers.append(survey.follow)
    hear_all(source, *analyses)
    survey.whole = source.start_s, source.start_s + source.length_s
    survey.passages = sorted((passage for log in logs for passage in log.passages()), key=START)
    return survey
