"""Amplifiers, pedals, dynamics and codecs."""

import io
from collections.abc import Sequence

import numpy as np
import soundfile
from scipy import signal

from timbrel.arrays import Floats
from timbrel.recognisers.neural.front_end import RATE_HZ
from timbrel_models.kinship import STRINGS
from timbrel_training.music.chance import log_uniform, pick, wander
from timbrel_training.music.instruments import ORCHESTRAL

_DYNAMICS_BLOCK_SAMPLES = 80
_BREATH_BLOCK_SAMPLES = 320
_BREATHY = ("saxophone", "flute", "clarinet", "voice", *STRINGS)
_DOUBLED_SHARES = {"voice": 0.3, "electric_guitar": 0.15, **dict.fromkeys(STRINGS[:3], 0.08)}


def rms(audio: Floats) -> float:
    """The root mean square, never quite zero."""
    return float(np.sqrt(audio @ audio / len(audio))) + 1e-12


def amplify(
    rng: np.random.Generator,
    instrument: str,
    audio: Floats,
    drive: float,
    cabinets: Sequence[Floats] = (),
) -> Floats:
    """Send an instrument through what it is usually plugged into. `drive` runs from 0 to 1."""
    if instrument in (*ORCHESTRAL, "voice") and rng.random() < 0.4:
        audio = _add_breath(rng, audio, rng.uniform(-45, -18 if instrument in _BREATHY else -28))
    if instrument == "voice" and rng.random() < 0.2:
        audio = _roughen(rng, audio)
    if instrument == "electric_guitar" and rng.random() < 0.12 * drive:
        audio = _wah(rng, audio)
    if instrument == "electric_guitar" and drive < 0.1 and rng.random() < 0.6:
        # Straight into the desk, with the tone control anywhere.
        audio = _resonant_lowpass(audio, log_uniform(rng, 900, 7000), rng.uniform(0.6, 2))
    elif instrument == "electric_guitar":
        pickup = _resonant_lowpass(audio, rng.uniform(2000, 5500), rng.uniform(0.7, 3))
        tight = _one_pole_highpass(pickup, log_uniform(rng, 60, 150 + 800 * drive))
        audio = _overdrive(rng, tight, 0.2 * 300**drive)
        audio = _loudspeaker(rng, audio, drive, cabinets)
        if rng.random() < 0.3:
            # A closed cabinet booms into a close microphone. It is no bassist.
            boom = _resonant_lowpass(audio, rng.uniform(90, 170), rng.uniform(1, 3))
            audio = audio + boom * np.float32(log_uniform(rng, 0.3, 1.5) * rms(audio) / rms(boom))
    elif instrument == "electric_bass":
        if rng.random() < 0.4:
            audio = _overdrive(rng, audio, log_uniform(rng, 0.2, 2))
        audio = _resonant_lowpass(audio, log_uniform(rng, 500, 7000), rng.uniform(0.6, 1.5))
    elif instrument in ("organ", "electric_piano", "voice", "drums") and rng.random() < 0.2:
        audio = _overdrive(rng, audio, log_uniform(rng, 0.2, 1.3))
    if instrument == "drums" and rng.random() < 0.15:
        audio = _gated_reverb(rng, audio)
    if instrument == "voice" and rng.random() < 0.5:
        # As it is mixed to cut through a band.
        audio = _one_pole_highpass(audio, log_uniform(rng, 100, 1500))
    modulated = {"organ": 0.5, "electric_piano": 0.35, "electric_guitar": 0.15, "synth": 0.3}
    if rng.random() < modulated.get(instrument, 0.03):
        audio = _modulate(rng, audio, instrument)
    if rng.random() < _DOUBLED_SHARES.get(instrument, 0.02):
        audio = _double(rng, audio, pick(rng, (1, 1, 2, 4)))
    if rng.random() < (0.2 if instrument in ("electric_guitar", "voice", "synth") else 0.02):
        delay, feedback = int(rng.uniform(0.07, 0.4) * RATE_HZ), rng.uniform(0.1, 0.4)
        for _ in range(2):
            audio[delay:] += feedback * audio[:-delay]
            delay, feedback = 2 * delay, feedback**2
    if rng.random() < (0.5 if instrument in ("drums", "voice", "electric_bass") else 0.1):
        audio = compress(rng, audio)
    return audio


