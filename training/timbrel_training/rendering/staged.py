"""Recordings as another stage would have heard them, alone or together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import soxr

from timbrel.arrays import Floats
from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_training.datasets.clips import Clip, Note
from timbrel_training.datasets.recordings import Recording
from timbrel_training.digests import code_digest
from timbrel_training.rendering import effects
from timbrel_training.rendering.stage import Stage

_PIECE_SAMPLES = 5 * RATE_HZ
_BALANCE_DB = 3.0


@dataclass(frozen=True)
class Staged:
    """The sum of recordings, as long as the shortest. Every 5 s are in another room."""

    recordings: tuple[Recording, ...]
    seed: tuple[int, ...]
    semitones: int = 0
    """Each is transposed by up to this much, and its resonances with it."""

    @property
    def group(self) -> str:
        return self.recordings[0].group

    @property
    def key(self) -> str:
        keys = [recording.key for recording in self.recordings]
        return f"staged {self.seed} {self.semitones} {code_digest(__name__)} {keys}"

    def clip(self) -> Clip:
        stage, rng = _stage()
        rng.bit_generator.state = np.random.default_rng(self.seed).bit_generator.state
        stems = [self._transposed(rng, recording.clip()) for recording in self.recordings]
        length = min(len(stem.audio) for stem in stems)
        audio = np.zeros(length, np.float32)
        for start in range(0, length, _PIECE_SAMPLES):
            audio[start:][:_PIECE_SAMPLES] = _perform(stage, rng, stems, start, length)
        labels = tuple(sorted({label for stem in stems for label in stem.labels}))
        end_s = length / RATE_HZ
        notes = [note._replace(end_s=end_s) for stem in stems for note in stem.notes]
        return Clip(audio, RATE_HZ, labels, tuple(notes))

    def _transposed(self, rng: np.random.Generator, clip: Clip) -> Clip:
        steps = int(rng.integers(-self.semitones, self.semitones + 1))
        speed = 2 ** ((steps + rng.uniform(-0.2, 0.2)) / 12)
        audio = soxr.resample(clip.audio, clip.rate_hz * speed, RATE_HZ)
        notes = (Note(note.label, note.midi + steps, 0.0, 0.0) for note in clip.notes)
        return Clip(audio, RATE_HZ, clip.labels, tuple(notes))


def _perform(
    stage: Stage, rng: np.random.Generator, stems: Sequence[Clip], start: int, length: int
) -> Floats:
    count, venue = min(_PIECE_SAMPLES, length - start), stage.venue()
    audio = np.zeros(count, np.float32)
    for stem in stems:
        dry = stem.audio[start : start + count]
        wet = stage.place(np.pad(dry, (0, _PIECE_SAMPLES - count)), venue)[:count]
        # A quiet piece stays quiet, or its noise would be taken for playing.
        level = effects.rms(dry) / effects.rms(stem.audio) * 10 ** (rng.normal(0, _BALANCE_DB) / 20)
        audio += wet * np.float32(level / effects.rms(wet))
    if rng.random() < 0.65:
        audio += stage.hiss()[:count] * (effects.rms(audio) * 10 ** (rng.uniform(-65, -30) / 20))
    return audio * np.float32(0.03)


@cache
def _stage() -> tuple[Stage, np.random.Generator]:
    """Rooms are slow to build, so all clips share them and only the draws differ."""
    rng = np.random.default_rng(0)
    return Stage(rng, _PIECE_SAMPLES), rng
