"""Known audio: instruments as FluidSynth plays them, with none of timbrel's rendering."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import mido
import pytest
import soundfile

RATE_HZ = 16000
FONT = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")
needed = pytest.mark.skipif(
    not (FONT.exists() and shutil.which("fluidsynth")), reason="needs fluidsynth and FluidR3"
)
# The General MIDI program, and a keynote in the middle of the range.
PLAYERS = {
    "piano": (0, 55),
    "acoustic_guitar": (24, 48),
    "electric_bass": (33, 33),
    "violin": (40, 69),
    "cello": (42, 43),
    "tuba": (58, 34),
    "trumpet": (56, 65),
    "french_horn": (60, 55),
    "saxophone": (65, 58),
    "oboe": (68, 67),
    "bassoon": (70, 46),
    "clarinet": (71, 55),
    "flute": (73, 74),
}
_TUNE = (0, 4, 7, 5, 2, 9, 7, 0)


def render(song, rate_hz=RATE_HZ):
    """The audio of a mido.MidiFile."""
    with tempfile.TemporaryDirectory() as folder:
        score, wave = Path(folder, "song.mid"), Path(folder, "song.wav")
        song.save(score)
        options = ["-niq", "-C0", "-r", str(rate_hz), "-O", "float", "-F", wave]
        lazily = "-o", "synth.dynamic-sample-loading=1"
        subprocess.run(["fluidsynth", *options, *lazily, FONT, score], check=True)
        return soundfile.read(wave, dtype="float32")[0].mean(axis=1)


@cache
def play(name, pitches=None, note_s=0.5):
    """One note after another: by default, a tune of four seconds, which a piano harmonises."""
    program, keynote = PLAYERS[name]
    chord = (0, -12, 7, 16) if name == "piano" and not pitches else (0,)
    pitches = pitches or [keynote + step for step in _TUNE]
    song = mido.MidiFile(ticks_per_beat=500)  # a tick is a millisecond
    track = song.add_track()
    track.append(mido.Message("program_change", program=program))
    for pitch in pitches:
        track += [mido.Message("note_on", note=pitch + step, velocity=90) for step in chord]
        track += [
            mido.Message("note_off", note=pitch + step, time=0 if step else round(1000 * note_s))
            for step in chord
        ]
    return render(song)[: round(len(pitches) * note_s * RATE_HZ)]
