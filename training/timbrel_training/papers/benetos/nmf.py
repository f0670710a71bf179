"""V = WH under the generalised Kullback-Leibler divergence, by multiplicative updates.

scikit-learn has the standard variant only, and the tests compare with it.
"""

import numpy as np
from scipy.special import kl_div

from timbrel.arrays import Doubles, Ints
from timbrel.recognisers.benetos.nmf import Variant

BETWEEN_WEIGHT = 0.1
"""Of the scatter between classes, against that within. Much more and the cost has no minimum."""
_TINY = 1e-12
_CHECK_ROUNDS = 100


def factorise(
    data: Doubles,
    classes: Ints,
    start: tuple[Doubles, Doubles],
    variant: Variant,
    penalty: float,
    iterations: int,
    tolerance: float = 0.0,
) -> tuple[Doubles, Doubles]:
    """W [value, rank] and H [rank, example] from positive first guesses of both.

    The columns of `data` should sum to about 1, or `penalty` means something else.
    """
    basis, encodings = start
    earlier = np.inf
    for done in range(iterations):
        if done % _CHECK_ROUNDS == 0:
            divergence = kl_div(data, basis @ encodings + _TINY).sum()
            if abs(earlier - divergence) < tolerance * divergence:
                break
            earlier = divergence
        pull = encodings * (basis.T @ (data / (basis @ encodings + _TINY)))
        if variant == "local":
            encodings = np.sqrt(pull)
        elif variant == "discriminant":
            encodings = _discriminant_step(encodings, pull, classes, penalty)
        else:
            encodings = pull / (basis.sum(axis=0)[:, None] + penalty * (variant == "sparse"))
        encodings = np.maximum(encodings, _TINY)
        raising, lowering = data / (basis @ encodings + _TINY) @ encodings.T, encodings.sum(axis=1)
        if variant == "sparse":
            # Were the columns to sum to 1, the penalty would only shrink H. So they have unit
            # length, and the gradient is taken through that normalisation.
            up = raising + basis * (basis * lowering).sum(axis=0)
            basis = np.maximum(
                basis * up / (lowering + basis * (basis * raising).sum(axis=0)), _TINY
            )
            basis /= np.linalg.norm(basis, axis=0)
        else:
            basis = np.maximum(basis * raising / lowering, _TINY)
            sums = basis.sum(axis=0)
            basis /= sums
            if variant == "standard":
                encodings *= sums[:, None]
    return basis, encodings


def first_guess(data: Doubles, rank: int, seed: int) -> tuple[Doubles, Doubles]:
    """Random, with columns that sum to 1."""
    rng = np.random.default_rng(seed)
    basis, encodings = (
        rng.dirichlet([2] * len(data), rank),
        rng.dirichlet([2] * rank, data.shape[1]),
    )
    return basis.T, encodings.T


def _discriminant_step(encodings: Doubles, pull: Doubles, classes: Ints, weight: float) -> Doubles:
    """The root of the bound on divergence + weight * (trace Sw - BETWEEN_WEIGHT * trace Sb)."""
    members = classes[:, None] == np.arange(classes.max() + 1)
    centres = (encodings @ members / members.sum(axis=0))[:, classes]
    apart = centres - encodings.mean(axis=1, keepdims=True)
    linear = 1 - 2 * weight * (centres + BETWEEN_WEIGHT * apart)
    roots: Doubles = (np.sqrt(linear**2 + 8 * weight * pull) - linear) / (4 * weight)
    return roots
