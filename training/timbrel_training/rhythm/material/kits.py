"""Drum kits with their highs intact, and a drummer who plays them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np
import soundfile
import soxr
from scipy import fft

from timbrel.arrays import Doubles, Floats
from timbrel.rhythm.bands import RATE_HZ
from timbrel_training.bank import soundfonts
from timbrel_training.bank.debian_sounds import installed, kit_strokes
from timbrel_training.bank.recordings import read_index
from timbrel_training.bank.sounds import read_audio
from timbrel_training.music.chance import log_uniform, pick, wander
from timbrel_training.music.instruments import DRUM_KEYS
from timbrel_training.music.scores import PITCH, START, VELOCITY

PIECE_OF_KEY = {key: piece for piece, keys in DRUM_KEYS.items() for key in keys} | {39: "clap"}
_LOOSE_FOLDERS = {"Sonic Pi samples": "sonic-pi/samples", "LMMS samples": "lmms/samples/drums"}
_LOOSE_PIECES = {
    "kick": "^bd_|kick|bassdrum|drum_bass",
    "snare": "^sn_|^snare|drum_snare|elec.*snare",
    "clap": "^clap",
    "tom": "^tom|drum_tom",
    "hihat_closed": "closed",
    "hihat_pedal": "pedal",
    "hihat_open": "_open",
    "ride": "^ride",
    "crash": "^crash|splash",
}
_LEVELS_DB = {"kick": 0, "snare": -1, "clap": -5, "sidestick": -9, "tom": -2, "crash": -10}
_CYMBALS_DB = -15
_SLOT_S = 2
_LAYERS = 3
_MIXED_KIT_SHARE = 0.4
_CHOKE_SAMPLES = RATE_HZ // 100


class Stroke(NamedTuple):
    """One recording, which begins with its attack."""

    origin: str
    kit: str
    piece: str
    audio: Floats


def all_strokes(notes: Path) -> Iterator[Stroke]:
    """From the corpus's notes, and from Debian's kits, samples and soundfonts."""
    for origin, kit, piece, audio in _untrimmed(notes):
        if (peak := abs(audio).max(initial=0)) > 1e-4:
            attack = int(np.argmax(abs(audio) > 0.05 * peak))
            yield Stroke(origin, kit, piece, audio[max(0, attack - 32) :][: _SLOT_S * RATE_HZ])


def _untrimmed(notes: Path) -> Iterator[Stroke]:
    for row in read_index(notes):
        if row["instrument"] == "drums":
            audio = read_audio(notes / row["path"], RATE_HZ)
            yield Stroke(row["origin"], row["library"], row["technique"], audio)
    for kit, piece, audio in kit_strokes(RATE_HZ):
        yield Stroke(f"Hydrogen {kit}", kit, piece, audio)
    for origin, folder in _LOOSE_FOLDERS.items():
        for path in installed(folder, "*"):
            for piece in [
                key for key, words in _LOOSE_PIECES.items() if re.search(words, path.stem)
            ]:
                try:
                    yield Stroke(origin, origin, piece, read_audio(path, RATE_HZ))
                except soundfile.LibsndfileError:
                    continue  # some of LMMS's are Vorbis inside WAV
    keys = [key for piece, own in DRUM_KEYS.items() for key in own[: 3 if piece == "tom" else 1]]
    for origin, (file, _) in soundfonts.FONTS.items():
        yield from _font_strokes(origin, file, soundfonts.KIT_PROGRAMS, [*keys, 39, 40])
    for file in soundfonts.KIT_FONTS:
        usable = [key for key in keys if key <= 46 or key == 51]
        yield from _font_strokes("AVL Drumkits", file, (0,), usable, channel=0)


def _font_strokes(
    origin: str,
    file: str,
    programs: tuple[int, ...],
    keys: list[int],
    channel: int = soundfonts.DRUM_CHANNEL,
) -> Iterator[Stroke]:
    strikes = list(product(programs, keys, (55, 115)))
    track = mido.MidiTrack()
    for program, key, velocity in strikes:
        track += [
            mido.Message("program_change", channel=channel, program=program),
            mido.Message("note_on", channel=channel, note=key, velocity=velocity),
            mido.Message("control_change", channel=channel, control=120, time=90),
            mido.MetaMessage("marker", time=10),
        ]
    midi = mido.MidiFile(ticks_per_beat=50 // _SLOT_S, tracks=[track])
    audio = soundfonts.synthesise(soundfonts.FOLDER / file, midi, RATE_HZ)
    for slot, (program, key, _) in enumerate(strikes):
        stroke = audio[slot * _SLOT_S * RATE_HZ :][: int(0.9 * _SLOT_S * RATE_HZ)]
        yield Stroke(origin, f"{file} {program}", PIECE_OF_KEY[key], stroke)


class Drummer:
    """Sets up a new kit for each scene: tuned, damped, equalised and balanced anew."""

    def __init__(self, rng: np.random.Generator, strokes: list[Stroke]) -> None:
        self._rng = rng
        self._pieces: dict[str, dict[str, list[Floats]]] = defaultdict(lambda: defaultdict(list))
        kits = defaultdict(set)
        for stroke in strokes:
            self._pieces[stroke.piece][stroke.kit].append(stroke.audio)
            kits[stroke.origin].add(stroke.kit)
        self._kits_by_origin = [sorted(own) for own in kits.values()]

    def play(self, notes: Doubles, samples: int) -> dict[str, Floats]:
        """The audio of each piece. The notes' times are in seconds."""
        rng, kit = self._rng, self._any_kit()
        is_mixed, softness = rng.random() < _MIXED_KIT_SHARE, rng.uniform(0.8, 2.2)
        pieces = np.array([PIECE_OF_KEY[int(key)] for key in notes[:, PITCH]], str)
        starts = (notes[:, START] * RATE_HZ).astype(int)
        closings = np.append(starts[np.char.startswith(pieces, "hihat")], samples)
        cymbals_db, stems = _CYMBALS_DB + rng.normal(0, 5), {}
        for piece in sorted(set(pieces)):
            layers = self._set_up(piece, self._any_kit() if is_mixed else kit)
            gain = 10 ** ((_LEVELS_DB.get(piece, cymbals_db) + rng.normal(0, 3)) / 20)
            stem = stems[piece] = np.zeros(samples, np.float32)
            for start, velocity in zip(
                *(v[pieces == piece] for v in (starts, notes[:, VELOCITY])), strict=True
            ):
                audio = pick(rng, layers)[: samples - start]
                if piece == "hihat_open":
                    held = closings[closings > start].min() - start
                    audio = _faded(audio[: held + _CHOKE_SAMPLES], _CHOKE_SAMPLES)
                level = gain * velocity**softness * rng.lognormal(0, 0.1)
                stem[start : start + len(audio)] += np.float32(level) * audio
        return stems

    def _any_kit(self) -> str:
        return pick(self._rng, pick(self._rng, self._kits_by_origin))

    def _set_up(self, piece: str, kit: str) -> list[Floats]:
        rng = self._rng
        while kit not in self._pieces[piece]:
            kit = self._any_kit()
        stretch = 2 ** (rng.normal(0, 2) / 12)
        ring_s = log_uniform(rng, 0.06, 3) if piece not in ("crash", "ride", "hihat_open") else 3
        curve_db = rng.uniform(0, 5) * wander(rng, 256, 20) + rng.normal(0, 4) * np.linspace(
            -1, 1, 256
        )
        layers = []
        for _ in range(_LAYERS):
            audio = soxr.resample(
                pick(rng, self._pieces[piece][kit]), RATE_HZ, RATE_HZ * stretch, "LQ"
            )
            audio = audio * np.exp(np.arange(len(audio), dtype=np.float32) / (-ring_s * RATE_HZ))
            size = fft.next_fast_len(len(audio) + 2048, real=True)
            points = 28 * np.log2(np.maximum(fft.rfftfreq(size, 1 / RATE_HZ), 30) / 30)
            gains = (10 ** (curve_db / 20)).astype(np.float32)[points.astype(int)]
            audio = _faded(fft.irfft(fft.rfft(audio, size) * gains, size)[: len(audio)], 1600)
            layers.append(audio / (np.linalg.norm(audio[: RATE_HZ // 20]) + 1e-9))
        return layers


def _faded(audio: Floats, samples: int) -> Floats:
    faded: Floats = audio * np.minimum(1, np.arange(len(audio), 0, -1, dtype=np.float32) / samples)
    return faded
