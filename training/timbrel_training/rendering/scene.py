"""Mixes stems into a scene, and works out what a listener should say of each frame."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Flags, Floats
from timbrel.dsp.pitch_spectrum import HOP_S, HOP_SAMPLES, RATE_HZ
from timbrel_training.rendering.stem import SOUNDING, UNSURE, Stem

ABSENT, PLAYING, DOUBTFUL = 0, 1, -1
NOBODY = -1

_PLAYING_DB, _AUDIBLE_DB, _MASKED_DB = -19, -32, -24
_REST_FRAMES = round(0.56 / HOP_S)
_FADE_FRAMES = round(0.96 / HOP_S)
_ENTRY_FRAMES = 2
_GATE_RAMP_SAMPLES = RATE_HZ // 50


@dataclass
class Truth:
    """Labels for each frame. An owner is an index of the labels, or one past them for non-music."""

    presence: NDArray[np.int8]
    """[frame, label]: ABSENT, PLAYING (short rests too) or DOUBTFUL."""
    marks: NDArray[np.uint8]
    """[frame, MIDI pitch]: the marks of all stems."""
    owners: NDArray[np.int8]
    """[frame, MIDI pitch, 2]: who plays there, and who else in unison."""
    unlabelled: NDArray[np.int8]
    """[frame]: NOBODY, whose pitches may be missing from the marks, or -2 for several."""


@dataclass
class Scene:
    """Audio at the engine's rate, and the truth about it."""

    audio: Floats
    truth: Truth
    stems: list[Stem]


def frame_powers(audio: Floats) -> Floats:
    """Mean square of each hop."""
    hops = audio.reshape(-1, HOP_SAMPLES)
    powers: Floats = np.einsum("ij,ij->i", hops, hops) / HOP_SAMPLES
    return powers


def playing_power(audio: Floats) -> float:
    """The power at which a part is played, whatever its rests."""
    powers = np.sort(frame_powers(audio))
    return max(float(powers[int(0.9 * len(powers))]), float(powers[-1]) / 20, 1e-20)


def set_level(stem: Stem, level_db: float) -> float:
    """Scale a stem so that it is played at this level, and return that as a power."""
    power: float = 10 ** (level_db / 10)
    stem.audio *= (power / playing_power(stem.audio)) ** 0.5
    return power


def gate(stem: Stem, is_open: Flags) -> None:
    """Mute a stem in some frames, as a fader would."""
    gains = np.repeat(is_open.astype(np.float32), HOP_SAMPLES)
    ramp = np.linspace(0, 1, _GATE_RAMP_SAMPLES, dtype=np.float32)
    for frame in np.flatnonzero(np.diff(is_open)) + 1:
        gains[frame * HOP_SAMPLES :][: len(ramp)] = ramp if is_open[frame] else 1 - ramp
    stem.audio *= gains
    # Pitch labels lag the audio by a frame or so.
    lagged = np.concatenate((is_open[:1], is_open[:-1]))
    stem.roll[~lagged] = 0
    stem.unlabelled &= lagged
    inside = (time_s for time_s in stem.onsets_s if 0 <= time_s < len(is_open) * HOP_S)
    stem.onsets_s = [time_s for time_s in inside if is_open[int(time_s / HOP_S)]]
    stem.onsets_s += ((np.flatnonzero(is_open[1:] & ~is_open[:-1]) + 1) * HOP_S).tolist()


def label(stems: list[Stem], powers: list[float], labels: tuple[str, ...], frames: int) -> Truth:
    """Label the sum of stems, given the power at which each is played."""
    truth = Truth(
        np.zeros((frames, len(labels)), np.int8),
        np.zeros((frames, 128), np.uint8),
        np.full((frames, 128, 2), NOBODY, np.int8),
        np.full(frames, NOBODY, np.int8),
    )
    levels = [frame_powers(stem.audio) for stem in stems]
    total = np.sum(levels, axis=0) + 1e-20
    echoes = []
    for stem, power, level in zip(stems, powers, levels, strict=True):
        owner = labels.index(stem.instrument) if stem.instrument else len(labels)
        unmasked = level > total * 10 ** (_MASKED_DB / 10)
        audible = level > power * 10 ** (_AUDIBLE_DB / 10)
        unlabelled = stem.unlabelled & _lately(unmasked & audible, 3)
        clash = (truth.unlabelled != NOBODY) & (truth.unlabelled != owner)
        truth.unlabelled[unlabelled] = np.where(clash[unlabelled], -2, owner)
        if not stem.instrument:
            continue
        loud = unmasked & (level > power * 10 ** (_PLAYING_DB / 10))
        playing = _lately(loud, _REST_FRAMES)
        playing[_ENTRY_FRAMES:] &= playing[:-_ENTRY_FRAMES]
        column = truth.presence[:, owner]
        column[_lately(audible, _FADE_FRAMES) & (column == ABSENT)] = DOUBTFUL
        column[playing] = PLAYING
        faint = ~_lately(unmasked & audible, 3)
        stem.roll[faint] = np.where(stem.roll[faint], UNSURE, 0)
        truth.marks |= stem.roll
        sounding = (stem.roll & SOUNDING).astype(bool)
        first, second = truth.owners[..., 0], truth.owners[..., 1]
        second[sounding & (first != NOBODY)] = owner
        first[sounding & (first == NOBODY)] = owner
        echoes.append((owner, stem.roll))
    for owner, roll in echoes:
        first = truth.owners[..., 0]
        first[(roll != 0) & (first == NOBODY)] = owner
    return truth


def _lately(flags: Flags, frames: int) -> Flags:
    return np.convolve(flags, np.ones(frames))[: len(flags)] > 0
