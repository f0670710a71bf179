"""A Standard MIDI File with a track for each instrument, in step with the audio at 120 bpm."""

from collections import defaultdict
from typing import BinaryIO

from timbrel import NoteOff, NoteOn, Start, Stop
from timbrel.outputs.general_midi import PROGRAMS, assign_channels, velocity
from timbrel_tools.analysis import Analysis

_TICKS_PER_BEAT = 480
_MICROSECONDS_PER_BEAT = 500_000
_TICKS_PER_S = 960
_GATE_PITCH = 60
_GATE_VELOCITY = 100


def write_midi(analysis: Analysis, file: BinaryIO, _is_shared: bool) -> None:
    """The notes; or, from a model without pitch, one long middle C for each passage."""
    import mido

    tempo = mido.MetaMessage("set_tempo", tempo=_MICROSECONDS_PER_BEAT)
    song = mido.MidiFile(ticks_per_beat=_TICKS_PER_BEAT, charset="utf-8")
    song.add_track().append(tempo)
    parts = _read_parts(analysis)
    for name, channel in zip(parts, assign_channels(list(parts)), strict=True):
        track = song.add_track(name)
        track.append(mido.Message("program_change", channel=channel, program=PROGRAMS.get(name, 0)))
        now = 0
        for tick, loudness, pitch in sorted(parts[name]):
            kind = "note_on" if loudness else "note_off"
            track.append(
                mido.Message(kind, channel=channel, note=pitch, velocity=loudness, time=tick - now)
            )
            now = tick
    song.save(file=file)


def _read_parts(analysis: Analysis) -> dict[str, list[tuple[int, int, int]]]:
    """(tick, velocity, pitch) for each instrument, in lineup order. Velocity 0 ends a note."""
    has_pitch = analysis.engine.instrogram is not None
    parts: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
    last_tick: dict[tuple[str, int], int] = defaultdict(int)
    for event in analysis.events():
        if isinstance(event, NoteOn | NoteOff):
            pitch = event.pitch
            loudness = velocity(event.confidence) if isinstance(event, NoteOn) else 0
        elif isinstance(event, Start | Stop) and not has_pitch:
            pitch, loudness = _GATE_PITCH, _GATE_VELOCITY * isinstance(event, Start)
        else:
            continue
        # Back-dating must not put an end before its beginning, nor a repeat before that end.
        key = event.instrument, pitch
        last_tick[key] = max(round(event.at * _TICKS_PER_S), last_tick[key] + (not loudness))
        parts[event.instrument].append((last_tick[key], loudness, pitch))
    return {name: parts[name] for name in analysis.engine.instruments if name in parts}
