"""The sound bank: decoded recordings on disk, in sections that processes share by memory map."""

import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray
from scipy import signal

from timbrel.arrays import Floats
from timbrel.dsp.temperament import to_hz
from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_models.atomic import atomic_write
from timbrel_models.errors import TimbrelError
from timbrel_models.instruments import UNPITCHED
from timbrel_training.digests import code_digest

OVERSAMPLING = 2
"""Sounds are stored oversampled, so that cheap interpolation transposes them cleanly."""
BANK_RATE_HZ = OVERSAMPLING * RATE_HZ
PITCH_TRACK_STEP_S = 0.02
UNSURE_PITCH = -1.0
FULL_SCALE = 32767

Kind = Literal["note", "phrase", "speech", "noise", "crowd", "applause", "bed", "room", "cabinet"]

HELD_OUT_ORIGINS = frozenset(
    {
        "Berklee OLPC",
        "Chrome Music Lab",
        "Connexions Schmidt-Jones",
        "Ethan Winer",
        "Extreme Tux Racer music",
        "Freesound Kyster",
        "G-Town",
        "GeneralUserGS soundfont",
        "Headroom",
        "Hydrogen Millo_MultiLayered3",
        "Los Rombos: Fantasma",
        "TimGM6mb soundfont",
        "X-Moto music",
        "sms-tools sounds",
    }
)
"""Kept from training, for choosing the best weights and for calibration."""


@dataclass
class Sound:
    """One recording, with what the sampler needs to know of it."""

    kind: Kind
    origin: str
    licence: str
    samples: NDArray[np.int16]
    instrument: str = ""
    patch: str = ""
    """Notes of one patch are the same instrument under the same microphone."""
    technique: str = "sustain"
    midi: int = 0
    held_out: bool = False
    rms: float = 1.0
    """Of the loudest 50 ms, in the units of `samples`."""
    body_start: int = 0
    """The sample at which the attack is over."""
    loop_start: int = 0
    loop_end: int = 0
    audible_s: float = 0.0
    has_vibrato: bool = False
    pitch_track: list[float] = field(default_factory=list)
    """Model-labelled MIDI pitch of a monophonic phrase: 0 in rests, else maybe UNSURE_PITCH."""
    absent: list[str] = field(default_factory=list)
    """Who is taken not to play in a bed. Nothing is known of the others."""
    lineup: list[str] = field(default_factory=list)
    """Who is credited on a bed's track, though they may rest in this piece of it."""

    def audio(self) -> Floats:
        """The sound at the engine's rate."""
        return (self.samples[::OVERSAMPLING] / FULL_SCALE).astype(np.float32)


def is_held_out_group(group: str) -> bool:
    """Hold out one performer or recording in eight, the same on every run."""
    return zlib.crc32(group.encode()) % 8 == 0


def read_audio(source: Path | BinaryIO, to_hz: int = RATE_HZ) -> Floats:
    """Mono audio, by default at the rate of the instrument model."""
    audio, rate_hz = soundfile.read(source, dtype="float32", always_2d=True)
    resampled: Floats = soxr.resample(audio.mean(axis=1), rate_hz, to_hz)
    return resampled


def to_samples(audio: Floats) -> NDArray[np.int16]:
    """Convert audio at the engine's rate to the bank's form."""
    oversampled = soxr.resample(audio - audio.mean(), RATE_HZ, BANK_RATE_HZ)
    scaled: Floats = oversampled * (FULL_SCALE / (abs(oversampled).max() + 1e-12))
    return scaled.round().astype(np.int16)


def note_sound(
    audio: Floats, origin: str, licence: str, instrument: str, patch: str, technique: str, midi: int
) -> Sound:
    """Trim a recorded note to its attack, and find the steady part that can be looped."""
    if midi and instrument not in UNPITCHED:
        # Rumble under the fundamental belongs to the library, not to the instrument.
        corner_hz = min(150, 0.55 * to_hz(midi))
        highpass = signal.butter(3, corner_hz, "highpass", fs=RATE_HZ, output="sos")
        audio = signal.sosfilt(highpass, audio).astype(np.float32)
    attack = int(np.argmax(abs(audio) > 0.03 * abs(audio).max()))
    samples = to_samples(np.pad(audio[max(0, attack - RATE_HZ // 500) :], (0, RATE_HZ // 10)))
    step = BANK_RATE_HZ // 100
    power = np.square(samples[: len(samples) // step * step], dtype=float).reshape(-1, step)
    level = np.sqrt(np.convolve(power.mean(axis=1), np.ones(5) / 5, "same"))
    first, last = np.flatnonzero(level > 0.5 * level.max())[[0, -1]] * step

    def crest_near(share: float) -> int:
        # Turning round on a crest keeps both the waveform and its slope continuous.
        start = max(2, int(first + share * (last - first)) - step)
        return start + int(np.argmax(samples[start : start + 2 * step]))

    return Sound(
        "note",
        origin,
        licence,
        samples,
        instrument,
        patch,
        technique,
        midi,
        held_out=origin in HELD_OUT_ORIGINS,
        rms=float(level.max()),
        body_start=int(first),
        loop_start=crest_near(0.3),
        loop_end=crest_near(0.9),
        audible_s=float(np.flatnonzero(level > 0.05 * level.max())[-1] / 100),
    )


def save_section(folder: Path, name: str, sounds: Iterable[Sound]) -> None:
    """Write one section. Its index comes last, and marks it as whole."""
    described = [item.name for item in fields(Sound) if item.name != "samples"]
    index = []
    with atomic_write(folder / f"{name}.pcm") as pcm:
        for sound in sounds:
            pcm.write(sound.samples.tobytes())
            index.append([len(sound.samples), {key: getattr(sound, key) for key in described}])
    with atomic_write(folder / f"{name}.json") as file:
        file.write(json.dumps(index).encode())


def load_section(folder: Path, name: str) -> list[Sound]:
    """The sounds of one section, without reading their samples."""
    pcm = np.asarray(np.memmap(folder / f"{name}.pcm", np.int16, "r"))
    sounds, start = [], 0
    for length, described in json.loads((folder / f"{name}.json").read_bytes()):
        sounds.append(Sound(samples=pcm[start : start + length], **described))
        start += length
    return sounds


def load_bank(folder: Path) -> list[Sound]:
    """The sounds of all sections, none of which may be stale."""
    for path in folder.glob("*.key"):
        module, _, digests = path.read_text().partition(" ")
        if not digests.startswith(code_digest(module)):
            raise TimbrelError(
                f"the bank's section '{path.stem}' was built by other code; bring it up to date "
                f"with: python -m timbrel_training.bank CORPUS -o {folder}"
            )
    names = sorted(path.stem for path in folder.glob("*.json"))
    return [sound for name in names for sound in load_section(folder, name)]
