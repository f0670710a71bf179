"""A Standard MIDI File with a track for each real player, in step with the audio."""

from collections.abc import Iterable
from typing import BinaryIO, NamedTuple

from timbrel import Hit
from timbrel.outputs.general_midi import (
    DRUM_CHANNEL,
    DRUM_NOTES,
    assign_channels,
    note_velocity,
    program_of,
    velocity,
)
from timbrel_models.vocabulary import standard_name
from timbrel_tools.analysis import Analysis, PassageLog
from timbrel_tools.formats.manner import Manner
from timbrel_tools.messages import say
from timbrel_tools.players import grouped, settle
from timbrel_tools.transcription import ToneLog, parts_of

_TICKS_PER_BEAT = 480
_GATE_PITCH = 60
_GATE_VELOCITY = 100
_HIT_S = 0.03


class _Note(NamedTuple):
    start_s: float
    end_s: float
    pitch: int
    velocity: int


def write_midi(analysis: Analysis, file: BinaryIO, manner: Manner) -> None:
    """The notes and hits. A player with neither gets one long middle C for each passage."""
    import mido

    tempo = mido.bpm2tempo(manner.bpm)
    song = mido.MidiFile(ticks_per_beat=_TICKS_PER_BEAT, charset="utf-8")
    song.add_track().append(mido.MetaMessage("set_tempo", tempo=tempo))
    parts = _read_parts(analysis, manner)
    if not parts:
        say(f"warning: no instrument was heard in {analysis.name}, so its MIDI file has no notes")
    channels = assign_channels([standard_name(name) for name in parts])
    for name, channel in zip(parts, channels, strict=True):
        track = song.add_track(name)
        program = 0 if channel == DRUM_CHANNEL else program_of(name)
        track.append(mido.Message("program_change", channel=channel, program=program))
        now = 0
        for tick, loudness, pitch in _edges(parts[name], _TICKS_PER_BEAT * 1e6 / tempo):
            kind = "note_on" if loudness else "note_off"
            track.append(
                mido.Message(kind, channel=channel, note=pitch, velocity=loudness, time=tick - now)
            )
            now = tick
    song.save(file=file)


def _read_parts(analysis: Analysis, manner: Manner) -> dict[str, list[_Note]]:
    """In lineup order."""
    names, passages, tones = analysis.engine.instruments, PassageLog(), ToneLog(analysis)
    analysis.observers.append(passages.take)
    hits = [event for event in analysis.events() if isinstance(event, Hit)]
    playing = grouped(settle(passages.passages(), analysis))
    lasting = [tone for tone in tones.tones if tone.end_s - tone.start_s >= manner.shortest_note_s]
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
                for hit in hits
            ]
        gates = [_Note(p.start_s, p.end_s, _GATE_PITCH, _GATE_VELOCITY) for p in own]
        parts[name] = parts.get(name) or gates
    return {name: parts[name] for name in names if name in parts}


def _edges(notes: Iterable[_Note], ticks_per_s: float) -> list[tuple[int, int, int]]:
    """(tick, velocity, pitch) in order. Velocity 0 ends a note."""
    edges, free_at = [], dict.fromkeys(range(128), 0)
    for start_s, end_s, pitch, loudness in sorted(notes):
        # Back-dating must not put an end before its beginning, nor a repeat before that end.
        start = max(round(start_s * ticks_per_s), free_at[pitch])
        free_at[pitch] = max(round(end_s * ticks_per_s), start + 1)
        edges += [(start, loudness, pitch), (free_at[pitch], 0, pitch)]
    return sorted(edges)
