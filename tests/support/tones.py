"""A recogniser simple enough to predict, so that all else is tested without a trained model.

Run as a script, this is the `timbrel` command with the method added.
"""

import numpy as np

from timbrel.recognisers import registry
from timbrel.recognisers.interface import Evidence, PitchEvidence
from timbrel_models.bundle import Bundle

METHOD = {"tones": "tones:ToneRecogniser"}
PITCHES = {"cello": 57, "saxophone": 69, "flute": 81}


class ToneRecogniser:
    """Each instrument is one sine, and its score grows with that sine's share of the power."""

    latency_s = 0.0

    def __init__(self, bundle):
        self.rate_hz, self.hop_samples = bundle.settings["rate_hz"], bundle.settings["hop"]
        self.has_pitch = bundle.settings.get("has_pitch", True)
        self.every = bundle.settings.get("every", 1)
        self.fails_at = bundle.settings.get("fails_at")
        self.pitches = np.array([PITCHES[name] for name in bundle.instruments])
        cycles = 440 * 2 ** ((self.pitches - 69) / 12) / self.rate_hz
        self.probes = np.exp(2j * np.pi * np.outer(cycles, np.arange(self.hop_samples)))

    def set_lineup(self, label_indices):
        self.lineup = list(label_indices)

    def reset(self):
        self.hops, self.memory = 0, np.zeros(len(self.pitches))

    def step(self, hop):
        assert hop.dtype == np.float32
        self.hops += 1
        share = 2 * abs(self.probes @ hop) ** 2 / (len(hop) * float(hop @ hop) + 1e-12)
        self.memory = 0.9 * np.minimum(1, 3 * share) + 0.1 * self.memory
        if self.hops == self.fails_at:
            self.memory, self.fails_at = self.memory * np.nan, None
        if self.hops % self.every:
            return None
        sounding, shares = np.zeros(128, np.float32), np.zeros((len(share), 128), np.float32)
        sounding[self.pitches] = self.memory
        shares[np.arange(len(share)), self.pitches] = 1
        pitches = PitchEvidence(sounding, shares[self.lineup]) if self.has_pitch else None
        return Evidence(self.memory[self.lineup].astype(np.float32), pitches)


def tone_bundle(settings=(), calibration=()):
    settings = {"rate_hz": 16000, "hop": 640, **dict(settings)}
    return Bundle("tones", "", "tones", tuple(PITCHES), settings, dict(calibration))


def render(parts, seconds, rate_hz=48000):
    """The audio of (instrument, start_s, end_s) parts."""
    time = np.arange(round(seconds * rate_hz)) / rate_hz
    audio = np.zeros_like(time)
    for name, start_s, end_s in parts:
        envelope = np.minimum((time - start_s) / 0.003, (end_s - time) / 0.04).clip(0, 1)
        hertz = 440 * 2 ** ((PITCHES[name] - 69) / 12)
        audio += 0.2 * envelope * np.sin(2 * np.pi * hertz * time)
    return audio.astype(np.float32)


if __name__ == "__main__":
    from timbrel_tools.cli import main

    registry.METHODS |= METHOD
    main()
