"""The training loop. It runs for a given time, so that a slow machine still finishes."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

import numpy as np
import torch
from torch import Tensor, nn

from timbrel_training.neural.fitting.losses import Batch, instrument_losses, pitch_loss
from timbrel_training.neural.fitting.muon import Muon
from timbrel_training.neural.fitting.shards import Clips, cropped
from timbrel_training.neural.network.layers import Memory, scaled
from timbrel_training.neural.network.whole import Network
from timbrel_training.rendering.scene import ABSENT, DOUBTFUL

BATCH_CLIPS = 22
_BATCH_FRAMES = 100
_WARM_UP_STEPS = 30
_COOLING_SHARE = 0.6
_CARRY_SHARE = 0.4
_FORGETTING_FRAMES = 10
_RECOLOURING_DB = 2.0
_REPORT_S = 120
_TABLES = ("heads.note", "presence", "lineup", "votes", "guess", "register_bias", "heads.level")
"""Matrices with a row for each label or pitch, which Muon does not suit."""

_log = logging.getLogger(__name__)

Draw = Callable[[int], Clips]
"""Gives as many clips as it is asked for."""


def mixed_precision() -> AbstractContextManager[object]:
    """bfloat16 where the processor has it; elsewhere it is far slower than float32."""
    return torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported())


def optimise(
    module: nn.Module, losses: Callable[[], dict[str, Tensor]], seconds: float, rate: float
) -> Iterator[float]:
    """Minimise the summed losses with Muon, and yield the progress, 0 to 1, after each step."""
    trained = {name: p for name, p in module.named_parameters() if p.requires_grad}
    matrices = {
        name: weight
        for name, weight in trained.items()
        if weight.ndim == 2 and min(weight.shape) >= 16
        if not any(word in name for word in _TABLES)
    }
    others = [weight for name, weight in trained.items() if name not in matrices]
    muon = Muon(list(matrices.values()))
    adam = torch.optim.AdamW(others, rate, (0.9, 0.98), weight_decay=0.01, fused=True)
    began, steps = time.monotonic(), 0
    sums: dict[str, list[float]] = defaultdict(list)
    report_s = _REPORT_S
    while (elapsed_s := time.monotonic() - began) < seconds:
        steps += 1
        module.train()
        with mixed_precision():
            parts = losses()
        module.zero_grad()
        torch.stack(list(parts.values())).sum().backward()  # type: ignore[no-untyped-call]
        nn.utils.clip_grad_norm_(trained.values(), 2.0)
        scale = min(steps / _WARM_UP_STEPS, (1 - elapsed_s / seconds) / _COOLING_SHARE + 0.01, 1)
        adam.param_groups[0]["lr"] = rate * scale
        adam.step()
        with mixed_precision():
            muon.step(rate * scale)
        for name, loss in parts.items():
            sums[name].append(loss.item())
        if elapsed_s > report_s:
            report_s += _REPORT_S
            means = (f"{name} {sum(values) / len(values):.3f}" for name, values in sums.items())
            _log.info("%.0f min, step %d: %s", elapsed_s / 60, steps, ", ".join(means))
            sums.clear()
        yield elapsed_s / seconds
    module.eval()


def fit_pitch(network: Network, draw: Draw, seconds: float, rate: float) -> Iterator[float]:
    """Train the first stage alone."""

    def losses() -> dict[str, Tensor]:
        batch = Batch(draw(BATCH_CLIPS // 4))
        batch.recolour(_RECOLOURING_DB)
        frames = scaled(batch.frames_db)
        return {"pitch": pitch_loss(network.body.pitch_net(frames, Memory()), batch)}

    return optimise(network.body.pitch_net.requires_grad_(), losses, seconds, rate)


def fit_instruments(
    network: Network,
    draw: Draw,
    seconds: float,
    rate: float,
    recolouring_db: float = _RECOLOURING_DB,
    batch_clips: int = BATCH_CLIPS,
) -> Iterator[float]:
    """Train all but the first stage."""
    memory, last_presence, last_kinds = Memory(), torch.zeros(0), torch.zeros(0)
    rng = np.random.default_rng(torch.initial_seed())

    def losses() -> dict[str, Tensor]:
        nonlocal last_presence, last_kinds
        batch = Batch(cropped(draw(batch_clips), _BATCH_FRAMES, rng))
        batch.recolour(recolouring_db)
        # A live stream is never reset, so many clips begin in the state that another left.
        carried = torch.rand(batch_clips) < _CARRY_SHARE
        for name, past in memory.past.items():
            memory.past[name] = past * carried.view(-1, *[1] * (past.ndim - 1))
        if memory.past:
            opening = batch.presence[:, :_FORGETTING_FRAMES]
            lingering = (last_presence != ABSENT) & carried[:, None, None]
            opening[lingering & (opening == ABSENT)] = DOUBTFUL
            batch.kinds[carried, :_FORGETTING_FRAMES] |= last_kinds[carried]
            batch.before[carried] = last_presence[carried]
        last_kinds = batch.kinds[:, -1:]
        last_presence = batch.presence[:, -1:]
        return instrument_losses(network.heads, network.body(batch.frames_db, memory), batch, rng)

    network.body.pitch_net.requires_grad_(False)
    return optimise(network, losses, seconds, rate)
