"""The default model from end to end: gather sounds, render, train, calibrate and export."""

import logging
import multiprocessing
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import torch

from timbrel_models.bundle import Bundle, save_bundle
from timbrel_models.vocabulary import INSTRUMENTS
from timbrel_training.corpus.bank import load_bank
from timbrel_training.corpus.build import build_bank
from timbrel_training.neural.calibrate import calibrate
from timbrel_training.neural.export import from_bundle, to_bundle
from timbrel_training.neural.fit import fit_instruments, fit_pitch
from timbrel_training.neural.held_out import listen
from timbrel_training.neural.network import Network
from timbrel_training.neural.shards import (
    CLIP_FRAMES,
    CLIPS_PER_SHARD,
    ClipPool,
    Clips,
    save_shard,
    to_clips,
)
from timbrel_training.rendering.palette import Palette
from timbrel_training.rendering.renderer import Renderer

DESCRIPTION = "24 instruments and their notes, from a small causal network"
_PITCH_RATE = 4e-3
_PITCH_SHARE = 0.06
_HELD_OUT_CLIPS = 1000
_MOST_SHARDS = 300
_CHECKPOINT_S = 300

_log = logging.getLogger(__name__)


def train_default(
    data: Path, work: Path, output: Path, seconds: float, rate: float, start: Bundle | None
) -> None:
    """Train for about this long, from nothing or from an earlier model."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network = from_bundle(start) if start else Network()
    bank, shards = work / "bank", work / "shards"
    build_bank(data, bank)
    held_out = render_clips(Palette(bank, held_out=True), 0, _HELD_OUT_CLIPS)
    if start:
        before = listen(network, held_out).mean_average_precision()
        _log.info("held-out mAP of the starting model: %.3f", before)
    with _rendering(bank, shards):
        pool = ClipPool(shards, np.random.default_rng(torch.initial_seed()))
        if not start:
            list(fit_pitch(network, pool.draw, _PITCH_SHARE * seconds, _PITCH_RATE))
        saved_s = time.monotonic()
        for _ in fit_instruments(network, pool.draw, seconds, rate):
            if time.monotonic() - saved_s > _CHECKPOINT_S:
                checkpoint = to_bundle(network, "checkpoint", DESCRIPTION, INSTRUMENTS)
                save_bundle(checkpoint, work / "checkpoint.timbrel")
                saved_s = time.monotonic()
    save_bundle(finished(network, output.stem, held_out, bank), output)


def finished(network: Network, name: str, held_out: Clips, bank: Path) -> Bundle:
    """A trained network as a calibrated model that credits its sounds."""
    verdicts = listen(network, held_out)
    precision = verdicts.mean_average_precision()
    _log.info("held-out mAP: %.3f", precision)
    provenance: dict[str, Any] = {"held_out_rendered_map": round(precision, 3)}
    for sound in load_bank(bank):
        role = provenance.setdefault("calibrated_on" if sound.held_out else "trained_on", {})
        role[sound.origin] = sorted({*role.get(sound.origin, ()), sound.licence})
    bundle = to_bundle(network, name, DESCRIPTION, INSTRUMENTS)
    return replace(bundle, calibration=calibrate(verdicts), provenance=provenance)


def render_clips(palette: Palette, seed: int, clips: int) -> Clips:
    """The same clips for the same seed and bank."""
    renderer = Renderer(palette, seed, CLIP_FRAMES)
    return to_clips((renderer.scene() for _ in range(clips)), np.random.default_rng(seed))


@contextmanager
def _rendering(bank: Path, shards: Path) -> Iterator[None]:
    """Keep another process rendering fresh clips. One shard is there from the start."""
    seed = torch.initial_seed() % 2**40
    _add_shard(Palette(bank, held_out=False), shards, seed)
    context = multiprocessing.get_context("spawn")
    process = context.Process(target=_render_on, args=(bank, shards, seed + 1, os.getpid()))
    process.start()
    try:
        yield
    finally:
        process.terminate()
        process.join()


def _render_on(bank: Path, shards: Path, first_seed: int, parent: int) -> None:
    palette = Palette(bank, held_out=False)
    for seed in count(first_seed):
        if os.getppid() != parent:
            return
        _add_shard(palette, shards, seed)


def _add_shard(palette: Palette, shards: Path, seed: int) -> None:
    # The names go round, so that a long run does not fill the disk.
    save_shard(shards / f"{seed % _MOST_SHARDS}.npy", render_clips(palette, seed, CLIPS_PER_SHARD))
