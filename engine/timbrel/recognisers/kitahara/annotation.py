"""The symbolic annotation: in each half octave, silence or one instrument at one pitch."""

import math

import numpy as np

from timbrel.arrays import Doubles, Ints
from timbrel.jit import kernel
from timbrel.recognisers.kitahara.settings import BAND_SEMITONES, HOP_S, Events
from timbrel.settings.ranges import frames_in

LEAVING = 1e-16
"""The paper's chance of leaving a state. One minus this is 1 in floating point, or nearly."""
_FLOOR = 0.1
"""Of the threshold. It bounds the harm that one frame can do to a note."""
_PITCH_FRAMES = 5
"""The likeliest pitch is taken over this many frames either way, so that vibrato is one note."""


def log_transitions(instruments: int) -> Doubles:
    """[from, to], where state 0 is silence. One instrument follows another only through it."""
    logs = np.full((instruments + 1, instruments + 1), -np.inf)
    logs[0, 1:], logs[1:, 0] = math.log(LEAVING / instruments), math.log(LEAVING)
    np.fill_diagonal(logs, math.log1p(-LEAVING))
    return logs


def union(probabilities: Doubles) -> Doubles:
    """The paper's rule for merging pitches, a + b - ab, along the last axis."""
    either: Doubles = 1 - (1 - probabilities).prod(axis=-1)
    return either


class Annotator:
    """Takes instrograms [label, semitone], and decides each `lag_frames` later."""

    def __init__(self, settings: Events, labels: int, bands: int) -> None:
        self._settings = settings
        self.lag_frames = frames_in(settings.lag_s, HOP_S)
        self._transitions = log_transitions(labels)
        self._scores = np.full((bands, labels + 1), -np.inf)
        self._scores[:, 0] = 0
        self._sources = np.zeros((self.lag_frames, bands, labels + 1), np.int64)
        self._emissions = np.zeros((bands, labels + 1))
        self._ring = np.zeros((self.lag_frames + _PITCH_FRAMES + 1, labels, bands, BAND_SEMITONES))
        reach = min(_PITCH_FRAMES, self.lag_frames)
        self._around = np.arange(-reach, reach + 1)
        self._frames = 0

    def step(self, instrogram: Doubles) -> tuple[Doubles, dict[int, int]]:
        """The instrogram that is now due, and its notes as {semitone: label}."""
        settings, ring = self._settings, self._ring
        by_band = instrogram.reshape(ring.shape[1:])
        ring[self._frames % len(ring)] = by_band
        odds = union(by_band).T / settings.threshold
        self._emissions[:, 1:] = settings.evidence_weight * np.log(np.maximum(odds, _FLOOR))
        states = decode(
            self._scores, self._sources, self._frames, self._emissions, self._transitions
        )
        due = self._frames - self.lag_frames
        self._frames += 1
        around, notes = (due + self._around) % len(ring), {}
        for band, state in enumerate(states.tolist()):
            if state:
                likeliest = int(ring[around, state - 1, band].sum(axis=0).argmax())
                notes[band * BAND_SEMITONES + likeliest] = state - 1
        return ring[due % len(ring)].reshape(instrogram.shape).copy(), notes


@kernel
def decode(
    scores: Doubles, sources: Ints, frame: int, log_emissions: Doubles, transitions: Doubles
) -> Ints:
    """One step of fixed-lag Viterbi: where each band's best path stood `len(sources)` ago."""
    lag, bands, states = sources.shape
    decided, fresh = np.empty(bands, np.int64), np.empty(states)
    for band in range(bands):
        leader = 0
        for state in range(states):
            best, origin = -math.inf, 0
            for source in range(states):
                way = scores[band, source] + transitions[source, state]
                if way > best:
                    best, origin = way, source
            fresh[state] = best + log_emissions[band, state]
            sources[frame % lag, band, state] = origin
            if fresh[state] > fresh[leader]:
                leader = state
        for state in range(states):
            scores[band, state] = fresh[state] - fresh[leader]
        for back in range(lag):
            leader = sources[(frame - back) % lag, band, leader]
        decided[band] = leader
    return decided
