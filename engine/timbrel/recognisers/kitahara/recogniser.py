"""Kitahara's method on a stream."""

from collections.abc import Sequence

import numpy as np

from timbrel.arrays import Doubles, Floats
from timbrel.recognisers.interface import MIDI_PITCHES, Evidence, PitchEvidence
from timbrel.recognisers.kitahara.analyser import Analyser
from timbrel.recognisers.kitahara.annotation import Annotator, union
from timbrel.recognisers.kitahara.chain import Chain
from timbrel.recognisers.kitahara.settings import HOP_S, HOP_SAMPLES, RATE_HZ, Settings
from timbrel.recognisers.kitahara.voices import VoiceLeading
from timbrel.settings.schema import read_table
from timbrel_models.bundle import Bundle

_UNDECIDED = 0.99
_LEAST_SHARE = 0.002
NOTE_CALIBRATION = {
    "on": 0.999,
    "off": 0.999,
    "attack_s": 0,
    "release_s": 0,
    "min_share": _LEAST_SHARE / 2,
    "handover_margin": 1,
    "unison_share": 1,
}
"""Makes the engine's note tracker pass on the annotation's notes, and find none of its own."""


class InstrogramRecogniser:
    rate_hz, hop_samples, has_pitch = RATE_HZ, HOP_SAMPLES, True

    def __init__(self, bundle: Bundle) -> None:
        self._settings = read_table(Settings, bundle.settings)
        self._labels = len(bundle.instruments)
        self._chain = Chain(self._settings, bundle.arrays, self._labels)
        self._lineup = list(range(self._labels))
        self._tuning_semitones = 0.0
        self.reset()
        self.latency_s = self._analyser.lag_s + self._annotator.lag_frames * HOP_S

    def set_lineup(self, label_indices: Sequence[int]) -> None:
        self._lineup = list(label_indices)
        self._chain.set_lineup(label_indices)

    def set_tuning(self, semitones: float) -> None:
        self._tuning_semitones = semitones

    def reset(self) -> None:
        analysis = self._settings.analysis
        self._analyser = Analyser(analysis, self._tuning_semitones)
        self._chain.reset()
        self._annotator = Annotator(self._settings.events, self._labels, analysis.bands)
        self._voices = VoiceLeading(self._settings.voices, self._labels, analysis.pitches)
        self._held: dict[int, int] = {}

    def step(self, hop: Floats) -> Evidence:
        frame = self._analyser.step(hop)
        newest = self._voices.step(self._chain.step(frame)[1:] * frame.weights)
        # Scores do not wait for the annotation: the engine's smoothing takes about as long.
        odds = (union(newest[self._lineup]) / self._settings.even_share) ** 2
        scores = (odds / (1 + odds)).astype(np.float32)
        return Evidence(scores, self._factors(*self._annotator.step(newest)))

    def _factors(self, instrogram: Doubles, notes: dict[int, int]) -> PitchEvidence:
        """Split the instrogram so that just the notes are sure to sound. The product is kept."""
        lowest = self._settings.analysis.lowest_pitch
        shares = np.zeros((len(self._lineup), MIDI_PITCHES), np.float32)
        shares[:, lowest : lowest + instrogram.shape[1]] = instrogram[self._lineup]
        sounding = np.minimum(shares.sum(axis=0), _UNDECIDED)
        earlier, self._held = self._held, {}
        for semitone, label in notes.items():
            if label not in self._lineup:
                continue
            column, row = shares[:, lowest + semitone], self._lineup.index(label)
            if semitone in earlier:
                is_held = earlier[semitone] == label
            else:
                # The tracker gives a new note to whoever leads at its pitch, so wait for that.
                is_held = column.argmax() == row and column[row] >= _LEAST_SHARE
            if is_held:
                self._held[semitone] = label
                sounding[lowest + semitone] = 1
        shares /= np.maximum(sounding, 1e-30)
        return PitchEvidence(sounding, shares)
