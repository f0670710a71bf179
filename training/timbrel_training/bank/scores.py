"""Reads MIDI scores into arrays of notes, one for each track."""

import re
from pathlib import Path

import mido
import numpy as np

from timbrel.arrays import Doubles
from timbrel_models.atomic import atomic_write
from timbrel_training.bank.recordings import read_index
from timbrel_training.music.scores import DRUM_SET, DURATION, START, Score

SCORES_FILE = "scores.npz"


def save_scores(source: Path, bank_folder: Path) -> None:
    """Parse an indexed folder of MIDI files once, since parsing is slow."""
    arrays = {}
    for row in read_index(source):
        midi = mido.MidiFile(source / row["path"], clip=True)
        ticks, times = _tempo_map(midi)
        if row["set"] == DRUM_SET:
            times = ticks / midi.ticks_per_beat
        for number, track in enumerate(midi.tracks):
            notes = _notes(track, ticks, times)
            if len(notes) > 15 and not re.search("timp|pauke", track.name, re.IGNORECASE):
                is_keyboard = re.search("piano|cembalo|harpsi|organ", track.name, re.IGNORECASE)
                role = "keyboards" if is_keyboard else "lines"
                arrays[f"{row['set']}:{Path(row['path']).stem}|{role}|{number}"] = notes
    with atomic_write(bank_folder / SCORES_FILE) as file:
        np.savez(file, allow_pickle=False, **arrays)


def load_scores(bank_folder: Path) -> list[Score]:
    """All scores, each named `set:piece`."""
    scores: dict[str, Score] = {}
    with np.load(bank_folder / SCORES_FILE) as arrays:
        for key in arrays.files:
            name, role, _ = key.split("|")
            getattr(scores.setdefault(name, Score(name, [], [])), role).append(arrays[key])
    return list(scores.values())


def _tempo_map(midi: mido.MidiFile) -> tuple[Doubles, Doubles]:
    changes = [(0, 500_000), (1 << 30, 0)]
    for track in midi.tracks:
        ticks = np.cumsum([message.time for message in track]).tolist()
        changes += [
            (t, m.tempo) for t, m in zip(ticks, track, strict=True) if m.type == "set_tempo"
        ]
    at, tempo_us = np.array(sorted(changes, key=lambda change: change[0]), float).T
    spans_s = np.diff(at) * tempo_us[:-1] / 1e6 / midi.ticks_per_beat
    return at, np.concatenate(([0], np.cumsum(spans_s)))


def _notes(track: mido.MidiTrack, ticks: Doubles, times: Doubles) -> Doubles:
    rows, tick = [], 0
    held: dict[int, tuple[int, int]] = {}
    for message in track:
        tick += message.time
        if message.type in ("note_on", "note_off"):
            if message.note in held:
                start, velocity = held.pop(message.note)
                rows.append((start, tick, message.note, velocity / 127))
            if message.type == "note_on" and message.velocity:
                held[message.note] = tick, message.velocity
    notes = np.array(sorted(rows), float).reshape(-1, 4)
    notes[:, :2] = np.interp(notes[:, :2], ticks, times)
    notes[:, DURATION] -= notes[:, START]
    return notes
