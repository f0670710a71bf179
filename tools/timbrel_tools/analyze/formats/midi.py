"""A Standard MIDI File with a track for each real player, in step with the audio."""

import warnings
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from operator import attrgetter, itemgetter
from typing import BinaryIO, NamedTuple

from timbrel import Hit, Onset
from timbrel.outputs.midi.general_midi import (
    DRUM_CHANNEL,
    DRUM_NOTES,
    assign_channels,
    note_velocity,
    program_of,
    velocity,
)
from timbrel_models.groups import Vocabulary
from timbrel_models.instruments import UNPITCHED
from timbrel_models.vocabulary import standard_name
from timbrel_tools.analyze.analysis import Analysis
from timbrel_tools.analyze.findings import Passage, grouped, player_name
from timbrel_tools.analyze.formats.manner import Manner
from timbrel_tools.analyze.formats.regions import regions_of
from timbrel_tools.analyze.formats.tempo_map import TempoMap
from timbrel_tools.analyze.task import Task
from timbrel_tools.analyze.transcription import Tone, ToneLog, parts_of

_TICKS_PER_BEAT = (480, 240, 120, 96, 48, 24, 12, 6, 3, 1)
_MOST_TICKS = 9_990_000
"""pretty_midi takes a file of ten million for corrupt."""
_ALL_NOTES_OFF_CC = 123
_OPEN_CONGA = 63
_GATE_PITCH = 60
_GATE_VELOCITY = 100
_HIT_S = 0.03
_LATE_ENTRY_S = 0.1
_AT = attrgetter("at")


class _Note(NamedTuple):
    start_s: float
    end_s: float
    pitch: int
    velocity: int


def write_midi(task: Task, file: BinaryIO, manner: Manner) -> None:
    """The notes and hits. A player with neither gets one long middle C for each passage."""
    import mido

    parts: dict[tuple[str, str], list[_Note]] = defaultdict(list)
    found = task.findings(partial(_transcribe, parts, manner), onsets=True)
    names = Vocabulary(task.order.bundle().instruments).names
    order = [s.name for s in task.order.splits] or [""], _lineup_of(task) + list(names)
    players = sorted(parts, key=lambda own: (order[0].index(own[0]), order[1].index(own[1])))
    grid = TempoMap((), manner.bpm) if manner.bpm else TempoMap(found.pulses)
    if not parts:
        message = f"no instrument was heard in {found.name}, so its MIDI file has no notes"
        warnings.warn(message, stacklevel=2)
    beats = grid.beats_at(found.start_s + found.length_s)
    ticks_per_beat = next((ticks for ticks in _TICKS_PER_BEAT if ticks * beats < _MOST_TICKS), 1)
    end = round(beats * ticks_per_beat)
    song = mido.MidiFile(ticks_per_beat=ticks_per_beat, charset="utf-8")

    def tick_at(time_s: float) -> int:
        return round(grid.beats_at(time_s) * ticks_per_beat)

    marks: list[tuple[int, str, Mapping[str, object]]] = [
        *((beat * ticks_per_beat, "set_tempo", {"tempo": us}) for beat, us in grid.tempi()),
        *((beat * ticks_per_beat, "time_signature", {"numerator": n}) for beat, n in grid.bars()),
        *((tick_at(start_s), "marker", {"text": label}) for start_s, _, label in regions_of(found)),
    ]
    track, now = song.add_track(), 0
    for tick, kind, fields in sorted(marks, key=itemgetter(0)):
        track.append(mido.MetaMessage(kind, time=tick - now, **fields))
        now = tick
    track.append(mido.MetaMessage("end_of_track", time=max(0, end - now)))
    kinds = [standard_name(name) for _, name in players]
    channels = assign_channels(["drums" if kind in UNPITCHED else kind for kind in kinds])
    for (input_name, name), channel in zip(players, channels, strict=True):
        track = song.add_track(player_name(input_name, name))
        program = 0 if channel == DRUM_CHANNEL else program_of(name)
        track.append(mido.Message("program_change", channel=channel, program=program))
        now = 0
        for tick, loudness, pitch in _edges(parts[input_name, name], tick_at):
            kind = "note_on" if loudness else "note_off"
            track.append(
                mido.Message(kind, channel=channel, note=pitch, velocity=loudness, time=tick - now)
            )
            now = tick
        # Some programs end a track at its last message, whatever its stated end.
        rest = max(0, end - now)
        track.append(
            mido.Message("control_change", channel=channel, control=_ALL_NOTES_OFF_CC, time=rest)
        )
    song.save(file=file)