def through_a_pa(rng: np.random.Generator, audio: Floats) -> Floats:
    """Speech goes through the singer's channel, so that the channel says nothing of singing."""
    if rng.random() < 0.12:
        audio = _roughen(rng, audio)
    if rng.random() < 0.15:
        audio = _overdrive(rng, audio, log_uniform(rng, 0.2, 1.3))
    if rng.random() < 0.4:
        audio = _one_pole_highpass(audio, log_uniform(rng, 100, 1500))
    return compress(rng, audio) if rng.random() < 0.4 else audio


def add_thumps(rng: np.random.Generator, audio: Floats, onsets_s: list[float]) -> Floats:
    """The low knock of a hammer or a hand, which a close microphone hears. It is no bassist."""
    time_s = np.arange(RATE_HZ, dtype=np.float32) / RATE_HZ
    knock = rng.standard_normal(RATE_HZ, np.float32) * np.exp(-time_s / log_uniform(rng, 0.03, 0.4))
    body = _resonant_lowpass(knock, rng.uniform(80, 200), rng.uniform(0.7, 4))
    knock = _one_pole_highpass(_resonant_lowpass(body, 220, 0.7), rng.uniform(30, 120))
    thumps = np.zeros_like(audio)
    for start in (int(at_s * RATE_HZ) for at_s in onsets_s if 0 <= at_s < len(audio) / RATE_HZ):
        thumps[start : start + RATE_HZ] += rng.uniform(0.5, 1) * knock[: len(audio) - start]
    gain = 10 ** (rng.uniform(-28, -9) / 20) * rms(audio) / rms(thumps)
    return audio + thumps * np.float32(gain)


def compress(rng: np.random.Generator, audio: Floats) -> Floats:
    """Even out the level, with a random threshold, ratio and speed."""
    power = np.square(audio).reshape(-1, _DYNAMICS_BLOCK_SAMPLES).mean(axis=1)
    pole = np.exp(-_DYNAMICS_BLOCK_SAMPLES / RATE_HZ / log_uniform(rng, 0.02, 0.2))
    followed = signal.lfilter([1 - pole], [1, -pole], power)
    threshold = power.mean() * log_uniform(rng, 0.1, 1.5) + 1e-20
    gain = np.maximum(1, followed / threshold) ** -rng.uniform(0.15, 0.4)
    edges = (np.arange(len(gain)) + 1) * _DYNAMICS_BLOCK_SAMPLES
    levelled: Floats = audio * np.interp(np.arange(len(audio)), edges, gain).astype(np.float32)
    return levelled


def master(rng: np.random.Generator, audio: Floats) -> Floats:
    """What a mix goes through on its way: a compressor, a limiter or an overload, and a codec."""
    if rng.random() < 0.3:
        audio = compress(rng, audio)
    if rng.random() < 0.25:
        ceiling = np.float32(rms(audio) * log_uniform(rng, 1.3, 4))
        is_hard = rng.random() < 0.25
        audio = audio.clip(-ceiling, ceiling) if is_hard else ceiling * np.tanh(audio / ceiling)
    if rng.random() < 0.08:
        file, peak = io.BytesIO(), 1.2 * abs(audio).max() + 1e-12
        kind, level = pick(rng, ("OGG", "MP3")), rng.uniform(0.85, 0.99)
        soundfile.write(file, audio / peak, RATE_HZ, format=kind, compression_level=level)
        file.seek(0)
        audio = peak * soundfile.read(file, len(audio), dtype="float32", fill_value=0)[0]
    return audio


def _loudspeaker(
    rng: np.random.Generator, audio: Floats, drive: float, cabinets: Sequence[Floats]
) -> Floats:
    if cabinets and rng.random() < 0.55:
        measured: Floats = signal.oaconvolve(audio, pick(rng, cabinets))[: len(audio)]
        return measured
    audio = _resonant_lowpass(audio, rng.uniform(2500, 5500), rng.uniform(0.7, 2))
    return _resonant_lowpass(audio, rng.uniform(4000, 6500), 0.7) if drive > 0.4 else audio


def _roughen(rng: np.random.Generator, audio: Floats) -> Floats:
    """A growl or a shout: the folds beat unevenly, which fills the gaps between the partials."""
    count = len(audio)
    strain = (rng.uniform(0.2, 0.8) + 0.4 * wander(rng, count, 0.4 * RATE_HZ)).clip(0, 1)
    cycles = np.cumsum(rng.uniform(50, 160) * 2 ** (0.2 * wander(rng, count, 300))) / RATE_HZ
    beating = rng.random() * np.sin(2 * np.pi * cycles)
    beating += rng.uniform(0.2, 0.8) * wander(rng, count, log_uniform(rng, 20, 120))
    rough: Floats = audio * (1 + strain * beating).astype(np.float32)
    return rough


