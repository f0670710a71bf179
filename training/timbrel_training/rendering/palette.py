"""Draws from one side of the bank's split, origin first, so that large libraries do not rule."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from timbrel.arrays import Doubles
from timbrel_training.bank.scores import load_scores
from timbrel_training.bank.sounds import BANK_RATE_HZ, Sound, is_held_out_group, load_bank
from timbrel_training.music.chance import pick, pick_weighted
from timbrel_training.music.scores import Score

_OWN_PATCH_TECHNIQUES = ("pizz", "muted", "driven", "choir")
_IMITATION_WEIGHT = 0.4
_VOCODED_SHARE = 0.6
"""Of singing and of speech alike. Were it more for either, the vocoder would give that one away."""
_SHOUTED_ORIGIN, _SHOUTED_WEIGHT = "Hedgewars voices", 0.2
_CREDITED_WEIGHT = 3.0


@dataclass(eq=False)
class Patch:
    """One instrument, recorded note by note in one manner."""

    sounds: list[Sound]
    technique: str

    def __post_init__(self) -> None:
        self.origin = self.sounds[0].origin
        self.pitches = np.array([sound.midi for sound in self.sounds], float)
        self.lengths_s = np.array([s.loop_end / BANK_RATE_HZ for s in self.sounds])
        self.short = np.array([s.technique in ("short", "staccato") for s in self.sounds])
        self._reached = abs(np.arange(128)[:, None] - self.pitches).min(axis=1) <= 2

    def coverage(self, pitches: Doubles) -> float:
        """The share of these pitches that lie near a recorded one."""
        return float(self._reached[pitches.astype(int)].mean())


class BedLabels(NamedTuple):
    """Who plays throughout a piece of real music, and who does not play in it."""

    present: list[str]
    absent: list[str]


class Palette:
    """The sounds and scores for training, or those held out from it."""

    def __init__(
        self, bank_folder: Path, held_out: bool, bed_labels: Sequence[BedLabels] = ()
    ) -> None:
        """`bed_labels` go with `beds`. Without them, only what a genre implies is known."""
        sounds = [sound for sound in load_bank(bank_folder) if sound.held_out == held_out]
        notes = defaultdict(list)
        self._recordings: dict[str, dict[str, list[Sound]]] = defaultdict(lambda: defaultdict(list))
        for sound in sounds:
            if sound.kind == "note":
                own = sound.technique if sound.technique in _OWN_PATCH_TECHNIQUES else "sustain"
                notes[sound.instrument, sound.origin, sound.patch, own].append(sound)
            else:
                self._recordings[sound.instrument or sound.kind][sound.origin].append(sound)
        self._patches: dict[str, list[Patch]] = defaultdict(list)
        for (instrument, _, _, technique), members in notes.items():
            self._patches[instrument].append(Patch(members, technique))
        self.beds = [sound for sound in sounds if sound.kind == "bed"]
        labels = bed_labels or [BedLabels([], bed.absent) for bed in self.beds]
        self._bed_labels = dict(zip(map(id, self.beds), labels, strict=True))
        self.rooms = [sound.audio() for sound in sounds if sound.kind == "room"]
        self.cabinets = [sound.audio() for sound in sounds if sound.kind == "cabinet"]
        self.scores: dict[str, list[Score]] = defaultdict(list)
        for score in load_scores(bank_folder):
            if is_held_out_group(score.name) == held_out:
                self.scores[score.name.partition(":")[0]].append(score)

    def patch(
        self, rng: np.random.Generator, instrument: str, pitches: Doubles, plucked_share: float
    ) -> Patch:
        """A patch that can play these pitches."""
        patches = self._patches[instrument]
        siblings = Counter((patch.origin, patch.technique) for patch in patches)
        manner = {"pizz": plucked_share, "muted": 0.15, "choir": 0.3}
        weights = {
            patch: (patch.coverage(pitches) ** 4 + 1e-6)
            * min(len(patch.sounds), 80) ** 0.5
            * siblings[patch.origin, patch.technique] ** -0.6
            * manner.get(patch.technique, 1 - plucked_share)
            * (_IMITATION_WEIGHT if "soundfont" in patch.origin else 1)
            for patch in patches
        }
        return pick_weighted(rng, weights)

    def kit(self, rng: np.random.Generator, instrument: str) -> Patch:
        """A drum kit, or a piece of hand percussion."""
        origin = pick(rng, sorted({patch.origin for patch in self._patches[instrument]}))
        return pick(rng, [patch for patch in self._patches[instrument] if patch.origin == origin])

    def bed(self, rng: np.random.Generator) -> tuple[Sound, BedLabels]:
        """A piece of real music."""
        sound = self.recording(rng, "bed")
        return sound, self._bed_labels[id(sound)]

    def beds_without(self, instrument: str) -> list[Sound]:
        """The real music in which this one is taken not to play."""
        return [bed for bed in self.beds if instrument in self._bed_labels[id(bed)].absent]

    def has_recordings(self, label: str) -> bool:
        """Whether there are phrases of this instrument."""
        return label in self._recordings

    def recording(self, rng: np.random.Generator, label: str) -> Sound:
        """A phrase of an instrument, or a sound of one of the other kinds, such as "speech"."""
        origins = self._recordings[label]
        weights = {
            origin: sum(len(sound.samples) for sound in sounds) ** 0.6
            # On a stage, a shout is likelier from the singer than from an announcer.
            * (_SHOUTED_WEIGHT if label == "speech" and origin.startswith(_SHOUTED_ORIGIN) else 1)
            * (_CREDITED_WEIGHT if sounds[0].lineup else 1)
            for origin, sounds in origins.items()
        }
        is_vocoded = rng.random() < _VOCODED_SHARE
        alike = {o: weight for o, weight in weights.items() if o.endswith("vocoded") == is_vocoded}
        return pick(rng, origins[pick_weighted(rng, alike or weights)])
