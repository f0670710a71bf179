"""Makes the clips, and keeps them in a folder so that a run can go on from another."""

import logging
from pathlib import Path

import numpy as np

from timbrel.rhythm.bands import RATE_HZ, BandLevels
from timbrel_models.atomic import atomic_write
from timbrel_models.bundle import load_bundle
from timbrel_training.bank.beds import soundtrack_recordings
from timbrel_training.bank.soundfonts import FONTS
from timbrel_training.bank.sounds import HELD_OUT_ORIGINS, is_held_out_group
from timbrel_training.neural.export.bundles import from_bundle
from timbrel_training.neural.fitting.teacher import label_beds
from timbrel_training.rendering.palette import Palette
from timbrel_training.rhythm.material.clips import CLIP_FRAMES, Frames, unlabelled
from timbrel_training.rhythm.material.kits import Drummer, all_strokes
from timbrel_training.rhythm.material.mixing import Mixer
from timbrel_training.rhythm.material.performing import Band, backings
from timbrel_training.rhythm.material.songs import all_songs

_BANDS, _SOUNDCHECKS, _DRUMLESS, _BEDS = 64, 14, 28, 14
"""Clips in a shard. Each bed comes with a kit and without."""
_LONGEST_TRACK_S = 240

_log = logging.getLogger(__name__)


def render_shards(corpus: Path, bank: Path, folder: Path, count: int, held_out: bool) -> None:
    """Fill `folder` with this many shards, from one side of the split by origin and song."""
    if all((folder / f"{number}.npy").exists() for number in range(count)):
        return
    songs = [
        song for song in all_songs(corpus / "scores") if is_held_out_group(song.title) == held_out
    ]
    strokes = [
        own for own in all_strokes(corpus / "notes") if (own.origin in HELD_OUT_ORIGINS) == held_out
    ]
    fonts = [file for name, (file, _) in FONTS.items() if (name in HELD_OUT_ORIGINS) == held_out]
    palette = _labelled_palette(bank, held_out)
    for number in range(count):
        if not (path := folder / f"{number}.npy").exists():
            _log.info("rendering %s", path)
            rng = np.random.default_rng([number, held_out])
            band, mixer = Band(rng, songs), Mixer(rng, palette, Drummer(rng, strokes))
            played = [band.perform() for _ in range(_BANDS)]
            tried = [band.try_out() for _ in range(_SOUNDCHECKS)]
            audio = backings(played + tried, fonts[number % len(fonts)])
            clips = [
                *map(mixer.music, played, audio),
                *map(mixer.soundcheck, tried, audio[_BANDS:]),
            ]
            clips += [mixer.drumless() for _ in range(_DRUMLESS)]
            clips += map(mixer.over_real_music, played[:_BEDS] + [None] * _BEDS)
            save_frames(path, np.array(clips))


def _labelled_palette(bank: Path, held_out: bool) -> Palette:
    network, beds = from_bundle(load_bundle("default")), Palette(bank, held_out).beds
    path = bank.with_name(f"drumless-{'held-out' if held_out else 'training'}-{len(beds)}.json")
    return Palette(bank, held_out, label_beds(network, beds, path))


def measure_soundtracks(folder: Path) -> None:
    """Keep the band levels of each track of real music, in a folder for each side of the split."""
    if (done := folder / "done").exists():
        return
    bands = BandLevels()
    for number, (origin, _, audio) in enumerate(soundtrack_recordings(RATE_HZ)):
        frames = unlabelled(bands.of_whole(audio[: _LONGEST_TRACK_S * RATE_HZ]))
        side = "held-out" if origin in HELD_OUT_ORIGINS else "training"
        if len(frames) > CLIP_FRAMES:
            save_frames(folder / side / f"{number}.npy", frames)
    done.touch()


def save_frames(path: Path, frames: Frames) -> None:
    """Write them whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        np.save(file, frames)
