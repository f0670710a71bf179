"""A band whose beats and strokes are known, played by FluidSynth; and sounds without a beat."""

import subprocess
from functools import cache
from typing import NamedTuple

import mido
import numpy as np
import soundfont

RATE_HZ = 32000
KEYS = {"kick": 36, "snare": 38, "hihat": 42, "tom": 45, "cymbal": 49}
_CHORDS = ((48, 60, 64, 67), (41, 60, 65, 69), (45, 60, 64, 69), (43, 59, 62, 67))
_PIANO, _BASS, _KIT = 0, 1, 9


class Groove(NamedTuple):
    audio: np.ndarray
    beats_s: np.ndarray
    positions: np.ndarray
    strokes: list


@cache
def groove(bpm=112, bars=10, length=4, *, to_bpm=None, drums=True, band=True, rests=()):
    """A rock beat or a waltz under four chords. All are silent in the bars that are `rests`."""
    count = bars * length
    beats_s = 0.5 + np.cumsum([0, *(60 / np.linspace(bpm, to_bpm or bpm, count))])
    notes, strokes = [], []
    for beat in (beat for beat in range(count) if beat // length not in rests):
        at_s, gap_s, place = beats_s[beat], beats_s[beat + 1] - beats_s[beat], beat % length
        root, *chord = _CHORDS[beat // length % 4]
        is_strong = place % 2 == 0 if length == 4 else place == 0
        if drums:
            strokes += [(at_s, "kick" if is_strong else "snare"), (at_s, "hihat")]
            strokes.append((at_s + gap_s / 2, "hihat"))
        if band and is_strong:
            notes.append((at_s, 1.8 * gap_s, _BASS, root - 12 + 7 * bool(place), 100))
        if band and (length == 4 or place):
            notes += [(at_s, 0.8 * gap_s, _PIANO, pitch, 70 if place else 90) for pitch in chord]
    notes += [(at_s, 0.05, _KIT, KEYS[drum], 105) for at_s, drum in strokes]
    audio = played(notes)[: round(beats_s[-1] * RATE_HZ)]
    return Groove(audio, beats_s[:-1], np.arange(count) % length + 1, strokes)


def played(notes):
    """The audio of (start_s, length_s, channel, pitch, velocity)."""
    song = mido.MidiFile(ticks_per_beat=500)  # a tick is a millisecond
    track, now = song.add_track(), 0
    track.append(mido.Message("program_change", channel=_BASS, program=33))
    edges = [(s, *rest) for s, _, *rest in notes] + [(s + d, c, p, 0) for s, d, c, p, _ in notes]
    for time_s, channel, pitch, velocity in sorted(edges):
        tick = round(1000 * time_s)
        note = {"channel": channel, "note": pitch, "velocity": velocity}
        track.append(mido.Message("note_on", time=tick - now, **note))
        now = tick
    return 3 * soundfont.render(song, RATE_HZ)


def one_of_each():
    """Each drum in turn, out of silence, and the (time, drum) of those strokes."""
    strokes = [(1 + 1.2 * number, drum) for number, drum in enumerate(KEYS)]
    return played([(at_s, 0.1, _KIT, KEYS[drum], 110) for at_s, drum in strokes]), strokes


def applause(seconds):
    """Thirty claps a second, at random."""
    rng = np.random.default_rng(1)
    claps = (rng.random(seconds * RATE_HZ) < 30 / RATE_HZ) * rng.lognormal(
        0, 0.5, seconds * RATE_HZ
    )
    envelope = np.convolve(claps, np.exp(-np.arange(900) / 180))[: len(claps)] + 0.1
    noise = np.convolve(rng.normal(size=len(claps)), np.hanning(9), "same")
    return np.float32(0.02 * envelope * noise)


@cache
def talk():
    """A quarter of a minute, from the synthesiser in ffmpeg."""
    words = (
        "Thank you very much. It is good to be back in this room after such a long time. "
        "The next one is a song that we wrote last winter when the van broke down near the coast "
        "and there was nothing else to do. We hope that you like it."
    )
    source = "-f", "lavfi", "-i", f"flite=text={words}:voice=slt"
    command = ["ffmpeg", "-v", "error", *source, "-ar", str(RATE_HZ), "-f", "f32le", "-"]
    return np.frombuffer(subprocess.run(command, capture_output=True, check=True).stdout, "f4")


def errors_s(said_s, true_s):
    """How much later than the nearest true time each is."""
    differences = np.array(said_s)[:, None] - np.array(true_s)
    return differences[np.arange(len(differences)), abs(differences).argmin(axis=1)]
