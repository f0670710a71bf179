"""One-against-one SVMs on a Gram matrix, with Platt's sigmoids fitted on unseen groups."""

from itertools import combinations

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from timbrel.arrays import Doubles, Flags, Floats, Ints
from timbrel.recognisers.classifiers.svm import PairwiseSvm

_FOLDS = 3
_LEAST_SLOPE = 0.1


def fit_pairwise_svm(
    gram: Floats, classes: Ints, groups: Ints, cost: float = 1.0
) -> tuple[PairwiseSvm, Ints]:
    """The machines, and which rows are their support vectors. Classes count from 0 with no gap.

    Every class weighs the same, however many rows it has.
    """
    pairs = list(combinations(range(classes.max() + 1), 2))
    weights = np.zeros((len(gram), len(pairs)), np.float32)
    biases, sigmoids = np.zeros(len(pairs), np.float32), np.zeros((2, len(pairs)), np.float32)
    folds = _deal(classes, groups)
    for pair, (first, second) in enumerate(pairs):
        rows = np.flatnonzero((classes == first) | (classes == second))
        own, is_first = gram[rows][:, rows].astype(np.float64), classes[rows] == first
        weights[rows, pair], biases[pair] = _fit_pair(own, is_first, cost)
        decisions = own @ weights[rows, pair] + biases[pair]
        for fold in range(_FOLDS):
            seen = folds[rows] != fold
            if not seen.all() and len(set(is_first[seen])) == 2:
                fold_weights, bias = _fit_pair(own[seen][:, seen], is_first[seen], cost)
                decisions[~seen] = own[~seen][:, seen] @ fold_weights + bias
        sigmoids[:, pair] = _platt(decisions, is_first)
    support = np.flatnonzero(weights.any(axis=1))
    return PairwiseSvm(weights[support], biases, sigmoids), support


def _deal(classes: Ints, groups: Ints) -> Ints:
    """Each row's fold: by group, or by runs of rows where a class has too few groups."""
    folds = np.zeros(len(classes), np.int64)
    for label in np.unique(classes):
        own = classes == label
        ranks = np.unique(groups[own], return_inverse=True)[1]
        is_enough = ranks.max() + 1 >= _FOLDS
        folds[own] = ranks % _FOLDS if is_enough else np.arange(len(ranks)) * _FOLDS // len(ranks)
    return folds


def _fit_pair(gram: Doubles, is_first: Flags, cost: float) -> tuple[Doubles, float]:
    # The same as class_weight="balanced", which takes longer than a small fit does.
    balance = len(gram) / 2 / np.where(is_first, is_first.sum(), (~is_first).sum())
    machine = SVC(C=cost, kernel="precomputed").fit(gram, is_first, sample_weight=balance)
    weights = np.zeros(len(gram))
    weights[machine.support_] = machine.dual_coef_[0]
    return weights, float(machine.intercept_[0])


def _platt(decisions: Doubles, is_first: Flags) -> tuple[float, float]:
    """Logistic regression on Platt's softened targets."""
    counts = np.where(is_first, is_first.sum(), (~is_first).sum())
    targets = np.where(is_first, counts + 1, 1) / (counts + 2)
    shares = np.concatenate((targets, 1 - targets)) * np.tile(len(counts) / 2 / counts, 2)
    regression = LogisticRegression(C=1e4).fit(
        np.tile(decisions, 2)[:, None], np.repeat((1, 0), len(decisions)), sample_weight=shares
    )
    slope, offset = float(regression.coef_[0, 0]), float(regression.intercept_[0])
    # Folds of a few rows can disagree with the whole, which must not turn the machine round.
    return (slope, offset) if slope > _LEAST_SLOPE else (_LEAST_SLOPE, 0.0)
