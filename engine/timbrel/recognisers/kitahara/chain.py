"""The conditional probability: who plays a pitch, by the forward recursion on chained HMMs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.jit import kernel
from timbrel.recognisers.classifiers.hmm import Hmms
from timbrel.recognisers.classifiers.scaling import Scaler
from timbrel.recognisers.classifiers.stored import Stored, require_shape
from timbrel.recognisers.kitahara.analyser import Frame
from timbrel.recognisers.kitahara.features import FEATURES
from timbrel.recognisers.kitahara.settings import Settings

_LEAST_LOG = -400.0
"""Against a frame's best state. It keeps the sum of the forward probabilities above zero."""


@dataclass(frozen=True, eq=False)
class Links(Stored):
    """What joins the HMMs to the features and to each other. Model 0 is silence."""

    axes: Floats
    """[feature, principal component], of standard scores."""
    exits: Doubles
    """[model]: the probability that it ends after a frame."""
    registers: Doubles
    """[semitone, model]: log p(semitone | model)."""


class Chain:
    """One recursion for each semitone. When an HMM ends, any may begin, all equally likely."""

    def __init__(self, settings: Settings, arrays: Mapping[str, NDArray[Any]], labels: int) -> None:
        self._scaler = Scaler.from_arrays(arrays, "features")
        self._links = links = Links.from_arrays(arrays, "links")
        self._hmms = Hmms.from_arrays(arrays, "hmm")
        models, pitches = labels + 1, settings.analysis.pitches
        self._transitions = self._hmms.transitions.astype(np.float64)
        self._exits = links.exits.astype(np.float64)
        require_shape("features.mean", self._scaler.mean, FEATURES)
        require_shape("features.deviation", self._scaler.deviation, FEATURES)
        require_shape("links.axes", links.axes, FEATURES, self._hmms.emissions.means.shape[2])
        require_shape("links.exits", links.exits, models)
        require_shape("links.registers", links.registers, pitches, models)
        require_shape("hmm.transitions", self._transitions, models, *[settings.states] * 2)
        for name, chances in (("hmm.transitions", self._transitions), ("links.exits", self._exits)):
            if not ((chances >= 0) & (chances <= 1)).all():
                raise ValueError(f"{name} holds what are no probabilities")
        self._evidence_weight = settings.evidence_weight
        self._registers = settings.register_weight * links.registers[..., None]
        self._alphas = np.zeros((pitches, models, settings.states))
        self._entries = np.full(models, 1 / models)

    def set_lineup(self, label_indices: Sequence[int]) -> None:
        """Take the others out of the chain."""
        self._entries[:] = 0
        self._entries[[0, *(index + 1 for index in label_indices)]] = 1 / (len(label_indices) + 1)
        self._alphas[:, self._entries == 0] = 0

    def reset(self) -> None:
        self._alphas[:] = 0

    def step(self, frame: Frame) -> Doubles:
        """[model, semitone]: which HMM the pitch is in, given all its frames so far."""
        logs = self._hmms.log_emissions(self._scaler(frame.features) @ self._links.axes)
        logs = self._evidence_weight * logs + self._registers[frame.semitones]
        return advance(
            self._alphas, frame.semitones, logs, self._transitions, self._exits, self._entries
        )


@kernel
def advance(
    alphas: Doubles,
    semitones: Ints,
    log_emissions: Doubles,
    transitions: Doubles,
    exits: Doubles,
    entries: Doubles,
) -> Doubles:
    """Move [semitone, model, state] on by a frame, for the rising `semitones`; clear the rest."""
    pitches, models, states = alphas.shape
    posteriors, fresh = np.zeros((models, pitches)), np.empty((models, states))
    row = 0
    for semitone in range(pitches):
        alpha = alphas[semitone]
        if row == len(semitones) or semitones[row] != semitone:
            alpha[:] = 0
            posteriors[0, semitone] = 1
            continue
        fresh[:] = 0
        staying, best = 0.0, -math.inf
        for model in range(models):
            for source in range(states):
                mass = alpha[model, source] * (1 - exits[model])
                staying += mass
                for state in range(states):
                    fresh[model, state] += mass * transitions[model, source, state]
                if entries[model]:
                    best = max(best, log_emissions[row, model, source])
        total = 0.0
        for model in range(models):
            fresh[model, 0] += max(1 - staying, 1e-12) * entries[model]
            for state in range(states):
                log = min(max(log_emissions[row, model, state] - best, _LEAST_LOG), 0.0)
                fresh[model, state] *= math.exp(log)
                total += fresh[model, state]
        for model in range(models):
            for state in range(states):
                alpha[model, state] = fresh[model, state] / total
                posteriors[model, semitone] += alpha[model, state]
        row += 1
    return posteriors
