"""Hidden Markov models that begin in their first state, may end in any, and emit mixtures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.jit import kernel
from timbrel.recognisers.classifiers.gmm import Mixtures
from timbrel.recognisers.classifiers.probability import log_sum_exp
from timbrel.recognisers.classifiers.stored import require_shape


@dataclass(frozen=True, eq=False)
class Hmms:
    """Several models of one size, scored together."""

    transitions: Doubles
    """[model, from state, to state]"""
    emissions: Mixtures
    """A mixture for each state of the first model, then of the second, and so on."""

    def __post_init__(self) -> None:
        models, states, _ = self.transitions.shape
        require_shape("transitions", self.transitions, models, states, states)
        require_shape("emissions", self.emissions.weights[:, 0], models * states)
        if not (np.isfinite(self.transitions) & (self.transitions >= 0)).all():
            raise ValueError("the transitions are not probabilities")

    @classmethod
    def join(cls, parts: Sequence["Hmms"]) -> Self:
        """All the models of `parts`, in order."""
        transitions = np.concatenate([part.transitions for part in parts])
        return cls(transitions, Mixtures.join([part.emissions for part in parts]))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]], prefix: str) -> Self:
        """The reverse of `to_arrays`."""
        return cls(arrays[f"{prefix}.transitions"], Mixtures.from_arrays(arrays, prefix))

    def to_arrays(self, prefix: str) -> dict[str, NDArray[Any]]:
        """The arrays for a bundle."""
        return {f"{prefix}.transitions": self.transitions, **self.emissions.to_arrays(prefix)}

    @property
    def log_transitions(self) -> Doubles:
        with np.errstate(divide="ignore"):
            return np.log(self.transitions, dtype=np.float64)

    def log_emissions(self, rows: Floats) -> Doubles:
        """[frame, model, state] from [frame, feature]."""
        return self.emissions.log_likelihoods(rows).reshape(len(rows), *self.transitions.shape[:2])

    def log_likelihoods(self, rows: Floats) -> Doubles:
        """[model]: of one sequence, over all paths."""
        return log_sum_exp(forward(self.log_emissions(rows), self.log_transitions)[-1])


@kernel
def forward(log_emissions: Doubles, log_transitions: Doubles) -> Doubles:
    """[frame, model, state]: log P(the frames so far, and this state now)."""
    frames, models, states = log_emissions.shape
    alphas = np.full((frames, models, states), -np.inf)
    alphas[:1, :, 0] = log_emissions[:1, :, 0]
    for frame in range(1, frames):
        for model in range(models):
            for state in range(states):
                total = -math.inf
                for source in range(states):
                    way = alphas[frame - 1, model, source] + log_transitions[model, source, state]
                    if way > -math.inf:
                        total = np.logaddexp(total, way)
                alphas[frame, model, state] = total + log_emissions[frame, model, state]
    return alphas


@kernel
def viterbi(log_emissions: Doubles, log_transitions: Doubles) -> tuple[Doubles, Ints]:
    """Each model's best path through one or more frames: its log probability, [frame, model]."""
    frames, models, states = log_emissions.shape
    scores, paths = np.empty(models), np.empty((frames, models), np.int64)
    sources = np.zeros((frames, states), np.int64)
    for model in range(models):
        best = np.full(states, -np.inf)
        best[0] = log_emissions[0, model, 0]
        for frame in range(1, frames):
            earlier, best = best, np.full(states, -np.inf)
            for state in range(states):
                for source in range(states):
                    way = earlier[source] + log_transitions[model, source, state]
                    if way > best[state]:
                        best[state], sources[frame, state] = way, source
                best[state] += log_emissions[frame, model, state]
        last = int(best.argmax())
        scores[model] = best[last]
        for frame in range(frames - 1, -1, -1):
            paths[frame, model] = last
            last = sources[frame, last]
    return scores, paths
