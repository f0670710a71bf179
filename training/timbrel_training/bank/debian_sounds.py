"""Drum kits, amplified guitars, speech and everyday sounds from Debian's packages."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from timbrel.arrays import Floats
from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_training.bank.sounds import (
    Sound,
    is_held_out_group,
    note_sound,
    read_audio,
    to_samples,
)

SHARE = Path("/usr/share")
CABINETS = "gx_head/sounds/amps"
HYDROGEN_KITS = {
    "Audiophob": "CC0-1.0",
    "BJA_Pacific": "CC-BY-SA-3.0",
    "ColomboAcousticDrumkit": "GPL-2.0-or-later",
    "ElectricEmpireKit": "GPL-2.0",
    "ForzeeStereo": "GPL-2.0",
    "HardElectro1": "GPL-2.0",
    "Millo-Drums_v.1": "GPL-2.0",
    "Millo_MultiLayered2": "GPL-2.0",
    "Millo_MultiLayered3": "GPL-2.0",
    "VariBreaks": "GPL-2.0",
    "rumpf_kit_z01_h2": "CC-BY-3.0",
}
_HAND_KITS = {"Gimme A Hand 1.0": "GPL-2.0", "circAfrique v4": "CC-BY-SA-3.0"}
_HAND_PIECES = "cajon|maraca|bongo|tambourine|cowbell|clave|woodblock|djembe.|(?<=1 )head"
_KIT_PIECES = {
    "kick": "kick|bass ?drum",
    "sidestick": "stick|rim click",
    "snare": "snare|^clap",
    "tom": "tom",
    "hihat_pedal": "pedal|pd$",
    "hihat_open": r"open|\bop\b|op$",
    "hihat_closed": "closed|cl$",
    "ride_bell": " bell$|cup",
    "ride": "ride",
    "crash": "crash",
}
_SONIC_PI = ("Sonic Pi samples", "CC0-1.0")
_SONIC_PI_NOISES = (
    "loop_3d_printer misc_* perc_door perc_impact* perc_s* perc_till vinyl_hiss mehackit_* "
    "ambi_dark_woosh ambi_lunar_land ambi_swoosh ambi_soft_buzz elec_beep glitch_robot*"
)
_STAMP_FOLDERS = ("animals", "household", "naturalforces", "vehicles", "town", "symbols/faces")
_PROMPTS_PER_SPEAKER = 40
_STAMP_LANGUAGES = ("be", "bg", "ca", "da", "el", "es", "fr", "lt", "nl", "ro", "ru")
_UTTERANCES_PER_SPEAKER = 8
_WORDS_PER_UTTERANCE = 7


def installed(folder: str, pattern: str) -> list[Path]:
    """The files under /usr/share that match. There must be some."""
    found = sorted((SHARE / folder).glob(pattern))
    if not found:
        raise FileNotFoundError(SHARE / folder / pattern)
    return found


def hydrogen_kits() -> Iterator[Sound]:
    """Acoustic and electronic drum kits."""
    for kit, piece, audio in kit_strokes(RATE_HZ):
        yield note_sound(audio, f"Hydrogen {kit}", HYDROGEN_KITS[kit], "drums", kit, piece, 0)


def kit_strokes(rate_hz: int) -> Iterator[tuple[str, str, Floats]]:
    """The kit, the piece and the audio of each stroke."""
    for kit in HYDROGEN_KITS:
        for name, audio in _hydrogen_strokes(kit, rate_hz):
            if pieces := [key for key, words in _KIT_PIECES.items() if re.search(words, name)]:
                yield kit, pieces[0], audio


def hand_percussion() -> Iterator[Sound]:
    """Strokes of hand drums, shakers and blocks, and two loops of them."""
    label = "hand_percussion"
    for kit, licence in _HAND_KITS.items():
        for name, audio in _hydrogen_strokes(kit):
            if piece := re.search(_HAND_PIECES, name):
                yield note_sound(audio, f"Hydrogen {kit}", licence, label, piece[0], "stroke", 0)
    for path in installed("sonic-pi/samples", "tabla_*.flac"):
        yield note_sound(read_audio(path), *_SONIC_PI, label, "tabla", "stroke", 0)
    for name in ("loop_tabla", "loop_safari"):
        yield _loop(name, label)


def _hydrogen_strokes(kit: str, rate_hz: int = RATE_HZ) -> Iterator[tuple[str, Floats]]:
    """Up to three dynamic layers of each piece, with its name."""
    (description,) = installed("hydrogen/data/drumkits", f"{kit}/drumkit.xml")
    for drum in ElementTree.parse(description).iterfind(".//{*}instrument"):
        layers = [file.text for file in drum.iterfind(".//{*}filename") if file.text]
        layers = [layer for layer in layers if description.with_name(layer).exists()]
        for layer in layers[:: -max(1, len(layers) // 2)][:3]:
            audio = read_audio(description.with_name(layer), rate_hz)[: int(2.5 * rate_hz)]
            yield drum.findtext("{*}name", "").lower(), audio


def _loop(name: str, instrument: str) -> Sound:
    (path,) = installed("sonic-pi/samples", f"{name}.flac")
    return Sound("phrase", *_SONIC_PI, to_samples(np.tile(read_audio(path), 4)), instrument)


def band_phrases() -> Iterator[Sound]:
    """Real amplified guitar tracks in pieces of 12 s, and drum breaks."""
    piece_samples = 12 * RATE_HZ
    for band, licence in (("muldjord", "CC-BY-SA-3.0"), ("sectoid", "GPL")):
        for path in installed(f"games/fretsonfire/data/songs/{band}", "*/guitar.ogg"):
            audio = read_audio(path)
            for start in range(0, len(audio) - piece_samples, piece_samples):
                piece = audio[start : start + piece_samples]
                if piece.std() > 0.5 * audio.std():
                    origin = f"Frets on Fire songs by {band.title()}"
                    sound = Sound("phrase", origin, licence, to_samples(piece), "electric_guitar")
                    sound.held_out = path.parent.name == "Feelings"
                    yield sound
    for name in ("loop_amen_full", "loop_breakbeat"):
        yield _loop(name, "drums")


def guitar_cabinets() -> Iterator[Sound]:
    """The impulse responses of guitar amplifiers and their loudspeakers."""
    for number, path in enumerate(installed(CABINETS, "*.wav")):
        samples, held_out = to_samples(read_audio(path)), number % 4 == 3
        yield Sound("cabinet", "Guitarix", "GPL-2.0-or-later", samples, held_out=held_out)


def everyday_sounds() -> Iterator[Sound]:
    """Animals, machines, and speech in five languages."""
    for pattern in _SONIC_PI_NOISES.split():
        for path in installed("sonic-pi/samples", f"{pattern}.flac"):
            yield _noise(path, *_SONIC_PI)
    for folder in _STAMP_FOLDERS:
        for path in installed(f"tuxpaint/stamps/{folder}", "**/*.ogg"):
            if "_desc" not in path.name:
                yield _noise(path, "Tux Paint stamps", "GPL-2.0")
    for speaker in installed("asterisk/sounds", "??_??_?_*"):
        prompts = sorted(speaker.glob("vm-*.g722"), key=lambda path: -path.stat().st_size)
        for path in prompts[:_PROMPTS_PER_SPEAKER]:
            decode = ["ffmpeg", "-f", "g722", "-i", str(path), "-t", "8", "-f", "f32le", "-"]
            pcm = subprocess.run(decode, check=True, capture_output=True).stdout
            samples = to_samples(np.frombuffer(pcm, np.float32))
            yield Sound("speech", "Asterisk prompts", "CC-BY-SA-3.0", samples, patch=speaker.name)


def talkers() -> Iterator[Sound]:
    """More voices, calm and shouting, from single words joined into utterances."""
    for language in _STAMP_LANGUAGES:
        words = installed("tuxpaint/stamps", f"**/*_desc_{language}.ogg")
        yield from _utterances(words, "Tux Paint stamps", language)
    for speaker in installed("games/hedgewars/Data/Sounds/voices", "*"):
        if speaker.name not in ("Robot", "Singer"):
            yield from _utterances(sorted(speaker.glob("*.ogg")), "Hedgewars voices", speaker.name)


def _utterances(words: list[Path], origin: str, speaker: str) -> Iterator[Sound]:
    count = min(_UTTERANCES_PER_SPEAKER, len(words) // _WORDS_PER_UTTERANCE)
    for first in range(count):
        said = [read_audio(path) for path in words[first::count][:_WORDS_PER_UTTERANCE]]
        samples = to_samples(np.concatenate([word / (word.std() + 1e-6) for word in said]))
        held_out = is_held_out_group(speaker)
        yield Sound("speech", origin, "GPL-2.0", samples, patch=speaker, held_out=held_out)


def _noise(path: Path, origin: str, licence: str) -> Sound:
    samples = to_samples(read_audio(path)[: 15 * RATE_HZ])
    return Sound("noise", origin, licence, samples, held_out=is_held_out_group(path.stem))
