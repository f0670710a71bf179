"""A network for hits or beats from end to end: render, label, train, export and score."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from timbrel_models.atomic import atomic_write
from timbrel_training.bank.build import build_bank
from timbrel_training.rendering.palette import Palette
from timbrel_training.rhythm.fit import fit_beats, fit_hits
from timbrel_training.rhythm.hard_cases import bassists
from timbrel_training.rhythm.material.clips import Frames, load_clips
from timbrel_training.rhythm.material.store import measure_soundtracks, render_shards
from timbrel_training.rhythm.network import BEATS, HITS, RhythmNet, from_weights, to_weights
from timbrel_training.rhythm.teacher import labelled_stretches
from timbrel_training.rhythm.yardstick import beat_answers, beat_figures, hit_figures

_HELD_OUT_SHARDS = 2
_CHECKPOINT_S = 300

_log = logging.getLogger(__name__)


class Run(NamedTuple):
    minutes: float
    rate: float
    shards: int
    start: Path | None = None
    teaches_itself: bool = False


def train(job: str, data: Path, work: Path, output: Path, run: Run) -> None:
    """The output is written every few minutes, so a run that is cut off can be resumed."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    bank, folder = work / "bank", work / "rhythm"
    build_bank(data, bank)
    render_shards(data, bank, folder / "training", run.shards, held_out=False)
    render_shards(data, bank, folder / "held-out", _HELD_OUT_SHARDS, held_out=True)
    shape = HITS if job == "hits" else BEATS
    net = from_weights(dict(np.load(run.start)), shape) if run.start else RhythmNet(shape)
    clips, held_out = load_clips(folder / "training"), load_clips(folder / "held-out")
    if job == "hits":
        basses = bassists(np.random.default_rng(0), Palette(bank, held_out=False))
        _keep(net, fit_hits(net, clips, 60 * run.minutes, run.rate, basses), output)
        figures = hit_figures(to_weights(net), held_out)
    else:
        real = _labelled_music(net, folder / "soundtracks") if run.teaches_itself else []
        _keep(net, fit_beats(net, clips, real, 60 * run.minutes, run.rate), output)
        weights = to_weights(net)
        figures = beat_figures([beat_answers(weights, clip) for clip in held_out], held_out)
    _log.info("on held-out rendered clips: %s", {k: round(v, 3) for k, v in figures.items()})


def _labelled_music(net: RhythmNet, folder: Path) -> list[Frames]:
    measure_soundtracks(folder)
    tracks = map(np.load, sorted(folder.glob("training/*.npy")))
    stretches = [stretch for track in tracks for stretch in labelled_stretches(net, track)]
    _log.info("%d stretches of real music have a steady beat", len(stretches))
    return stretches


def _keep(net: RhythmNet, steps: Iterator[float], output: Path) -> None:
    def save() -> float:
        with atomic_write(output) as file:
            np.savez(file, allow_pickle=False, **to_weights(net))
        return time.monotonic()

    saved_s = save()
    for _ in steps:
        if time.monotonic() - saved_s > _CHECKPOINT_S:
            saved_s = save()
    save()
