"""Builds the sections of the bank whose inputs or code have changed."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from timbrel_models.atomic import atomic_write
from timbrel_models.errors import TimbrelError
from timbrel_training.bank import applause, beds, debian_sounds, foley, recordings, soundfonts
from timbrel_training.bank.additive import additive_notes
from timbrel_training.bank.debian_sounds import SHARE
from timbrel_training.bank.electric_strings import electric_guitar_notes
from timbrel_training.bank.scores import save_scores
from timbrel_training.bank.singing import vocoded_voices
from timbrel_training.bank.sounds import Sound, load_section, save_section
from timbrel_training.bank.synthesisers import synthesiser_notes
from timbrel_training.digests import code_digest, files_digest, text_digest

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Section:
    """One part of the bank, with all that it depends on."""

    write: Callable[[Path, str], None]
    """Takes the bank's folder and the section's name."""
    module: str
    """Its settings are the constants of this module, and of those that it imports."""
    inputs: Iterable[Path] = ()
    after: tuple[str, ...] = ()


def build_bank(corpus: Path, folder: Path) -> str:
    """Bring `folder` up to date with the corpus and Debian's sounds, and return its key."""
    return build_sections(_sections(corpus, folder), folder)


def build_sections(sections: Mapping[str, Section], folder: Path) -> str:
    """A section's key is written last, so one that was cut off is built again."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in {path.stem for path in folder.glob("*.key")} - set(sections):
        for suffix in ("json", "pcm", "key"):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    keys: dict[str, str] = {}
    try:
        for name, section in sections.items():
            inputs = text_digest(
                [files_digest(section.inputs), *map(keys.__getitem__, section.after)]
            )
            keys[name] = f"{section.module} {code_digest(section.module)} {inputs}"
            path = folder / f"{name}.key"
            if not path.exists() or path.read_text() != keys[name]:
                _log.info("gathering %s", name)
                path.unlink(missing_ok=True)
                section.write(folder, name)
                with atomic_write(path) as file:
                    file.write(keys[name].encode())
    except FileNotFoundError as error:
        missing = error.filename or error
        raise TimbrelError(f"{missing} is missing; docs/training.md lists what is needed") from None
    return text_digest(keys.values())


def _sections(corpus: Path, folder: Path) -> dict[str, Section]:
    def indexed(read: Callable[[Path], Iterable[Sound]], part: str) -> Section:
        return _sounds(partial(read, corpus / part), read.__module__, [corpus / part])

    def installed(read: Callable[[], Iterable[Sound]], *folders: str) -> Section:
        return _sounds(read, read.__module__, [SHARE / name for name in folders])

    def voices() -> Iterable[Sound]:
        return vocoded_voices([sound for name in spoken for sound in load_section(folder, name)])

    spoken = "phrases", "everyday", "talkers"
    kits, samples, stamps = "hydrogen/data/drumkits", "sonic-pi/samples", "tuxpaint/stamps"
    scores = corpus / "scores"
    return {
        "scores": Section(lambda to, _: save_scores(scores, to), save_scores.__module__, [scores]),
        "rooms": indexed(recordings.measured_rooms, "rooms"),
        "phrases": indexed(recordings.recorded_phrases, "phrases"),
        "notes": indexed(recordings.recorded_notes, "notes"),
        "kits": installed(debian_sounds.hydrogen_kits, kits),
        "hands": installed(debian_sounds.hand_percussion, kits, samples),
        "bands": installed(debian_sounds.band_phrases, samples, "games/fretsonfire/data/songs"),
        "everyday": installed(debian_sounds.everyday_sounds, samples, stamps, "asterisk/sounds"),
        "talkers": installed(debian_sounds.talkers, stamps, "games/hedgewars/Data/Sounds/voices"),
        "cabinets": installed(debian_sounds.guitar_cabinets, debian_sounds.CABINETS),
        "applause": installed(applause.applause, *applause.FILES),
        "foley": installed(foley.foley, foley.ARCHIVE),
        "additive": installed(additive_notes),
        "strings": installed(electric_guitar_notes),
        "synthesisers": installed(synthesiser_notes),
        "soundfonts": _sounds(soundfonts.soundfont_notes, soundfonts.__name__, soundfonts.FILES),
        "beds": _sounds(beds.music_beds, beds.__name__, beds.files()),
        "ensembles": indexed(beds.credited_beds, "ensembles"),
        "vocoded": _sounds(voices, vocoded_voices.__module__, after=spoken),
    }


def _sounds(
    read: Callable[[], Iterable[Sound]],
    module: str,
    inputs: Iterable[Path] = (),
    after: tuple[str, ...] = (),
) -> Section:
    return Section(lambda folder, name: save_section(folder, name, read()), module, inputs, after)
