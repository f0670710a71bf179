"""Animals, footsteps, knocks, fire and weather, from the sound effects of a game."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_training.bank.debian_sounds import SHARE
from timbrel_training.bank.sounds import Sound, is_held_out_group, read_audio, to_samples

ARCHIVE = "games/0ad/mods/public/public.zip"

_UNMUSICAL = re.compile(r"audio/(actor(?!/human/death)|ambient(?!/building)|attack|resource)/.*ogg")
"""The other folders hold horns, bells and drums, or cries that a singer might give."""
_PIECE_SAMPLES, _MOST_PIECES = 10 * RATE_HZ, 3


def foley(archive_path: Path = SHARE / ARCHIVE) -> Iterator[Sound]:
    """The numbered takes of one sound stay on one side of the split."""
    with zipfile.ZipFile(archive_path) as archive:
        for name in sorted(filter(_UNMUSICAL.fullmatch, archive.namelist())):
            audio = read_audio(io.BytesIO(archive.read(name)))
            held_out = is_held_out_group(re.sub(r"[\d_]", "", name))
            for piece in np.array_split(audio, 1 + len(audio) // _PIECE_SAMPLES)[:_MOST_PIECES]:
                origin = "0 A.D. sounds by Wildfire Games"
                yield Sound("noise", origin, "CC-BY-SA-3.0", to_samples(piece), held_out=held_out)
