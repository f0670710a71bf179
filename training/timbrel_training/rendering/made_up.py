"""Synthetic sounds that are no instrument. They need numpy alone, so a soundcheck has them too."""

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_training.music.chance import log_uniform, pick, wander


def made_up_noise(rng: np.random.Generator, count: int) -> Floats:
    """`count` samples of hum, a motor, knocks, applause, cries or the like, at unit level."""
    kinds = (_hum, _motor, _ticks, _ticks, _knocks, _applause, _wind, _cries, _babble, _babble)
    return _at_unit_level(pick(rng, kinds)(rng, count))


def made_up_fault(rng: np.random.Generator, count: int) -> Floats:
    """Mains hum or a howling PA, at unit level."""
    return _at_unit_level(pick(rng, (_hum, _hum, _howl))(rng, count))


def _at_unit_level(audio: Doubles) -> Floats:
    scaled: Floats = (audio / (audio.std() + 1e-12)).astype(np.float32)
    return scaled


def _hum(rng: np.random.Generator, count: int) -> Doubles:
    """Unlike a held bass note, it neither fades nor wavers, and lies between two semitones."""
    mains_hz = pick(rng, (50, 50, 60, 60, 100, 120)) * rng.normal(1, 0.001)
    harmonics = np.arange(1, round(log_uniform(rng, 1, 60)) + 1)
    levels = harmonics ** -rng.uniform(0.3, 2) * rng.lognormal(0, rng.uniform(0, 1), len(harmonics))
    levels[1::2] *= pick(rng, (1, 1, 0.3, 0))
    phases = np.exp(2j * np.pi * rng.random(len(levels)))
    cycle = np.fft.irfft(np.append(0, levels * phases), 4096)
    hum: Doubles = cycle[
        (np.arange(count) * (mains_hz * len(cycle) / RATE_HZ)).astype(int) % len(cycle)
    ]
    return hum / float(hum.std()) + rng.normal(0, log_uniform(rng, 0.0003, 0.5), count)


def _howl(rng: np.random.Generator, count: int) -> Doubles:
    """One or two dead steady tones that grow until the amplifier limits them."""
    time_s, audio = np.arange(count) / RATE_HZ, np.zeros(count)
    for _ in range(pick(rng, (1, 1, 1, 2))):
        full_s, growth_s = rng.uniform(-1, 0.5 * time_s[-1]), log_uniform(rng, 0.02, 0.8)
        level = np.exp(np.minimum(0, (time_s - full_s) / growth_s))
        level *= 1 + pick(rng, (0, 0, 0.15)) * wander(rng, count, RATE_HZ)
        audio += level * np.sin(2 * np.pi * log_uniform(rng, 200, 6000) * time_s)
    return np.tanh(pick(rng, (0.01, 0.01, 0.5, 2)) * audio)


def _motor(rng: np.random.Generator, count: int) -> Doubles:
    octaves = rng.uniform(0.02, 0.4) * wander(rng, count, 12000) + 0.02 * wander(rng, count, 200)
    cycles = np.cumsum(log_uniform(rng, 10, 220) * 2**octaves / RATE_HZ)
    pulses = np.exp(-(cycles % 1) * rng.uniform(3, 25))
    roughness = rng.normal(0, 1, count) * (log_uniform(rng, 0.1, 1.5) * pulses + 0.05)
    return _ring(rng, pulses - pulses.mean() + roughness)


def _ticks(rng: np.random.Generator, count: int) -> Doubles:
    spacing = int(log_uniform(rng, 0.12, 1.2) * RATE_HZ)
    times = np.arange(int(rng.integers(spacing)), count, spacing)
    if rng.random() < 0.5:
        times = rng.integers(count, size=3 * len(times))
    return _bursts(rng, count, times.tolist(), log_uniform(rng, 0.001, 0.015))


def _knocks(rng: np.random.Generator, count: int) -> Doubles:
    """Steps, doors and clocks: one dull sound, again and again."""
    spacing = int(log_uniform(rng, 0.35, 1.5) * RATE_HZ)
    times = np.arange(int(rng.integers(spacing)), count, spacing)
    times = (times + rng.normal(0, pick(rng, (0, 0.1)) * spacing, len(times))).clip(0, count - 1)
    clicks = _bursts(rng, count, times.astype(int).tolist(), log_uniform(rng, 0.002, 0.03))
    thuds = _resonate(clicks, log_uniform(rng, 80, 900), log_uniform(rng, 2, 20))
    return thuds / float(thuds.std()) + log_uniform(rng, 0.02, 1) * clicks / float(clicks.std())


