"""Renders random labelled scenes."""

from dataclasses import replace

import numpy as np

from timbrel.arrays import Flags
from timbrel.recognisers.neural.front_end import HOP_S, HOP_SAMPLES
from timbrel_models.instruments import INSTRUMENTS, UNPITCHED
from timbrel_models.kinship import STRINGS
from timbrel_training.music.arranger import Arranger, Part
from timbrel_training.music.chance import pick, pick_weighted
from timbrel_training.music.drumming import thinned
from timbrel_training.music.scores import DURATION, PITCH, START
from timbrel_training.rendering import effects
from timbrel_training.rendering.noises import ALONE, BEHIND, BETWEEN_PIECES, bed, non_music
from timbrel_training.rendering.palette import Palette
from timbrel_training.rendering.sampler import (
    play_drums,
    play_part,
    play_recording,
    play_strokes,
    transposition,
)
from timbrel_training.rendering.scene import (
    Scene,
    frame_powers,
    gate,
    label,
    playing_power,
    set_level,
)
from timbrel_training.rendering.stage import Stage, Venue
from timbrel_training.rendering.stem import Stem

_NON_MUSIC_SHARE = 0.15
_BREAK_SHARE = 0.05
_OWN_CHANNEL_SHARE, _DESK_MIX_SHARE = 0.22, 0.04
_BED_SHARE = 0.2
_SECTION_S = 3.5
_BACKGROUND_SHARE, _BACKGROUND_SHARE_IN_A_HALL = 0.25, 0.5
_SUNG_PHRASE_SHARE = 0.85
_WOODEN = (*STRINGS, "acoustic_guitar")
_THUMP_SHARES = {
    "piano": 0.45,
    "acoustic_guitar": 0.35,
    "electric_guitar": 0.2,
    "harp": 0.2,
    "electric_piano": 0.1,
}
_SOLOISTS = (
    *10 * ("voice",),
    *5 * ("saxophone",),
    *2 * ("flute", "trumpet", "accordion", "violin"),
)
_OVER_A_BED = (*INSTRUMENTS, *_SOLOISTS)