def _double(rng: np.random.Generator, audio: Floats, takes: int) -> Floats:
    """More takes or players of the same part, each a little out of time and so out of tune."""
    index, doubled = np.arange(len(audio)), audio.copy()
    for _ in range(takes):
        delay_s = rng.uniform(0.012, 0.04) + 0.003 * wander(rng, len(audio), 0.4 * RATE_HZ)
        doubled += rng.uniform(0.4, 1) * np.interp(index - delay_s * RATE_HZ, index, audio)
    return doubled


def _wah(rng: np.random.Generator, audio: Floats) -> Floats:
    """A rocking resonance, which gives a guitar vowels. It is no singer."""
    corners_hz = np.geomspace(400, 2000, 6)
    rocking = wander(rng, len(audio), log_uniform(rng, 0.12, 0.8) * RATE_HZ)
    place = (len(corners_hz) - 1) * (1 + np.tanh(rocking)) / 2
    voiced = np.zeros_like(audio)
    for step, corner_hz in enumerate(corners_hz):
        voiced += np.maximum(0, 1 - abs(place - step)) * _resonant_lowpass(audio, corner_hz, 4)
    return voiced


def _gated_reverb(rng: np.random.Generator, audio: Floats) -> Floats:
    burst = rng.standard_normal(int(rng.uniform(0.08, 0.3) * RATE_HZ), np.float32)
    wet = signal.oaconvolve(_one_pole_highpass(audio, 200), burst)[: len(audio)]
    mixed: Floats = audio + wet * np.float32(log_uniform(rng, 0.2, 0.8) * rms(audio) / rms(wet))
    return mixed


def _add_breath(rng: np.random.Generator, audio: Floats, level_db: float) -> Floats:
    """The noise of air or a bow, which a close microphone hears and libraries clean away."""
    levels = np.sqrt(np.square(audio).reshape(-1, _BREATH_BLOCK_SAMPLES).mean(axis=1))
    middles = (np.arange(len(levels)) + 0.5) * _BREATH_BLOCK_SAMPLES
    envelope = np.interp(np.arange(len(audio)), middles, levels).astype(np.float32)
    white = _one_pole_highpass(rng.standard_normal(len(audio), np.float32), 300)
    noise = _resonant_lowpass(white, log_uniform(rng, 900, 6000), rng.uniform(0.5, 1.5))
    breathy: Floats = audio + envelope * noise * np.float32(10 ** (level_db / 20) / rms(noise))
    return breathy


def _overdrive(rng: np.random.Generator, audio: Floats, gain: float) -> Floats:
    # Clipping at twice the rate keeps most of its overtones from folding back.
    doubled = signal.resample_poly(audio * (gain / rms(audio)), 2, 1)
    bias = rng.uniform(0, 0.4)
    clipped = signal.resample_poly(np.tanh(doubled + bias) - np.float32(np.tanh(bias)), 1, 2)
    return _one_pole_highpass(clipped, 25)


def _modulate(rng: np.random.Generator, audio: Floats, instrument: str) -> Floats:
    """Tremolo, chorus, or both at once as from a rotating speaker."""
    index = np.arange(len(audio), dtype=np.float32)
    tremolo = instrument in ("organ", "electric_piano", "electric_guitar") and rng.random() < 0.6
    rate_hz = rng.uniform(3, 7) if tremolo else rng.uniform(0.3, 1.5)
    swing = np.sin(2 * np.pi * rate_hz / RATE_HZ * index)
    if not tremolo or instrument == "organ":
        delay = rng.uniform(0.002, 0.025) * RATE_HZ + rng.uniform(5, 25) / rate_hz * swing
        audio = audio + 0.7 * np.interp(index - delay, index, audio).astype(np.float32)
    shaped: Floats = audio * (1 + tremolo * rng.uniform(0.1, 0.5) * swing)
    return shaped


def _resonant_lowpass(audio: Floats, corner_hz: float, quality: float) -> Floats:
    angle = 2 * np.pi * corner_hz / RATE_HZ
    damping = np.sin(angle) / (2 * quality)
    poles = [1 + damping, -2 * np.cos(angle), 1 - damping]
    filtered: Floats = signal.lfilter([0.25, 0.5, 0.25], poles, audio).astype(np.float32)
    return filtered


def _one_pole_highpass(audio: Floats, corner_hz: float) -> Floats:
    pole = np.exp(-2 * np.pi * corner_hz / RATE_HZ)
    filtered: Floats = signal.lfilter([1, -1], [1, -pole], audio).astype(np.float32)
    return filtered