def _cries(rng: np.random.Generator, count: int) -> Doubles:
    """Shouts, whoops and barks: rough calls that arch in pitch and hold no note."""
    audio, start = np.zeros(count), int(rng.integers(RATE_HZ // 2))
    pitch_hz, usual_s = log_uniform(rng, 250, 900), log_uniform(rng, 0.15, 1)
    while start < count - 2048:
        length = min(count - start, 256 * int(2 + usual_s * rng.uniform(40, 90)))
        arch = np.sin(np.pi * np.linspace(0, 1, length) ** rng.uniform(0.4, 1.2))
        octaves = rng.uniform(0.15, 0.7) * arch**0.6 + 0.02 * wander(rng, length, 120)
        cycles = np.cumsum(pitch_hz * 2 ** (octaves + rng.normal(-0.3, 0.1)) / RATE_HZ)
        call = np.tanh(3 * np.sin(2 * np.pi * cycles) + 1) + rng.normal(0, 0.1, length)
        call *= 1 + rng.uniform(0, 0.6) * wander(rng, length, 40)
        audio[start : start + length] = _ring(rng, call - call.mean()) * abs(arch) ** 0.5
        start += length + int(log_uniform(rng, 0.1, 1.2) * RATE_HZ)
    return audio


def _applause(rng: np.random.Generator, count: int) -> Doubles:
    claps = int(log_uniform(rng, 4, 100) * count / RATE_HZ)
    hands = [_bursts(rng, count, rng.integers(count, size=claps).tolist(), 0.005) for _ in range(3)]
    return hands[0] + hands[1] + hands[2]


def _wind(rng: np.random.Generator, count: int) -> Doubles:
    gusts = 10 ** (rng.uniform(0, 0.4) * wander(rng, count, log_uniform(rng, 2000, 30000)))
    return _resonate(rng.normal(0, 1, count) * gusts, log_uniform(rng, 100, 8000), 0.3)


def _babble(rng: np.random.Generator, count: int) -> Doubles:
    """Syllables on a gliding pitch, each with its own vowel, and hisses between them."""
    octaves = 0.15 * wander(rng, count, 3000) + 0.04 * wander(rng, count, 700)
    cycles = np.cumsum(log_uniform(rng, 90, 250) * 2**octaves / RATE_HZ)
    voice = np.diff(np.maximum(0, np.sin(2 * np.pi * (cycles % 1) ** 1.6)) ** 1.2, prepend=0)
    audio, start = np.zeros(count), 0
    while start < count - RATE_HZ // 3:
        length = 256 * int(rng.integers(4, 17))
        if rng.random() < 0.25:
            sound = 0.3 * _resonate(rng.normal(0, 1, length), rng.uniform(2500, 6500), 3)
        else:
            sound = voice[start : start + length] + rng.normal(0, 0.0005, length)
            for lowest_hz, highest_hz in ((300, 800), (900, 2200), (2400, 3000), (3300, 4200)):
                sound = _resonate(sound, rng.uniform(lowest_hz, highest_hz), rng.uniform(5, 14))
            sound /= sound.std()
        audio[start : start + length] += sound * np.hanning(length) ** 0.6 * rng.lognormal(0, 0.5)
        start += int(0.85 * length) + pick(rng, (0, 0, 0, 0, 800, 5000))
    return audio


def _bursts(rng: np.random.Generator, count: int, times: list[int], decay_s: float) -> Doubles:
    decay = np.exp(-np.arange(0, 9, 1 / decay_s / RATE_HZ))
    envelope = np.full(count + len(decay), 1e-6)
    for time in times:
        envelope[time : time + len(decay)] += rng.lognormal(0, 0.6) * decay
    return _ring(rng, envelope[:count] * rng.normal(0, 1, count))


def _ring(rng: np.random.Generator, audio: Doubles) -> Doubles:
    rung = _resonate(np.diff(audio, prepend=0), log_uniform(rng, 400, 4000), rng.uniform(1.5, 10))
    return rung + 0.15 * audio * float(rung.std() / audio.std())


def _resonate(audio: Doubles, centre_hz: float, quality: float) -> Doubles:
    """A two-pole low-pass with a peak at its corner."""
    ratio = np.fft.rfftfreq(len(audio), centre_hz / RATE_HZ)
    return np.fft.irfft(np.fft.rfft(audio) / (1 - ratio**2 + 1j * ratio / quality), len(audio))