class Renderer:
    """An endless, seeded source of scenes of one length."""

    def __init__(self, palette: Palette, seed: int, frames: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._palette = palette
        self._frames = frames
        self._stage = Stage(self._rng, frames * HOP_SAMPLES, palette.rooms)
        self.arranger = Arranger(self._rng, palette.scores, frames * HOP_S)

    def scene(self) -> Scene:
        """Music in any style, or none."""
        rng, draw = self._rng, self._rng.random()
        if draw < _BED_SHARE and self._palette.has_recordings("bed"):
            # Were nobody ever to play over real music, its mere sound would say who is absent.
            guests = [pick(rng, _OVER_A_BED) for _ in range(pick(rng, (0, 0, 1, 1, 1, 2)))]
            return self.perform([self.arranger.solo(name) for name in guests], over_bed=True)
        parts = [] if draw > 1 - _NON_MUSIC_SHARE else self.arranger.arrange()
        parts = [thinned(rng, part) if part.instrument == "drums" else part for part in parts]
        return self.perform(parts, has_break=bool(parts) and rng.random() < _BREAK_SHARE)

    def perform(self, parts: list[Part], over_bed: bool = False, has_break: bool = False) -> Scene:
        """Play parts on a random stage, with players entering and leaving.

        With a break, the piece begins or ends within the scene, beside talk or applause.
        """
        rng = self._rng
        is_direct = rng.random() < (_DESK_MIX_SHARE if len(parts) > 1 else _OWN_CHANNEL_SHARE)
        venue = self._stage.own_channel() if is_direct else self._venue()
        tuning = max(-0.3, min(0.3, rng.normal(0, 0.12)))
        in_piece, in_break = self._break() if has_break else (np.True_, np.zeros(0, bool))
        stems, powers = [], []

        def add(stem: Stem, level_db: float, place: Venue = venue) -> None:
            stem.dry_powers = frame_powers(stem.audio) / playing_power(stem.audio)
            stem.audio = self._stage.place(stem.audio, place, stem.instrument in _WOODEN)
            powers.append(set_level(stem, level_db))
            stems.append(stem)

        spread_db = pick(rng, (1.5, 3, 3, 5))
        for part, is_open in zip(parts, self._entries(len(parts)) & in_piece, strict=True):
            stem, uses_fader = self._play(part, tuning, None if rng.random() < 0.5 else is_open)
            if uses_fader:
                gate(stem, is_open)
            if stem.audio.any():
                add(stem, rng.normal(part.level_db, spread_db))
        if over_bed:
            add(bed(rng, self._palette, self._frames, tuning), rng.normal(2, 3))
        if has_break:
            stem = non_music(rng, self._palette, self._frames, pick_weighted(rng, BETWEEN_PIECES))
            gate(stem, in_break)
            add(stem, rng.normal(0, 4))
        is_music = bool(stems)
        for kind, level_db in self._noises(is_music, venue):
            stem = non_music(rng, self._palette, self._frames, kind)
            # Hum gets into the cable, after the room.
            add(stem, level_db, replace(venue, reverb_db=-60) if kind == "fault" else venue)
        audio = np.sum([stem.audio for stem in stems], axis=0)
        if rng.random() < (0.2 if is_direct else 0.65):
            audio += self._stage.hiss() * 10 ** (rng.uniform(-65, -20 if is_music else -10) / 20)
        if rng.random() < 0.45 and not is_direct:
            audio += self._stage.rumble() * 10 ** (rng.uniform(-45, -15 if is_music else 5) / 20)
        truth = label(stems, powers, INSTRUMENTS, self._frames)
        return Scene(effects.master(rng, audio) * np.float32(0.03), truth, stems)

    def _venue(self) -> Venue:
        return self._stage.venue()

    def _noises(self, is_music: bool, venue: Venue) -> list[tuple[str, float]]:
        """Their kinds and levels in dB. A background comes with or without music: it is no clue."""
        rng = self._rng
        count = 0 if is_music else pick(rng, (1, 1, 1, 2))
        noises = [(pick_weighted(rng, ALONE), 0.0) for _ in range(count)]
        if venue.is_own_channel:
            return noises
        is_hall = venue.reverb_db > 0
        if rng.random() < (_BACKGROUND_SHARE_IN_A_HALL if is_hall else _BACKGROUND_SHARE):
            kind = pick_weighted(rng, BEHIND)
            noises.append((kind, rng.uniform(-26, 2 if kind == "fault" else -4)))
        return noises

    def _break(self) -> tuple[Flags, Flags]:
        """[frame]: the piece, and what comes before or after it. They may overlap."""
        rng = self._rng
        is_late = rng.random() < 0.6
        times_s = np.arange(self._frames)[:: 1 if is_late else -1] * HOP_S
        edge_s = rng.uniform(0.25, 0.65) * self._frames * HOP_S
        return times_s < edge_s, times_s > edge_s + rng.uniform(-0.6, 0.8)

    def _entries(self, players: int) -> Flags:
        """[player, frame]: who plays when."""
        rng = self._rng
        plan = np.ones((players, self._frames), bool)
        if rng.random() < (0.3 if players == 1 else 0.7):
            # In a long scene there is time to leave, and to come back.
            count = max(1, round(self._frames * HOP_S / _SECTION_S) - 1)
            changes = (np.arange(count) + rng.uniform(0.15, 0.7, count)) / count * self._frames
            sections = np.split(plan, changes.astype(int), axis=1)
            for player in range(players):
                first, second = pick(rng, ((1, 1), (0, 1), (0, 1), (1, 0), (1, 0)))
                for number, section in enumerate(sections):
                    section[player] = second if number % 2 else first
            if players > 1:
                sections[0][rng.integers(players)] = True
        return plan

    def _play(self, part: Part, tuning: float, is_open: Flags | None) -> tuple[Stem, bool]:
        """The dry stem, and whether it still needs a fader to keep its rests."""
        rng, palette, name = self._rng, self._palette, part.instrument
        phrase_share = _SUNG_PHRASE_SHARE if name == "voice" else part.phrase_share
        if palette.has_recordings(name) and rng.random() < phrase_share:
            return self._play_phrases(part, tuning), True
        notes = part.notes[part.notes[:, START] + part.notes[:, DURATION] > -0.5]
        if is_open is not None:
            notes = notes[np.take(is_open, (notes[:, START] / HOP_S).astype(int), mode="clip")]
        if not len(notes):
            return Stem.silent(name, self._frames), False
        drive = part.drive
        if name in UNPITCHED:
            strike = play_drums if name == "drums" else play_strokes
            stem = strike(rng, palette.kit(rng, name), notes, self._frames)
        else:
            patch = palette.patch(rng, name, notes[:, PITCH], part.plucked_share)
            stem = play_part(rng, name, patch, notes, self._frames, tuning)
            if rng.random() < _THUMP_SHARES.get(name, 0):
                stem.audio = effects.add_thumps(rng, stem.audio, stem.onsets_s)
            drive *= 0.4 if patch.technique == "driven" else 1
        stem.audio = effects.amplify(rng, name, stem.audio, drive, palette.cabinets)
        return stem, is_open is None

    def _play_phrases(self, part: Part, tuning: float) -> Stem:
        rng, palette, name = self._rng, self._palette, part.instrument
        stem, start_s = Stem.silent(name, self._frames), pick(rng, (0.0, rng.uniform(0, 0.5)))
        semitones, is_direct = tuning + transposition(rng, name), True
        waver = rng.uniform(0.2, 0.8) * (name == "voice" and rng.random() < 0.25)
        while start_s < self._frames * HOP_S - 0.5:
            sound = palette.recording(rng, name)
            is_direct &= sound.technique == "direct"
            start_s = play_recording(rng, stem, sound, start_s, semitones, waver)
            start_s += rng.uniform(0, 0.2)
        if is_direct or name in ("voice", "synth"):
            stem.audio = effects.amplify(rng, name, stem.audio, part.drive, palette.cabinets)
        return stem
