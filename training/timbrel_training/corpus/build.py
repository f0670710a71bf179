"""Builds the sections of the bank that are missing."""

import logging
from collections.abc import Callable, Iterable
from pathlib import Path

from timbrel_models.errors import TimbrelError
from timbrel_training.corpus import debian_sounds
from timbrel_training.corpus.bank import Sound, load_section, save_section
from timbrel_training.corpus.beds import music_beds
from timbrel_training.corpus.recordings import measured_rooms, recorded_notes, recorded_phrases
from timbrel_training.corpus.scores import SCORES_FILE, save_scores
from timbrel_training.corpus.singing import vocoded_voices
from timbrel_training.corpus.soundfonts import soundfont_notes
from timbrel_training.corpus.synthesisers import synthesiser_notes
from timbrel_training.corpus.synthetic import synthetic_notes

_log = logging.getLogger(__name__)


def build_bank(data: Path, folder: Path) -> None:
    """Decode `data` (notes/, phrases/, scores/) and the Debian sounds into `folder`."""
    sections: dict[str, Callable[[], Iterable[Sound]]] = {
        "phrases": lambda: recorded_phrases(data / "phrases"),
        "everyday": debian_sounds.everyday_sounds,
        "kits": debian_sounds.hydrogen_kits,
        "hands": debian_sounds.hand_percussion,
        "talkers": debian_sounds.talkers,
        "rooms": lambda: measured_rooms(data / "rooms"),
        "beds": music_beds,
        "synthesisers": synthesiser_notes,
        "bands": debian_sounds.band_phrases,
        "synthetic": synthetic_notes,
        "soundfonts": soundfont_notes,
        "notes": lambda: recorded_notes(data / "notes"),
        "vocoded": lambda: vocoded_voices(
            [s for name in ("phrases", "everyday", "talkers") for s in load_section(folder, name)]
        ),
    }
    folder.mkdir(parents=True, exist_ok=True)
    try:
        if not (folder / SCORES_FILE).exists():
            save_scores(data / "scores", folder)
        for name, sounds in sections.items():
            if not (folder / f"{name}.json").exists():
                _log.info("gathering %s", name)
                save_section(folder, name, sounds())
    except FileNotFoundError as error:
        missing = error.filename or error
        raise TimbrelError(f"{missing} is missing; docs/training.md lists what is needed") from None
