"""Where the pieces really were, which is easier to say with the whole night in view."""

from collections.abc import Sequence

from timbrel_tools.analyze.findings import clipped, grouped, joined, total_s
from timbrel_tools.analyze.hindsight.survey import Survey
from timbrel_tools.setlist.matching import Span

_CLIP_S = 20.0
"""A file as short as this is one piece, if anybody plays in it."""
_LONGEST_PAUSE_S, _CODA_S = 12.0, 15.0
_LONGEST_CHATTER_S = 5.0
"""In a club, a general pause is full of talk."""
_APPLAUSE_WITHIN_S, _NOODLING_S = 8.0, 40.0
_SAME_EDGE_S = 0.8
"""Under half of the shortest gap between two pieces."""
_BREAK_S, _LEAST_ASIDE_S = 4.0, 1.5


def piece_spans(survey: Survey) -> list[Span]:
    """The live pieces, joined over general pauses and rid of noodling."""
    start_s, end_s = survey.whole
    if end_s - start_s <= _CLIP_S:
        heard = joined(survey.passages, _CLIP_S)
        return [(own.start_s, own.end_s) for own in heard if own.end_s > own.start_s]
    is_applauded = 2 * sum(_has_applause(survey, own) for own in survey.pieces) >= len(
        survey.pieces
    )
    spans: list[Span] = []
    for span in survey.pieces:
        if spans and _is_pause(survey, spans[-1], span, is_applauded):
            span = spans.pop()[0], span[1]
        spans.append(span)
    kept = [span for span in spans if not (is_applauded and _is_noodling(survey, span))]
    return [_from_first_to_last_note(survey, span) for span in kept]


def aside_spans(survey: Survey, pieces: Sequence[Span]) -> list[Span]:
    """Playing between the pieces. A name that was given to a moment of applause is none."""
    edges_s = [survey.whole[0], *(edge_s for span in pieces for edge_s in span), survey.whole[1]]
    playing, spans = joined(survey.passages), []
    for gap in zip(edges_s[::2], edges_s[1::2], strict=True):
        inside = clipped(playing, *gap)
        for stretch in joined(inside, _BREAK_S):
            span = stretch.start_s, stretch.end_s
            music_s = min(total_s(clipped(inside, *span)), survey.heard_s("music", *span))
            if music_s >= _LEAST_ASIDE_S or not pieces:
                spans.append(span)
    return spans


def _from_first_to_last_note(survey: Survey, span: Span) -> Span:
    """Entries and exits are dated more finely than the kind of sound is."""
    starts_s = (p.start_s for p in survey.passages if abs(p.start_s - span[0]) < _SAME_EDGE_S)
    ends_s = (p.end_s for p in survey.passages if abs(p.end_s - span[1]) < _SAME_EDGE_S)
    return min(starts_s, default=span[0]), max(ends_s, default=span[1])


def _has_applause(survey: Survey, piece: Span) -> bool:
    return survey.heard_s("applause", piece[1] - 1, piece[1] + _APPLAUSE_WITHIN_S) > 0


def _is_pause(survey: Survey, first: Span, second: Span, is_applauded: bool) -> bool:
    """Where an audience claps for each piece, a silence in which it does not is part of one."""
    gap = first[1], second[0]
    is_chatter = is_applauded and gap[1] - gap[0] < _LONGEST_CHATTER_S
    kinds = ("applause",) if is_chatter else ("applause", "speech")
    is_silent = not any(survey.heard_s(kind, *gap) for kind in kinds)
    if not is_silent or gap[1] - gap[0] > _LONGEST_PAUSE_S or _is_alone(survey, first):
        return False
    is_coda = second[1] - second[0] < _CODA_S
    return is_coda or (is_applauded and bool(_players(survey, first) & _players(survey, second)))


def _is_noodling(survey: Survey, span: Span) -> bool:
    return _is_alone(survey, span) and not _has_applause(survey, span)


def _is_alone(survey: Survey, span: Span) -> bool:
    """Whether it is one player, and not for long."""
    is_short = span[1] - span[0] < _NOODLING_S
    return is_short and total_s(clipped(survey.passages, *span)) < 1.3 * (span[1] - span[0])


def _players(survey: Survey, span: Span) -> set[str]:
    heard = grouped(clipped(survey.passages, *span))
    return {name for name, own in heard.items() if total_s(own) > 0.2 * (span[1] - span[0])}
