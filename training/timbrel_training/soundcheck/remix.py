"""Makes ensembles that never played, by cutting up, retuning and mixing solo takes."""

from dataclasses import replace

import numpy as np
import soxr

from timbrel.arrays import Floats
from timbrel.recognisers.neural.front_end import HOP_S, HOP_SAMPLES, RATE_HZ
from timbrel_training.music.chance import pick, wander
from timbrel_training.rendering.made_up import made_up_noise
from timbrel_training.rendering.scene import DOUBTFUL, Scene, gate, label, set_level
from timbrel_training.rendering.stem import Stem

CLIP_FRAMES = 100
_HELD_OUT_SPANS = ((0.3, 0.38), (0.7, 0.78))
_PIECE_FRAMES = (round(0.8 / HOP_S), round(4 / HOP_S))
_FADE = np.linspace(0, 1, RATE_HZ // 100, dtype=np.float32)
_NOISES = 24
_TONE_SPREAD_DB = 4.0
_NOISE_ONLY_SHARE = 0.08


def split(stem: Stem) -> tuple[Stem, Stem]:
    """The parts of a take to fit on, and two stretches of it to test on."""
    position = np.arange(len(stem.roll)) / len(stem.roll)
    held = np.any([(position >= a) & (position < b) for a, b in _HELD_OUT_SPANS], axis=0)
    hops = stem.audio.reshape(-1, HOP_SAMPLES)
    fitted, tested = (
        replace(stem, audio=hops[kept].ravel(), roll=stem.roll[kept], unlabelled=held[kept] & False)
        for kept in (~held, held)
    )
    return fitted, tested


def _retuned(stem: Stem, semitones: int, detuning: float) -> Stem:
    speed = 2 ** ((semitones + detuning) / 12)
    audio = soxr.resample(stem.audio, RATE_HZ * speed, RATE_HZ)
    retuned = Stem.silent(stem.instrument, len(audio) // HOP_SAMPLES)
    retuned.audio = audio[: len(retuned.audio)]
    rows = ((np.arange(len(retuned.roll)) - 0.5) * speed + 0.5).round().astype(int)
    retuned.roll = np.roll(stem.roll.take(rows, axis=0, mode="clip"), semitones, axis=1)
    return retuned


def _another_tone(rng: np.random.Generator, audio: Floats) -> Floats:
    """As in another song: other tone controls, and perhaps some drive."""
    if rng.random() < 0.25:
        audio = np.tanh(audio * np.float32(rng.uniform(0.3, 2) / (audio.std() + 1e-9)))
    octaves = np.log2(np.fft.rfftfreq(len(audio), 1 / RATE_HZ).clip(31.25) / 1000)
    ripple_db = np.interp(octaves, np.linspace(-5, 3, 64), wander(rng, 64, 8))
    gains = 10 ** ((_TONE_SPREAD_DB * ripple_db + rng.normal(0, 1.5) * octaves) / 20)
    return np.fft.irfft(np.fft.rfft(audio) * gains, len(audio)).astype(np.float32)


class Remixer:
    """An endless, seeded source of labelled scenes from one stem for each player."""

    def __init__(
        self,
        players: list[Stem],
        room: Floats | None,
        seed: int,
        reach_semitones: int,
        changed_share: float = 0.5,
    ) -> None:
        self._rng = rng = np.random.default_rng(seed)
        self._labels = tuple(stem.instrument for stem in players)
        self._reach, self._changed_share = reach_semitones, changed_share
        self._tunings = {
            shift: [_retuned(stem, shift, rng.normal(0, 0.08 * bool(shift))) for stem in players]
            for shift in range(-reach_semitones, reach_semitones + 1)
        }
        self._room = room
        self._noises = [made_up_noise(rng, CLIP_FRAMES * HOP_SAMPLES) for _ in range(_NOISES)]

    def scene(self) -> Scene:
        """Some of the players, who may come and go, or only noise."""
        rng = self._rng
        chances = rng.uniform(0.25, 0.85) * min(1, 6 / len(self._labels))
        before, after = rng.random((2, len(self._labels))) < chances
        before[rng.integers(len(before))] = True
        after = after if rng.random() < 0.75 else before
        is_early = np.arange(CLIP_FRAMES) < rng.uniform(0.2, 0.75) * CLIP_FRAMES
        # Takes of one piece fall into step and into harmony when they are cut alike.
        shared_seed = int(rng.integers(2**32)) if rng.random() < 0.4 else None
        stems, powers = [], []
        if rng.random() > _NOISE_ONLY_SHARE:
            for player in np.flatnonzero(before | after).tolist():
                stem = self._line(player, np.random.default_rng(shared_seed or rng))
                if rng.random() < self._changed_share:
                    stem.audio = _another_tone(rng, stem.audio)
                powers.append(set_level(stem, rng.normal(0, 3)))
                gate(stem, np.where(is_early, before[player], after[player]))
                stems.append(stem)
        if not stems or rng.random() < 0.25:
            noise = Stem.silent("", CLIP_FRAMES)
            uses_room = self._room is not None and rng.random() < 0.5
            source = self._room if uses_room and self._room is not None else pick(rng, self._noises)
            noise.audio += np.resize(np.roll(source, rng.integers(len(source))), len(noise.audio))
            powers.append(set_level(noise, rng.uniform(-45, -15) if stems else 0))
            stems.append(noise)
        audio = np.sum([stem.audio for stem in stems], axis=0) * np.float32(0.03)
        truth = label(stems, powers, self._labels, CLIP_FRAMES)
        truth.hits[:] = DOUBTFUL
        return Scene(audio, truth, stems)

    def _line(self, player: int, cuts: np.random.Generator) -> Stem:
        line, filled = Stem.silent(self._labels[player], CLIP_FRAMES), 0
        while filled < CLIP_FRAMES:
            shift = round(cuts.triangular(-1, 0, 1) * (self._reach + 0.49))
            source = self._tunings[shift][player]
            frames = min(int(cuts.integers(*_PIECE_FRAMES)), CLIP_FRAMES - filled, len(source.roll))
            start = int(cuts.random() * (len(source.roll) - frames + 1))
            piece = line.audio[filled * HOP_SAMPLES :][: frames * HOP_SAMPLES]
            piece += source.audio[start * HOP_SAMPLES :][: len(piece)]
            piece[: len(_FADE)] *= _FADE
            piece[-len(_FADE) :] *= _FADE[::-1]
            # Pitch labels lag by a frame, so a piece's labels begin and end one later.
            roll = source.roll[start + 1 : start + 1 + frames][: CLIP_FRAMES - filled - 1]
            line.roll[filled + 1 :][: len(roll)] = roll
            filled += frames
        return line
