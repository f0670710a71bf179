"""Left-right HMMs by Baum-Welch.

hmmlearn does the same, and the tests compare with it. It is not used here because it works
sequence by sequence in Python, and these sequences are many and short.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from timbrel.arrays import Doubles, Floats, Ints
from timbrel.jit import kernel
from timbrel.recognisers.classifiers.gmm import Mixtures
from timbrel.recognisers.classifiers.hmm import Hmms, forward
from timbrel.recognisers.classifiers.probability import log_sum_exp
from timbrel_training.fitting.gmm import Covariance, fit_mixture

_UNUSED = 1e-6


def fit_left_right(
    sequences: Sequence[Floats],
    states: int,
    components: int,
    covariance: Covariance,
    seed: int,
    *,
    variance_floor: float = 1e-2,
    iterations: int = 10,
) -> Hmms:
    """One model from [frame, feature] sequences of standard scores, first cut into equal parts."""
    rows = np.concatenate(sequences)
    parts = np.concatenate([np.arange(len(s)) * states // len(s) for s in sequences])
    mixtures = [
        fit_mixture(
            rows[parts == state] if (parts == state).any() else rows,
            components,
            covariance,
            seed,
            variance_floor=variance_floor,
            iterations=2,
        )
        for state in range(states)
    ]
    leave = min(0.9, states * len(sequences) / len(rows))
    transitions = (1 - leave) * np.eye(states) + leave * np.eye(states, k=1)
    transitions[-1, -1] = 1
    model = Hmms(transitions[None], Mixtures.join(mixtures))
    for _ in range(iterations):
        model, _ = reestimate(model, sequences, variance_floor)
    return model


def reestimate(
    model: Hmms, sequences: Sequence[Floats], variance_floor: float
) -> tuple[Hmms, float]:
    """One step on a single model. Also gives the log likelihood before the step."""
    rows = np.concatenate(sequences)
    edges = np.cumsum([0, *map(len, sequences)])
    components = model.emissions.component_log_likelihoods(rows)
    emissions, log_transitions = log_sum_exp(components), model.log_transitions
    spans = pairwise(edges)
    alphas = np.concatenate([forward(emissions[a:b, None], log_transitions) for a, b in spans])[
        :, 0
    ]
    totals = log_sum_exp(alphas[edges[1:] - 1])
    occupancy, moves = _backward(alphas, emissions, log_transitions[0], edges, totals)
    moves += _UNUSED * model.transitions[0]
    shares = occupancy[..., None] * np.exp(components - emissions[..., None])
    mixtures = _weighted_mixtures(rows, shares, model.emissions.whiteners.ndim == 4, variance_floor)
    return Hmms((moves / moves.sum(axis=1, keepdims=True))[None], mixtures), float(totals.sum())


def _weighted_mixtures(rows: Floats, shares: Doubles, is_full: bool, floor: float) -> Mixtures:
    precise, (_, states, components) = rows.astype(np.float64), shares.shape
    flat = shares.reshape(len(rows), -1).T
    counts = flat.sum(axis=1) + _UNUSED
    means = flat @ precise / counts[:, None]
    whiteners = []
    for share, mean, count in zip(flat, means, counts, strict=True):
        matters = share > 1e-8
        scaled = (precise[matters] - mean) * np.sqrt(share[matters] / count)[:, None]
        if is_full:
            spread = scaled.T @ scaled + floor * np.eye(len(mean))
            whiteners.append(np.triu(np.linalg.inv(np.linalg.cholesky(spread)).T))
        else:
            whiteners.append(((scaled * scaled).sum(axis=0) + floor) ** -0.5)
    weights = counts / counts.reshape(states, -1).sum(axis=1).repeat(components)
    arrays = (weights, means, np.array(whiteners))
    return Mixtures(*(a.reshape(states, components, *a.shape[1:]).astype("f4") for a in arrays))


@kernel
def _backward(
    alphas: Doubles, emissions: Doubles, log_transitions: Doubles, edges: Ints, totals: Doubles
) -> tuple[Doubles, Doubles]:
    """The probability of each [frame, state], and the expected count of each transition."""
    states = alphas.shape[1]
    betas, moves = np.zeros_like(alphas), np.zeros((states, states))
    occupancy = np.empty_like(alphas)
    for index in range(len(totals)):
        first, end = edges[index], edges[index + 1]
        for frame in range(end - 2, first - 1, -1):
            for source in range(states):
                beta = -np.inf
                for state in range(states):
                    if log_transitions[source, state] > -np.inf:
                        way = log_transitions[source, state] + emissions[frame + 1, state]
                        way += betas[frame + 1, state]
                        beta = np.logaddexp(beta, way)
                        moves[source, state] += np.exp(alphas[frame, source] + way - totals[index])
                betas[frame, source] = beta
        occupancy[first:end] = np.exp(alphas[first:end] + betas[first:end] - totals[index])
    return occupancy, moves
