"""Sounds that are no instrument: recorded ones, and made-up hum, motors, ticks and applause."""

import numpy as np
from scipy import signal

from timbrel.arrays import Doubles
from timbrel.dsp.pitch_spectrum import HOP_S, RATE_HZ
from timbrel_training.rendering.chance import log_uniform, pick, pick_weighted, wander
from timbrel_training.rendering.palette import Palette
from timbrel_training.rendering.sampler import play_recording
from timbrel_training.rendering.stem import Stem


def non_music(rng: np.random.Generator, palette: Palette, frames: int) -> Stem:
    """A stem of speech or of some noise."""
    stem = Stem.silent("", frames)
    kind = pick_weighted(rng, {"speech": 0.38, "noise": 0.44, "made up": 0.18})
    if kind == "made up":
        stem.audio += pick(rng, (_hum, _motor, _ticks, _applause, _wind))(rng, len(stem.audio))
        stem.knows_onsets = False
        return stem
    start_s = pick(rng, (0.0, 0.0, rng.uniform(0, 2)))
    sound = palette.recording(rng, kind)
    semitones = rng.uniform(-3, 3) if kind == "speech" else rng.uniform(-6, 6)
    while start_s < frames * HOP_S - 0.3:
        start_s = play_recording(rng, stem, sound, start_s, semitones) + log_uniform(rng, 0.02, 1.5)
        if rng.random() < 0.5:
            sound = palette.recording(rng, kind)
    return stem


def _hum(rng: np.random.Generator, count: int) -> Doubles:
    period = round(RATE_HZ / pick(rng, (50, 60, 100, 120)))
    harmonics = np.arange(1, period // 2 + 1)
    levels = harmonics ** -rng.uniform(0.5, 2.5) * rng.lognormal(0, 1, len(harmonics))
    cycle = np.fft.irfft(np.append(0, levels * np.exp(2j * np.pi * rng.random(len(levels)))), period)
    return np.resize(cycle / cycle.std(), count) + rng.normal(0, log_uniform(rng, 0.003, 1), count)


def _motor(rng: np.random.Generator, count: int) -> Doubles:
    speed = 2 ** (rng.uniform(0.02, 0.4) * wander(rng, count, 12000) + 0.02 * wander(rng, count, 200))
    cycles = np.cumsum(log_uniform(rng, 10, 220) * speed / RATE_HZ)
    pulses = np.exp(-(cycles % 1) * rng.uniform(3, 25))
    roughness = rng.normal(0, 1, count) * (log_uniform(rng, 0.1, 1.5) * pulses + 0.05)
    return _ring(rng, pulses - pulses.mean() + roughness)


def _ticks(rng: np.random.Generator, count: int) -> Doubles:
    spacing = int(log_uniform(rng, 0.12, 1.2) * RATE_HZ)
    times = np.arange(int(rng.integers(spacing)), count, spacing)
    if rng.random() < 0.5:
        times = rng.integers(count, size=3 * len(times))
    return _bursts(rng, count, times.tolist(), log_uniform(rng, 0.001, 0.015))


def _applause(rng: np.random.Generator, count: int) -> Doubles:
    claps = int(log_uniform(rng, 4, 100) * count / RATE_HZ)
    hands = [_bursts(rng, count, rng.integers(count, size=claps).tolist(), 0.005) for _ in range(3)]
    return hands[0] + hands[1] + hands[2]


def _wind(rng: np.random.Generator, count: int) -> Doubles:
    gusts = 10 ** (rng.uniform(0, 0.4) * wander(rng, count, log_uniform(rng, 2000, 30000)))
    pole = pick(rng, (0, 0.5, 0.9, 0.99))
    coloured: Doubles = signal.lfilter([1], [1, -pole], rng.normal(0, 1, count) * gusts)
    return coloured


def _bursts(rng: np.random.Generator, count: int, times: list[int], decay_s: float) -> Doubles:
    impulses = np.zeros(count)
    impulses[times] = rng.lognormal(0, 0.6, len(times))
    envelope = signal.lfilter([1], [1, -np.exp(-1 / decay_s / RATE_HZ)], impulses + 1e-9)
    return _ring(rng, envelope * rng.normal(0, 1, count))


def _ring(rng: np.random.Generator, audio: Doubles) -> Doubles:
    resonance = signal.iirpeak(log_uniform(rng, 400, 4000), rng.uniform(1.5, 10), RATE_HZ)
    rung: Doubles = 0.15 * audio + signal.lfilter(*resonance, audio)
    return rung