def _lineup_of(task: Task) -> list[str]:
    """The tracks follow the order in which the user named the players."""
    vocabulary = Vocabulary(task.order.bundle().instruments)
    lineups = (own.engine.instruments for own in task.order.splits or (task.order.whole,))
    return [name for lineup in lineups if lineup for name in vocabulary.seats(lineup)]


def _transcribe(
    parts: dict[tuple[str, str], list[_Note]], manner: Manner, analysis: Analysis, _section: object
) -> Callable[[Sequence[Passage]], None]:
    """Watch one input through one section, and then add its notes to the `parts`."""
    names, tones = analysis.engine.instruments, ToneLog(analysis)
    strokes: list[Hit | Onset] = []
    analysis.observers.append(
        lambda events: strokes.extend(e for e in events if isinstance(e, Hit | Onset))
    )

    def conclude(passages: Sequence[Passage]) -> None:
        playing = {own[0].instrument: own for own in grouped(passages).values()}
        for name, notes in _notes(tones.tones, strokes, names, playing, manner).items():
            parts[analysis.input, name] += notes

    return conclude


def _notes(
    tones: Sequence[Tone],
    strokes: Sequence[Hit | Onset],
    names: Sequence[str],
    playing: dict[str, list[Passage]],
    manner: Manner,
) -> dict[str, list[_Note]]:
    lasting = [tone for tone in tones if tone.end_s - tone.start_s >= manner.shortest_note_s]
    is_loudness = manner.velocity == "loudness"
    parts = {
        name: [
            _Note(t.start_s, t.end_s, t.first.pitch, note_velocity(t.first, is_loudness))
            for t in own
        ]
        for name, own in parts_of(lasting, names, playing).items()
    }
    for name, own in playing.items():
        if standard_name(name) == "drums":
            parts[name] = [
                _Note(hit.at, hit.at + _HIT_S, DRUM_NOTES[hit.drum], velocity(hit.strength))
                for hit in strokes
                if isinstance(hit, Hit)
            ]
        elif standard_name(name) in UNPITCHED:
            parts[name] = _congas([onset for onset in strokes if isinstance(onset, Onset)], own)
        gates = [_Note(p.start_s, p.end_s, _GATE_PITCH, _GATE_VELOCITY) for p in own]
        parts[name] = parts.get(name) or gates
    return parts


def _congas(onsets: Sequence[Onset], own: Sequence[Passage]) -> list[_Note]:
    """The model names no hand drum's strokes, so each onset while one plays stands for a stroke."""
    notes = []
    for passage in own:
        first = bisect(onsets, passage.start_s - _LATE_ENTRY_S, key=_AT)
        for onset in onsets[first : bisect(onsets, passage.end_s, key=_AT)]:
            notes.append(_Note(onset.at, onset.at + _HIT_S, _OPEN_CONGA, velocity(onset.strength)))
    return list(dict.fromkeys(notes))


def _edges(notes: Iterable[_Note], tick_at: Callable[[float], int]) -> list[tuple[int, int, int]]:
    """(tick, velocity, pitch) in order. Velocity 0 ends a note."""
    edges, free_at = [], dict.fromkeys(range(128), 0)
    for start_s, end_s, pitch, loudness in sorted(notes):
        # Back-dating must not put an end before its beginning, nor a repeat before that end.
        start = max(tick_at(start_s), free_at[pitch])
        free_at[pitch] = max(tick_at(end_s), start + 1)
        edges += [(start, loudness, pitch), (free_at[pitch], 0, pitch)]
    return sorted(edges)
