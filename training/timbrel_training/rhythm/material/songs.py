"""Songs whose beats and bars are known, read from MIDI files."""

import re
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np
import pretty_midi
from numpy.typing import NDArray

from timbrel.arrays import Doubles
from timbrel.rhythm.beats.metre import PLACES
from timbrel_training.bank.debian_sounds import installed
from timbrel_training.bank.recordings import read_index
from timbrel_training.music.chance import pick
from timbrel_training.music.scores import DRUM_SET, PITCH, START

PROGRAM = 4
"""A fifth column of notes: the General MIDI program, or KIT."""
KIT = 128
ANY_PLACE = 2 ** len(PLACES) - 1

_BANDS = {
    "OpenMSX": "games/openttd/baseset/openmsx",
    "Planet Blupi music": "planetblupi/music",
    "Simutrans music": "games/simutrans/music",
}
_UNSUITED = "68|128|54|34|metronome|none|count|intro|ending|/bald"
_NO_GROOVE = "intro|end|fill|sus$"
_STYLE_BPMS = {
    "slow|ballad|lullaby|hymn|trip|bolero": 72,
    "hip|reggae|rnb|rb|r\\+b|bossa|samba": 92,
    "funk|16|soul": 100,
    "disco|house|techno|dance|trance|rave|tango|march|polka|cha": 122,
    "fast|bebop|quick|jive|vien|punk|gypsy|charleston": 185,
    "dnb|ska|thr|twist|boggie|boogie|[56]0s|bluegrass|dixie|mtl|metal": 155,
    "swing|jazz|bigband|foxtrot|broadway|show": 145,
}
_USUAL_BPM = 120
_SECTIONS, _SECTION_BARS = 5, 8
_CHORDS = ("C", "C", "F", "G", "G7", "Am", "Dm", "Em", "Bb", "C7", "F7", "Dm7", "Am7", "E7", "Eb")
_MOST_SCORES_OF_A_SET = 50
_LEAST_BEATS = 32
_LEAST_ON_GRID = 0.45


class Song(NamedTuple):
    """Times are in beats."""

    origin: str
    title: str
    notes: Doubles
    places: NDArray[np.uint8]
    """For each beat, a bit for each of PLACES that it may be called."""
    bpm: float


def all_songs(scores: Path) -> Iterator[Song]:
    """Accompaniments in many styles, band pieces, drum performances and classical scores."""
    rng = np.random.default_rng(0)
    for path in installed("mma/lib", "*/*.mma"):
        if not re.search(_UNSUITED, f"/{path.stem}"):
            yield from _accompaniment(rng, path)
    for origin, folder in _BANDS.items():
        for path in installed(folder, "*.mid"):
            yield from read_song(path, origin, path.stem)
    rows = read_index(scores)
    for kind, most in (
        (DRUM_SET, None),
        ("lieder", _MOST_SCORES_OF_A_SET),
        ("string_quartets", 25),
    ):
        for row in [row for row in rows if row["set"] == kind][:most]:
            yield from read_song(scores / row["path"], kind, Path(row["path"]).stem)


def _accompaniment(rng: np.random.Generator, library: Path) -> Iterator[Song]:
    """MMA's grooves of one style in turn, over chords that change on the bar line."""
    text = library.read_text(errors="replace")
    grooves = re.findall(r"^\s*DefGroove\s+(\S+)", text, re.IGNORECASE | re.MULTILINE)
    grooves = [name for name in grooves if not re.search(_NO_GROOVE, name, re.IGNORECASE)]
    if not grooves:
        return
    style = library.stem.lower()
    beats = 3 if "waltz" in style else 4
    bpm = next((bpm for words, bpm in _STYLE_BPMS.items() if re.search(words, style)), _USUAL_BPM)
    lines = ["RndSeed 1", f"Use {library}", f"Tempo {bpm}", f"TimeSig {beats} 4"]
    for _ in range(_SECTIONS):
        lines += [f"Groove {pick(rng, grooves)}", f"Transpose {rng.integers(-5, 6)}"]
        held = pick(rng, (1, 1, 2))
        for _ in range(_SECTION_BARS // held):
            second = f" / {pick(rng, _CHORDS)}" if beats == 4 and rng.random() < 0.15 else ""
            lines += [pick(rng, _CHORDS) + second] * held
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "song.mma")
        source.write_text("\n".join(lines) + "\n")
        # A few of its libraries have faults, and make no file.
        if subprocess.run(["mma", source], capture_output=True, check=False).returncode == 0:
            for song in read_song(
                source.with_suffix(".mid"), "MMA", f"{library.parent.name} {style}"
            ):
                if abs(len(song.places) - _SECTIONS * _SECTION_BARS * beats) <= beats:
                    yield song


def read_song(path: Path, origin: str, title: str) -> Iterator[Song]:
    """The song, unless it is short or its notes ignore the file's grid."""
    with warnings.catch_warnings(action="ignore"):
        try:
            midi = pretty_midi.PrettyMIDI(str(path))
        except (OSError, ValueError, EOFError, mido.KeySignatureError):
            return
    beats_s = midi.get_beats()
    notes = np.array(
        [
            (n.start, n.end, n.pitch, n.velocity / 127, KIT if part.is_drum else part.program)
            for part in midi.instruments
            for n in part.notes
        ]
    )
    if len(beats_s) < _LEAST_BEATS or not len(notes):
        return
    notes = notes[notes[:, START] < beats_s[-1]]
    notes[:, :2] = np.interp(notes[:, :2], beats_s, np.arange(len(beats_s)))
    notes[:, 1] -= notes[:, START]
    marked = np.unique(notes[abs((notes[:, START] + 0.5) % 1 - 0.5) < 0.07, START].round())
    if len(marked) > _LEAST_ON_GRID * len(beats_s):
        order = np.lexsort((notes[:, PITCH], notes[:, START]))
        places = _places(np.searchsorted(beats_s, midi.get_downbeats() - 1e-3), len(beats_s))
        yield Song(origin, title, notes[order], places, 60 / float(np.median(np.diff(beats_s))))


def _places(downbeats: NDArray[np.intp], beats: int) -> NDArray[np.uint8]:
    """A bar of two may be either half of a bar of four."""
    places = np.full(beats, ANY_PLACE, np.uint8)
    bits = {4: [1, 2, 4, 8], 3: [16, 32, 64], 2: [1 | 4, 2 | 8]}
    for first, length in zip(downbeats, np.diff(downbeats), strict=False):
        places[first : first + length] = bits.get(length, ANY_PLACE)
    return places
