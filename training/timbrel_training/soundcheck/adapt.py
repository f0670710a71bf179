"""The soundcheck from end to end: takes in, a model with that lineup and a report out."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from importlib.util import find_spec

import numpy as np

from timbrel.recognisers.neural.body import METHOD
from timbrel.recognisers.neural.heads import HeadWeights
from timbrel_models.bundle import Bundle
from timbrel_models.errors import UsageError
from timbrel_training.neural.shards import Clips, to_clips
from timbrel_training.soundcheck.refit import hear_clips, refit
from timbrel_training.soundcheck.remix import Remixer, split
from timbrel_training.soundcheck.report import PlayerReport, measure
from timbrel_training.soundcheck.takes import Take, transcribe

MOST_PLAYERS = 24
FINE_TUNING_S = 70.0
REFIT_CLIPS = 700
_REACH_SEMITONES = 5


@dataclass(frozen=True)
class Adapted:
    """A model for one band, and how it did on parts of the takes that it did not fit."""

    bundle: Bundle
    players: list[PlayerReport]


def can_fine_tune() -> bool:
    """Whether the `neural` extra is installed."""
    return all(find_spec(package) for package in ("torch", "onnx"))


def require_adaptable(base: Bundle, labels: list[str]) -> None:
    """Refuse what cannot work, before anyone is asked to play."""
    if base.method != METHOD:
        raise UsageError(f"a soundcheck starts from a neural model, which {base.name} is not")
    if not 0 < len(set(labels)) <= MOST_PLAYERS:
        raise UsageError(f"a soundcheck takes 1 to {MOST_PLAYERS} players, not {len(set(labels))}")


def adapt(
    base: Bundle,
    name: str,
    takes: list[Take],
    fine_tuning_s: float,
    progress: Callable[[float], object] = float,
    refit_clips: int = REFIT_CLIPS,
) -> Adapted:
    """Fine-tune for `fine_tuning_s`, or at 0 refit the last layers. Takes may share a label."""
    joined = {
        label: np.concatenate([take.audio for take in takes if take.label == label])
        for label in dict.fromkeys(take.label for take in takes)
    }
    room = joined.pop("", None)
    require_adaptable(base, list(joined))
    stems, kin = zip(*(transcribe(Take(*item), base) for item in joined.items()), strict=True)
    fitted, held_out = (list(part) for part in zip(*map(split, stems), strict=True))
    bundle = _relabelled(base, name, tuple(joined), list(kin))
    remixer, rng = Remixer(fitted, room, 0, _REACH_SEMITONES), np.random.default_rng(0)

    def draw(count: int) -> Clips:
        return to_clips((remixer.scene() for _ in range(count)), rng)

    if fine_tuning_s:
        from timbrel_training.soundcheck.fine_tune import fine_tune

        bundle = fine_tune(bundle, draw, fine_tuning_s, progress)
    else:
        clips = draw(refit_clips)
        bundle = refit(bundle, clips, hear_clips(bundle, clips, progress), rng)
    players = measure(bundle, held_out, room)
    provenance = {
        "soundcheck": "fine-tuned" if fine_tuning_s else "last layers refitted",
        "held_out": [asdict(player) for player in players],
        "base": {"name": base.name, **base.provenance},
    }
    return Adapted(replace(bundle, provenance=provenance), players)


def _relabelled(base: Bundle, name: str, labels: tuple[str, ...], kin: list[int]) -> Bundle:
    """The base model, told for good of a lineup in which each player stands for its kin."""
    heads = HeadWeights.of(base)
    is_narrowed = len(set(kin)) < len(base.instruments)
    heads = replace(
        heads,
        note_weight=heads.note_weight[[*kin, -1]],
        note_bias=heads.note_bias[[*kin, -1]],
        hidden_bias=heads.hidden_bias + heads.lineup[sorted(set(kin))].sum(axis=0) * is_narrowed,
        presence_weight=heads.presence_weight[kin],
        presence_bias=heads.presence_bias[kin],
        lineup=np.zeros_like(heads.lineup[kin]),
        votes=heads.votes[kin],
    )
    # The base's thresholds are for strangers' instruments, and these scores need none of them.
    calibration = {key: table for key, table in base.calibration.items() if key != "lineup"}
    calibration |= {"scores": {}, "activity": {"start": 0.55, "stop": 0.3, "release_s": 0.24}}
    return replace(
        base,
        name=name,
        description=f"{base.name}, adapted by a soundcheck",
        instruments=labels,
        calibration=calibration,
        arrays=asdict(heads),
    )
