"""Reads the indexed folders of recorded notes and phrases."""

import csv
from collections.abc import Iterator
from pathlib import Path

from timbrel_training.corpus.bank import (
    HELD_OUT_ORIGINS,
    Kind,
    Sound,
    is_held_out_group,
    note_sound,
    read_audio,
    to_samples,
)
from timbrel_training.corpus.pitch_track import track_pitch
from timbrel_training.instruments import TRAITS


def read_index(folder: Path) -> list[dict[str, str]]:
    """The rows of a folder's index.csv."""
    with (folder / "index.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def recorded_notes(folder: Path) -> Iterator[Sound]:
    """Single notes and drum hits."""
    for row in read_index(folder):
        yield note_sound(
            read_audio(folder / row["path"]),
            row["origin"],
            row["licence"],
            row["instrument"],
            f"{row['library']} {row['variant']}",
            row["technique"],
            int(row["midi"] or 0),
        )


def recorded_phrases(folder: Path) -> Iterator[Sound]:
    """Solo playing, speech and noise."""
    kinds: dict[str, Kind] = {"playing": "phrase", "speech": "speech"}
    for row in read_index(folder):
        audio = read_audio(folder / row["path"])
        kind = kinds.get(row["kind"], "noise")
        sound = Sound(kind, row["origin"], row["licence"], to_samples(audio), row["instrument"])
        sound.patch = row["group"]
        sound.held_out = sound.origin in HELD_OUT_ORIGINS or (
            kind != "phrase" and is_held_out_group(row["group"])
        )
        if kind == "phrase" and not (traits := TRAITS[sound.instrument]).polyphonic:
            sound.pitch_track = track_pitch(audio, traits.lowest, traits.highest)
        yield sound
