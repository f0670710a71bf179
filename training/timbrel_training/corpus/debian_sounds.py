"""Drum kits, amplified guitars, speech and everyday sounds from Debian's packages."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from timbrel.dsp.pitch_spectrum import RATE_HZ
from timbrel_training.corpus.bank import (
    Sound,
    is_held_out_group,
    note_sound,
    read_audio,
    to_samples,
)

_SHARE = Path("/usr/share")
_HYDROGEN_KITS = {
    "Audiophob": "CC0-1.0",
    "BJA_Pacific": "CC-BY-SA-3.0",
    "ColomboAcousticDrumkit": "GPL-2.0-or-later",
    "ForzeeStereo": "GPL-2.0",
    "Millo_MultiLayered2": "GPL-2.0",
    "Millo_MultiLayered3": "GPL-2.0",
    "VariBreaks": "GPL-2.0",
    "rumpf_kit_z01_h2": "CC-BY-3.0",
}
_KIT_PIECES = {
    "kick": "kick|bass ?drum",
    "sidestick": "stick|rim click",
    "snare": "snare",
    "tom": "tom",
    "hihat_pedal": "pedal|pd$",
    "hihat_open": "open|op$",
    "hihat_closed": "closed|cl$",
    "ride_bell": " bell$|cup",
    "ride": "ride",
    "crash": "crash",
}
_SONIC_PI_NOISES = (
    "loop_3d_printer misc_* perc_door perc_impact* perc_s* perc_till vinyl_hiss mehackit_* "
    "ambi_dark_woosh ambi_lunar_land ambi_swoosh ambi_soft_buzz elec_beep glitch_robot*"
)
_STAMP_FOLDERS = ("animals", "household", "naturalforces", "vehicles", "town", "symbols/faces")
_PROMPTS_PER_SPEAKER = 40


def _files(folder: str, pattern: str) -> list[Path]:
    found = sorted((_SHARE / folder).glob(pattern))
    if not found:
        raise FileNotFoundError(_SHARE / folder / pattern)
    return found


def hydrogen_kits() -> Iterator[Sound]:
    """Up to three dynamic layers of each piece of the acoustic kits."""
    for kit, licence in _HYDROGEN_KITS.items():
        (description,) = _files("hydrogen/data/drumkits", f"{kit}/drumkit.xml")
        for drum in ElementTree.parse(description).iterfind(".//{*}instrument"):
            name = drum.findtext("{*}name", "").lower()
            piece = next((key for key, words in _KIT_PIECES.items() if re.search(words, name)), "")
            layers = [file.text for file in drum.iterfind(".//{*}filename") if file.text and piece]
            for layer in layers[:: -max(1, len(layers) // 2)][:3]:
                audio = read_audio(description.with_name(layer))[: int(2.5 * RATE_HZ)]
                yield note_sound(audio, f"Hydrogen {kit}", licence, "drums", kit, piece, 0)


def band_phrases() -> Iterator[Sound]:
    """Real amplified guitar tracks in pieces of 12 s, and drum breaks."""
    piece_samples = 12 * RATE_HZ
    for band, licence in (("muldjord", "CC-BY-SA-3.0"), ("sectoid", "GPL")):
        for path in _files(f"games/fretsonfire/data/songs/{band}", "*/guitar.ogg"):
            audio = read_audio(path)
            for start in range(0, len(audio) - piece_samples, piece_samples):
                piece = audio[start : start + piece_samples]
                if piece.std() > 0.5 * audio.std():
                    origin = f"Frets on Fire songs by {band.title()}"
                    sound = Sound("phrase", origin, licence, to_samples(piece), "electric_guitar")
                    sound.held_out = path.parent.name == "Feelings"
                    yield sound
    for name in ("loop_amen_full", "loop_breakbeat"):
        (path,) = _files("sonic-pi/samples", f"{name}.flac")
        samples = to_samples(np.tile(read_audio(path), 4))
        yield Sound("phrase", "Sonic Pi samples", "CC0-1.0", samples, "drums")


def everyday_sounds() -> Iterator[Sound]:
    """Animals, machines, and speech in five languages."""
    for pattern in _SONIC_PI_NOISES.split():
        for path in _files("sonic-pi/samples", f"{pattern}.flac"):
            yield _noise(path, "Sonic Pi samples", "CC0-1.0")
    for folder in _STAMP_FOLDERS:
        for path in _files(f"tuxpaint/stamps/{folder}", "**/*.ogg"):
            if "_desc" not in path.name:
                yield _noise(path, "Tux Paint stamps", "GPL-2.0")
    for speaker in _files("asterisk/sounds", "??_??_?_*"):
        prompts = sorted(speaker.glob("vm-*.g722"), key=lambda path: -path.stat().st_size)
        for path in prompts[:_PROMPTS_PER_SPEAKER]:
            decode = ["ffmpeg", "-f", "g722", "-i", str(path), "-t", "8", "-f", "f32le", "-"]
            pcm = subprocess.run(decode, check=True, capture_output=True).stdout
            samples = to_samples(np.frombuffer(pcm, np.float32))
            yield Sound("speech", "Asterisk prompts", "CC-BY-SA-3.0", samples, patch=speaker.name)


def _noise(path: Path, origin: str, licence: str) -> Sound:
    samples = to_samples(read_audio(path)[: 15 * RATE_HZ])
    return Sound("noise", origin, licence, samples, held_out=is_held_out_group(path.stem))
