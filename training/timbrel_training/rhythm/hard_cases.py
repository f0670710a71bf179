"""Two things that are rare in the clips, and are made afresh for each batch of hits."""

import numpy as np

from timbrel.arrays import Floats
from timbrel.dsp.resampler import resample
from timbrel.events import DRUMS
from timbrel.rhythm.bands import CENTRES_HZ, FLOOR_DB, HOP_SAMPLES, RATE_HZ, BandLevels
from timbrel_training.bank.sounds import BANK_RATE_HZ
from timbrel_training.music.chance import pick
from timbrel_training.rendering.palette import Palette
from timbrel_training.rendering.scene import ABSENT, DOUBTFUL, PLAYING
from timbrel_training.rhythm.batches import overlaid
from timbrel_training.rhythm.material.clips import Frames

_BASSES = ("double_bass", "double_bass", "electric_bass")
_BASSISTS, _NOTE_FRAMES, _CLOSEST_FRAMES = 150, 60, 22
_PITCHES = np.arange(31.0, 52)
_KICK, _KICK_BANDS = DRUMS.index("kick"), CENTRES_HZ < 160


def bassists(rng: np.random.Generator, palette: Palette) -> list[Floats]:
    """Each one's plucked notes, [note, frame, band], in dB."""
    bands, samples, found = BandLevels(), _NOTE_FRAMES * HOP_SAMPLES, []
    for _ in range(_BASSISTS):
        name = pick(rng, _BASSES)
        patch = palette.patch(rng, name, _PITCHES, plucked_share=float(name == "double_bass"))
        notes = []
        for sound in sorted(patch.sounds, key=lambda own: abs(own.midi - _PITCHES.mean()))[:16]:
            audio = resample(sound.audio()[:BANK_RATE_HZ], BANK_RATE_HZ, RATE_HZ)
            audio = np.pad(audio / abs(audio).max(), (int(rng.integers(HOP_SAMPLES)), samples))
            notes.append(bands.of_whole(audio[:samples]))
        found.append(np.array(notes))
    return found


def with_bassist(rng: np.random.Generator, frames: Frames, levels: Floats, notes: Floats) -> Floats:
    """One who plucks with any drum, and so is no sign of a kick. Buried kicks are unmarked."""
    line, free = np.full_like(levels, FLOOR_DB), 0
    for start in np.flatnonzero((frames["hits"] == PLAYING).any(axis=1)).tolist():
        if start >= free and rng.random() < 0.7:
            note = notes[rng.integers(len(notes))][: len(line) - start]
            line[start : start + len(note)], free = note, start + _CLOSEST_FRAMES
    if not free:
        return levels
    both = overlaid(levels, line, rng.uniform(-12, 8))
    added_db = both[:, _KICK_BANDS].max(axis=1) - levels[:, _KICK_BANDS].max(axis=1)
    kicks = frames["hits"][:, _KICK]
    kicks[(kicks == PLAYING) & (np.roll(added_db, -2) > 6)] = DOUBTFUL
    return both


def entering(rng: np.random.Generator, frames: Frames, levels: Floats) -> Floats:
    """Silent until one of its later strokes, which must be named though none came before."""
    strokes = np.flatnonzero((frames["hits"] == PLAYING).any(axis=1))
    if not len(late := strokes[strokes > len(frames) // 3]):
        return levels
    start = rng.choice(late)
    frames["hits"][:start] = ABSENT
    # The drums that were still ringing come in with it.
    first = frames["hits"][start]
    first[first == ABSENT] = DOUBTFUL
    cut: Floats = np.where(np.arange(len(levels))[:, None] < start, np.float32(FLOOR_DB), levels)
    return cut
