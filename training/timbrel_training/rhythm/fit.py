"""What each network is asked to learn, and from what."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from timbrel.arrays import Floats
from timbrel.rhythm.beats import metre
from timbrel_training.music.chance import log_uniform, pick
from timbrel_training.neural.fitting.fit import optimise
from timbrel_training.rendering.scene import ABSENT, DOUBTFUL, PLAYING
from timbrel_training.rhythm.batches import (
    Batch,
    in_three,
    narrowed,
    overlaid,
    recoloured,
    stretch_of,
    to_batch,
)
from timbrel_training.rhythm.filtered import filtered_surprise
from timbrel_training.rhythm.hard_cases import entering, with_bassist
from timbrel_training.rhythm.material.clips import Frames
from timbrel_training.rhythm.network import RhythmNet, State

_CARRY_SHARE = 0.6
_ENTRY_SHARE, _BASSIST_SHARE = 0.12, 0.3
_HIT_CLIPS, _HIT_FRAMES = 32, 200
_HIT_DELAY_WEIGHTS = (0.1, 0.3, 0.3, 0.3)
"""What it costs not to have answered by each frame after a stroke."""
_DRUM_WEIGHTS = (1.0, 1.0, 1.0, 1.0, 0.6)
_RARITIES = (1.0, 1.0, 1.0, 3.0, 1.5)
"""How much more a miss costs, for drums so seldom struck that silence would be the safe answer."""
_DRUMLESS_WEIGHT = 4.0
"""A strobe that fires with no drummer on stage is worse than one stroke too many."""
_BEAT_CLIPS, _BEAT_FRAMES = 16, 1200
_REAL_SHARE, _CUT_TO_THREE_SHARE = 0.5, 0.3
_PHASE_SPREAD, _TEMPO_SPREAD = 0.03, 0.025
"""In beats, and in nepers."""
_SETTLING_STEPS = 40
_NO_PULSE_WEIGHT = 2.0
_ALONE_WEIGHT = 0.25
"""Of the answers as they stand, beside what the filter makes of them."""


def fit_hits(
    net: RhythmNet,
    clips: list[Frames],
    seconds: float,
    rate: float,
    bassists: Sequence[Floats] = (),
) -> Iterator[float]:
    """Yield the progress after each step."""
    rng = np.random.default_rng(torch.initial_seed())

    drumless = [clip for clip in clips if (clip["hits"] == ABSENT).all()] or clips

    def draw() -> Batch:
        levels, frames = [], []
        for _ in range(_HIT_CLIPS):
            frames.append(stretch_of(rng, pick(rng, clips), _HIT_FRAMES))
            has_drums = frames[-1]["hits"].any()
            own = recoloured(rng, frames[-1], 2.5 if has_drums else 4, 2 if has_drums else 5)
            if is_entry := rng.random() < _ENTRY_SHARE:
                own = entering(rng, frames[-1], own)
            if bassists and rng.random() < _BASSIST_SHARE:
                own = with_bassist(rng, frames[-1], own, pick(rng, bassists))
            if drumless is not clips and (is_entry or rng.random() < 0.3):
                other = recoloured(rng, stretch_of(rng, pick(rng, drumless), _HIT_FRAMES), 4, 5)
                own = overlaid(
                    own, other, rng.uniform(-20, (0 if is_entry else -5) if has_drums else 5)
                )
            levels.append(own)
        return to_batch(levels, frames)

    return _fit(net, draw, hit_losses, seconds, rate)


def hit_losses(logits: Tensor, frames: Frames) -> dict[str, Tensor]:
    """Some frame soon after each stroke must answer, the sooner the better, and no other."""
    marks, reach = torch.from_numpy(frames["hits"].copy()), len(_HIT_DELAY_WEIGHTS)
    logits = logits.view(marks.shape)
    # A stretch begins with a jump, as when a gate opens. In a drum's decay, that is like a stroke.
    marks[(marks != ABSENT).flatten(1).any(1), 0] = DOUBTFUL
    weights = torch.tensor(_DRUM_WEIGHTS)
    clips, starts, drums = (marks[:, :-reach] == PLAYING).nonzero().T
    answers = logits[clips[:, None], starts[:, None] + torch.arange(reach), drums[:, None]]
    missed = functional.softplus(-answers.cummax(1).values) @ torch.tensor(_HIT_DELAY_WEIGHTS)
    marked = functional.pad((marks != ABSENT).float().mT, (reach, 0))
    is_quiet = functional.max_pool1d(marked, reach + 1, 1).mT == 0
    # A false answer lasts a few frames, and counts once.
    worth = torch.where((marks == ABSENT).flatten(1).all(1), _DRUMLESS_WEIGHT, 1.0)[:, None, None]
    false = (functional.softplus(logits) * is_quiet * weights * worth).sum() / 1.5
    weights = weights * torch.tensor(_RARITIES)
    scale = 100 / logits[..., 0].numel()
    return {"missed": scale * (missed * weights[drums]).sum(), "false": scale * false}


def fit_beats(
    net: RhythmNet, rendered: list[Frames], real: list[Frames], seconds: float, rate: float
) -> Iterator[float]:
    """Yield the progress after each step. `real` is model-labelled music, if there is any yet."""
    rng = np.random.default_rng(torch.initial_seed())
    pulseless = [clip for clip in rendered if PLAYING not in clip["pulse"][::50]]
    pulseless = [clip for clip in pulseless if not clip["hits"].any()]
    talk = [clip for clip in pulseless if clip["pulse"][0] == ABSENT]
    rendered = [clip for clip in rendered if (clip["pulse"][::50] != DOUBTFUL).any()]

    def draw() -> Batch:
        levels, frames = [], []
        for _ in range(_BEAT_CLIPS):
            is_real = bool(real) and rng.random() < _REAL_SHARE
            speed = rng.lognormal(-0.05, 0.13)
            clip = pick(rng, real if is_real else rendered)
            clip = in_three(rng, clip) if rng.random() < _CUT_TO_THREE_SHARE else clip
            frames.append(stretch_of(rng, clip, _BEAT_FRAMES, speed))
            own = recoloured(rng, frames[-1], 3)
            # Few of the soundtracks have a singer, and no talk has a beat.
            if rng.random() < (0.45 if is_real else 0.1):
                others = pulseless if (frames[-1]["pulse"] == PLAYING).all() else talk
                other = stretch_of(rng, pick(rng, others), _BEAT_FRAMES, log_uniform(rng, 0.8, 1.3))
                own = overlaid(own, recoloured(rng, other, 3), rng.uniform(-14, 2))
            levels.append(narrowed(rng, own) if rng.random() < 0.25 else own)
        return to_batch(levels, frames)

    return _fit(net, draw, beat_losses, seconds, rate)


def beat_losses(logits: Tensor, frames: Frames) -> dict[str, Tensor]:
    """Cross-entropies at the end of each step. A stretch's first second or two count less."""
    frames = frames[:, metre.FRAMES_PER_STEP - 1 :: metre.FRAMES_PER_STEP]
    beats, places, pulse = (
        torch.from_numpy(frames[n].copy()) for n in ("beats", "places", "pulse")
    )
    # Over several steps, since a stretched clip's frames are rounded to the nearest.
    bpms = (beats.roll(-4, 1) - beats.roll(4, 1)) * 60 / (8 * metre.STEP_S)
    has_tempo, has_phase = bpms > 0, beats.isfinite()
    settled = (torch.arange(beats.shape[1]) / _SETTLING_STEPS).clamp(max=1) ** 2

    def surprise(answers: slice, distances: Tensor, is_known: Tensor) -> Tensor:
        targets = (-0.5 * distances.nan_to_num() ** 2).softmax(2)
        each = -(targets * logits[..., answers].log_softmax(2)).sum(2)
        return (each * is_known * settled).sum() / (is_known.sum() + 1)

    turns = (beats[..., None] - torch.arange(metre.PHASE_BINS) / metre.PHASE_BINS + 0.5) % 1 - 0.5
    ratios = bpms.clamp(min=1)[..., None] / torch.tensor(metre.TEMPO_BPMS, dtype=torch.float32)
    bar = logits[..., metre.BAR].log_softmax(2)
    is_right = (places[..., None] >> torch.arange(len(metre.PLACES))) & 1 > 0
    misplaced = -bar.masked_fill(~is_right, -1e4).logsumexp(2) * has_phase * settled
    weights = settled * torch.where(pulse == ABSENT, _NO_PULSE_WEIGHT, 1.0 * (pulse == PLAYING))
    is_judged = has_tempo * (torch.arange(beats.shape[1]) >= _SETTLING_STEPS)
    return {
        "filtered": filtered_surprise(logits, beats, bpms, is_judged / (is_judged.sum() + 1)),
        "phase": _ALONE_WEIGHT * surprise(metre.PHASES, turns / _PHASE_SPREAD, has_phase),
        "tempo": _ALONE_WEIGHT * surprise(metre.TEMPI, ratios.log() / _TEMPO_SPREAD, has_tempo),
        "bar": misplaced.sum() / (has_phase.sum() + 1),
        "pulse": functional.binary_cross_entropy_with_logits(
            logits[..., metre.PULSE], (pulse == PLAYING).float(), weights
        ),
    }


def _fit(
    net: RhythmNet,
    draw: Callable[[], Batch],
    judge: Callable[[Tensor, Frames], dict[str, Tensor]],
    seconds: float,
    rate: float,
) -> Iterator[float]:
    state: State | None = None

    def losses() -> dict[str, Tensor]:
        nonlocal state
        batch = draw()
        # A live stream is never reset, so many stretches begin in the state that another left.
        carried = (torch.rand(len(batch.cues), 1) < _CARRY_SHARE).float()
        logits, state = net(batch.cues, state and (state[0] * carried, state[1] * carried))
        state = state[0].detach().float(), state[1].detach().float()
        return judge(logits, batch.frames)

    return optimise(net, losses, seconds, rate)
