"""Renders random labelled scenes."""

import numpy as np

from timbrel.arrays import Flags
from timbrel.dsp.pitch_spectrum import HOP_S, HOP_SAMPLES
from timbrel_models.vocabulary import INSTRUMENTS
from timbrel_training.corpus.scores import DURATION, PITCH, START
from timbrel_training.rendering import effects
from timbrel_training.rendering.arranger import Arranger, Part
from timbrel_training.rendering.chance import pick
from timbrel_training.rendering.noises import non_music
from timbrel_training.rendering.palette import Palette
from timbrel_training.rendering.sampler import play_drums, play_part, play_recording
from timbrel_training.rendering.scene import Scene, gate, label, set_level
from timbrel_training.rendering.stage import Stage
from timbrel_training.rendering.stem import Stem

_NON_MUSIC_SHARE = 0.14
_BACKGROUND_SHARE = 0.1
_SUNG_PHRASE_SHARE = 0.75


class Renderer:
    """An endless, seeded source of scenes of one length."""

    def __init__(self, palette: Palette, seed: int, frames: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._palette = palette
        self._frames = frames
        self._stage = Stage(self._rng, frames * HOP_SAMPLES)
        self.arranger = Arranger(self._rng, palette.scores, frames * HOP_S)

    def scene(self) -> Scene:
        """Music in any style, or none."""
        return self.perform(
            [] if self._rng.random() < _NON_MUSIC_SHARE else self.arranger.arrange()
        )

    def perform(self, parts: list[Part]) -> Scene:
        """Play parts on a random stage, with players entering and leaving."""
        rng = self._rng
        venue, tuning = self._stage.venue(), max(-0.3, min(0.3, rng.normal(0, 0.1)))
        plan = self._entries(len(parts))
        stems, powers = [], []
        spread_db = pick(rng, (1.5, 3, 3, 5))
        for part, is_open in zip(parts, plan, strict=True):
            uses_fader = rng.random() < 0.5
            stem, uses_fader = self._play(part, tuning, None if uses_fader else is_open)
            if not stem.audio.any():
                continue
            stem.audio = self._stage.place(stem.audio, venue)
            powers.append(set_level(stem, rng.normal(0, spread_db)))
            if uses_fader:
                gate(stem, is_open)
            stems.append(stem)
        for _ in range(int(rng.random() < _BACKGROUND_SHARE) if stems else pick(rng, (1, 1, 1, 2))):
            stem = non_music(rng, self._palette, self._frames)
            stem.audio = self._stage.place(stem.audio, venue)
            powers.append(set_level(stem, rng.uniform(-28, -5) if stems else 0))
            stems.append(stem)
        audio = np.sum([stem.audio for stem in stems], axis=0)
        if rng.random() < 0.65:
            audio += self._stage.hiss() * 10 ** (rng.uniform(-65, -25 if parts else -10) / 20)
        if rng.random() < 0.45:
            audio += self._stage.rumble() * 10 ** (rng.uniform(-45, -15 if parts else 5) / 20)
        if rng.random() < 0.15:
            audio = effects.compress(rng, audio)
        if rng.random() < 0.05:
            ceiling = effects.rms(audio) * rng.uniform(2, 4)
            audio = audio.clip(-ceiling, ceiling)
        truth = label(stems, powers, INSTRUMENTS, self._frames)
        return Scene(audio * np.float32(0.03), truth, stems)

    def _entries(self, players: int) -> Flags:
        """[player, frame]: who plays when."""
        rng = self._rng
        plan = np.ones((players, self._frames), bool)
        if rng.random() < (0.25 if players == 1 else 0.8):
            change = int(rng.uniform(0.15, 0.75) * self._frames)
            for row in plan:
                row[:change], row[change:] = pick(rng, ((1, 1), (0, 1), (0, 1), (1, 0), (1, 1)))
            if players > 1:
                plan[rng.integers(players), :change] = True
        return plan

    def _play(self, part: Part, tuning: float, is_open: Flags | None) -> tuple[Stem, bool]:
        """The dry stem, and whether it still needs a fader to keep its rests."""
        rng, palette, name = self._rng, self._palette, part.instrument
        phrase_share = _SUNG_PHRASE_SHARE if name == "voice" else part.phrase_share
        if palette.has_recordings(name) and rng.random() < phrase_share:
            stem, start_s = Stem.silent(name, self._frames), pick(rng, (0.0, rng.uniform(0, 0.5)))
            semitones = tuning + int(rng.integers(-2, 3))
            while start_s < self._frames * HOP_S - 0.5:
                sound = palette.recording(rng, name)
                start_s = play_recording(rng, stem, sound, start_s, semitones) + rng.uniform(0, 0.2)
            if name == "voice":
                stem.audio = effects.amplify(rng, name, stem.audio, 0)
            return stem, True
        notes = part.notes[part.notes[:, START] + part.notes[:, DURATION] > -0.5]
        if is_open is not None:
            notes = notes[np.take(is_open, (notes[:, START] / HOP_S).astype(int), mode="clip")]
        if not len(notes):
            return Stem.silent(name, self._frames), False
        drive = part.drive
        if name == "drums":
            stem = play_drums(rng, palette.kit(rng), notes, self._frames)
        else:
            patch = palette.patch(rng, name, notes[:, PITCH], part.plucked_share)
            stem = play_part(rng, name, patch, notes, self._frames, tuning)
            drive *= 0.4 if patch.technique == "driven" else 1
        stem.audio = effects.amplify(rng, name, stem.audio, drive)
        return stem, is_open is None
