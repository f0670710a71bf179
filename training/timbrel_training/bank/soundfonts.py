"""Records single notes from Debian's soundfonts through fluidsynth."""

import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mido
import numpy as np

from timbrel.arrays import Floats
from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_training.bank.pitch_track import with_vibrato_marked
from timbrel_training.bank.sounds import Sound, note_sound, read_audio
from timbrel_training.music.instruments import DRUM_KEYS, TRAITS

FOLDER = Path("/usr/share/sounds")
FONTS = {
    "FluidR3 soundfont": ("sf2/FluidR3_GM.sf2", "MIT"),
    "MuseScore General soundfont": ("sf3/MuseScore_General.sf3", "MIT"),
    "Csound GM soundfont": ("sf2/sf_GMbank.sf2", "public domain"),
    "TimGM6mb soundfont": ("sf2/TimGM6mb.sf2", "GPL-2.0"),
}
KIT_FONTS = ("sf2/Black_Pearl_4_LV2.sf2", "sf2/Red_Zeppelin_4_LV2.sf2")
FILES = [FOLDER / file for file in (*(file for file, _ in FONTS.values()), *KIT_FONTS)]
_PROGRAMS = {
    "piano": (0, 1),
    "electric_piano": (4, 5),
    "organ": (16, 17, 18, 19),
    "accordion": (21, 23),
    "acoustic_guitar": (24, 25),
    "electric_guitar": (26, 27, 28, 29, 30),
    "electric_bass": (33, 34, 35, 36),
    "double_bass": (32, 43),
    "harp": (46,),
    "mallets": (9, 11, 12, 13),
    "voice": (52, 53),
    "violin": (40,),
    "viola": (41,),
    "cello": (42,),
    "flute": (72, 73),
    "clarinet": (71,),
    "oboe": (68,),
    "bassoon": (70,),
    "saxophone": (64, 65, 66, 67),
    "trumpet": (56, 59),
    "trombone": (57,),
    "french_horn": (60,),
    "tuba": (58,),
    "synth": (38, 39, 50, 51, 62, 63, 80, 81, 84, 87, 88, 89, 90, 95),
}
_PROGRAM_RANGES = {
    9: (76, 105),
    11: (53, 89),
    12: (45, 96),
    13: (65, 105),
    38: (26, 60),
    39: (26, 60),
    64: (56, 87),
    65: (49, 81),
    66: (44, 76),
    67: (36, 68),
    72: (76, 102),
}
_PROGRAM_TECHNIQUES = {29: "driven", 30: "driven", 32: "pizz", 52: "choir", 59: "muted"}
KIT_PROGRAMS = (0, 8, 16, 24, 25, 32, 40)
_HAND_PERCUSSION_KEYS = {
    "bongos": (60, 61),
    "congas": (62, 63, 64),
    "shakers": (69, 70, 82),
    "tambourine": (54,),
    "bells and blocks": (56, 67, 68, 75, 76, 77),
}
_NOTE_S = 2.5
_SLOT_S = 3
DRUM_CHANNEL = 9


@dataclass(frozen=True)
class _Strike:
    instrument: str
    program: int
    technique: str
    key: int
    velocity: int
    channel: int = 0


def soundfont_notes() -> Iterator[Sound]:
    """Every third semitone of every instrument, soft and loud in turn, and the drum kits."""
    strikes = []
    for instrument, programs in _PROGRAMS.items():
        traits = TRAITS[instrument]
        for program in programs:
            lowest, highest = _PROGRAM_RANGES.get(program, (traits.lowest, traits.highest))
            technique = _PROGRAM_TECHNIQUES.get(program, "sustain")
            strikes += [
                _Strike(instrument, program, technique, key, (70, 112)[key % 2])
                for key in range(lowest, highest + 2, 3)
            ]
    strikes += [strike for program in KIT_PROGRAMS for strike in _kit(program, DRUM_CHANNEL)]
    strikes += [
        _Strike("hand_percussion", 0, family, key, velocity, DRUM_CHANNEL)
        for family, keys in _HAND_PERCUSSION_KEYS.items()
        for key in keys
        for velocity in (60, 115)
    ]
    for origin, (file, licence) in FONTS.items():
        yield from _record(file, origin, licence, strikes)
    for file in KIT_FONTS:
        # These kits have their own layout above the hi-hats.
        usable = [strike for strike in _kit(0, 0) if strike.key <= 46 or strike.key == 51]
        yield from _record(file, "AVL Drumkits", "CC-BY-SA-3.0", usable)


def _kit(program: int, channel: int) -> list[_Strike]:
    return [
        _Strike("drums", program, piece, key, velocity, channel)
        for piece, keys in DRUM_KEYS.items()
        for key in keys[: 3 if piece == "tom" else 1]
        for velocity in (60, 115)
    ]


def _record(file: str, origin: str, licence: str, strikes: list[_Strike]) -> Iterator[Sound]:
    audio = _play(FOLDER / file, strikes)
    for slot, strike in enumerate(strikes):
        note = audio[slot * _SLOT_S * RATE_HZ :][: int(_NOTE_S * RATE_HZ)]
        if abs(note).max(initial=0) > 1e-4:
            note = note * np.minimum(1, np.arange(len(note))[::-1] / 800, dtype=np.float32)
            is_in_hand = strike.instrument == "hand_percussion"
            patch = f"{file} {strike.technique if is_in_hand else strike.program}"
            described = strike.instrument, patch, strike.technique, strike.key
            yield with_vibrato_marked(note_sound(note, origin, licence, *described))


def _play(font: Path, strikes: list[_Strike]) -> Floats:
    ticks_per_s = 200
    track = mido.MidiTrack()
    for strike in strikes:
        on = {"channel": strike.channel}
        rest_ticks = round((_SLOT_S - _NOTE_S) * ticks_per_s)
        all_sound_off = 120
        track += [
            mido.Message("program_change", program=strike.program, **on),
            mido.Message("note_on", note=strike.key, velocity=strike.velocity, **on),
            mido.Message("note_off", note=strike.key, time=round(_NOTE_S * ticks_per_s), **on),
            mido.Message("control_change", control=all_sound_off, time=rest_ticks // 2, **on),
            mido.MetaMessage("marker", time=rest_ticks // 2),
        ]
    return synthesise(font, mido.MidiFile(ticks_per_beat=ticks_per_s // 2, tracks=[track]), RATE_HZ)


def synthesise(font: Path, midi: mido.MidiFile, rate_hz: int) -> Floats:
    """Mono and dry."""
    if not font.exists():
        raise FileNotFoundError(font)
    with tempfile.TemporaryDirectory() as folder:
        score, wave = Path(folder, "notes.mid"), Path(folder, "notes.wav")
        midi.save(score)
        options = ["-niq", "-R0", "-C0", "-r", str(2 * RATE_HZ), "-O", "float", "-F", str(wave)]
        subprocess.run(["fluidsynth", *options, font, score], check=True, capture_output=True)
        return read_audio(wave, rate_hz)
