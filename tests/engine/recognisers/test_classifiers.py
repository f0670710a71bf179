"""The kernels and the HMM recursions against every path, tried one by one."""

from itertools import product
from math import comb, log

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp
from sklearn.metrics.pairwise import rbf_kernel

from timbrel.recognisers.classifiers import kernels
from timbrel.recognisers.classifiers.hmm import forward, viterbi
from timbrel.recognisers.classifiers.kernels import KernelBank, Sequences
from timbrel.recognisers.classifiers.svm import couple

ALIGNMENT_KERNELS = ["gdtw", "dtak", "k_xi", "k_chi"]
lengths = st.lists(st.integers(1, 4), min_size=1, max_size=3)


def draw(sizes, seed):
    rng = np.random.default_rng(seed)
    return [rng.normal(size=(size, 3)).astype(np.float32) for size in sizes]


def paths(row, column):
    """Every alignment that ends here, as (row, column, weight) steps."""
    if row == column == 0:
        yield [(0, 0, 2)]
    for up, left in ((1, 0), (0, 1), (1, 1)):
        if row >= up and column >= left:
            for path in paths(row - up, column - left):
                yield [*path, (row, column, up + left)]


def by_enumeration(name, x, y, sigma2):
    """As the paper defines it, but the logarithm of K-xi."""
    log_k0 = -((x[:, None] - y) ** 2).sum(axis=2, dtype=float) / (x.shape[1] * sigma2)
    terms = []
    for path in paths(len(x) - 1, len(y) - 1):
        rows, columns, weights = np.array(path).T
        logs = log_k0[rows, columns]
        terms.append(
            {
                "gdtw": np.exp(np.average(logs, weights=weights)),
                "dtak": np.average(np.exp(logs), weights=weights),
                "k_xi": (np.log(1 / 2) + logs - np.log(1 - np.exp(logs) / 2)).sum(),
                "k_chi": np.exp(logs).sum(),
            }[name]
        )
    return max(terms) if name in ("gdtw", "dtak") else logsumexp(terms)


@pytest.mark.parametrize("name", ALIGNMENT_KERNELS)
@settings(max_examples=15, deadline=None, derandomize=True)
@given(lengths, lengths, st.sampled_from([0.01, 0.5, 32]), st.integers(0, 99))
def test_alignment_kernels_match_enumeration(name, these, those, sigma2, seed):
    xs, ys = draw(these, seed), draw(those, seed + 1)
    found = KernelBank(name, sigma2, Sequences.of(ys)).raw(Sequences.of(xs), Sequences.of(ys))
    expected = [[by_enumeration(name, x, y, sigma2) for y in ys] for x in xs]
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-6)


def test_k_xi_is_normalised_and_positive_definite():
    xs = draw([1, 2, 3, 4, 4, 3], 0)
    logs = np.array([[by_enumeration("k_xi", x, y, 4) for y in xs] for x in xs])
    own = np.exp(logs.diagonal())
    gram = KernelBank("k_xi", 4, Sequences.of(xs)).gram()
    np.testing.assert_allclose(gram, np.exp(logs) / np.sqrt(np.outer(own, own)), rtol=1e-4)
    assert np.linalg.eigvalsh(gram).min() > 0


def test_long_sequences_do_not_overflow():
    """Where all vectors are equal, K-xi counts the paths, which is Delannoy's number."""
    same = Sequences.of([np.ones((450, 2), np.float32)])
    count = sum(comb(449, k) ** 2 * 2**k for k in range(450))
    assert KernelBank("k_xi", 1, same).raw(same, same) == pytest.approx(log(count))
    assert log(count) + 450 < KernelBank("k_chi", 1, same)(same) < log(count) + 899


def test_static_kernels_match_scikit_learn():
    xs, ys = draw([1] * 5, 0), draw([1] * 7, 1)
    k0 = rbf_kernel(np.concatenate(xs), np.concatenate(ys), gamma=1 / (3 * 2))
    for name, expected in (("rbf", k0), ("xi", k0 / 2 / (1 - k0 / 2))):
        found = KernelBank(name, 2, Sequences.of(ys))(Sequences.of(xs))
        np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("name", ALIGNMENT_KERNELS)
def test_a_gram_matrix_in_pieces_is_the_whole(name, monkeypatch):
    sequences = Sequences.of(draw([1, 4, 2, 6] * 5, 0))
    bank = KernelBank(name, 2, sequences)
    whole = bank(sequences)
    monkeypatch.setattr(kernels, "_CELLS_AT_ONCE", 1)
    np.testing.assert_allclose(bank.gram(), whole, rtol=1e-4)
    np.testing.assert_allclose(bank(sequences), whole, rtol=1e-4)


@pytest.mark.parametrize("edges", [[0, 5], [1, 4], [0, 2, 2, 4], [0, 9, 4]])
def test_edges_that_would_lead_outside_the_rows_are_refused(edges):
    with pytest.raises(ValueError, match="sequence"):
        Sequences(np.zeros((4, 2), np.float32), np.array(edges))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.01, 1), min_size=2, max_size=8))
def test_coupling_recovers_the_probabilities_behind_the_pairs(weights):
    truth = np.array(weights) / sum(weights)
    wins = truth[:, None] / (truth[:, None] + truth) * (1 - np.eye(len(truth)))
    assert couple(wins[None])[0] == pytest.approx(truth)


def test_forward_and_viterbi_match_enumeration():
    rng = np.random.default_rng(0)
    emissions, transitions = rng.normal(size=(5, 2, 3)), np.log(rng.dirichlet([1] * 3, (2, 3)))
    transitions[1, [1, 2, 2, 0], [0, 0, 1, 2]] = -np.inf
    every = np.array([(0, *rest) for rest in product(range(3), repeat=4)])
    scores, best = viterbi(emissions, transitions)
    for model in range(2):
        logs = emissions[range(5), model, every].sum(axis=1)
        logs += transitions[model, every[:, :-1], every[:, 1:]].sum(axis=1)
        assert logsumexp(forward(emissions, transitions)[-1, model]) == pytest.approx(
            logsumexp(logs)
        )
        assert scores[model] == pytest.approx(logs.max())
        assert best[:, model].tolist() == every[logs.argmax()].tolist()
