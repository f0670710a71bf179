"""Each exported classifier against the library that fitted it."""

from itertools import combinations

import numpy as np
import pytest
from hmmlearn.hmm import GMMHMM, GaussianHMM
from sklearn.calibration import CalibratedClassifierCV
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import PredefinedSplit
from sklearn.svm import SVC

from timbrel.recognisers.classifiers.gmm import Mixtures
from timbrel.recognisers.classifiers.kernels import KernelBank, Sequences
from timbrel_training.fitting.gmm import export_mixture, fit_mixture
from timbrel_training.fitting.hmm import fit_left_right, reestimate
from timbrel_training.fitting.svm import fit_pairwise_svm
from timbrel_training.papers.joder.fisher import select_by_fisher


def stored(part):
    return type(part).from_arrays(part.to_arrays("x"), "x")


def gram_of(name, classes, steps):
    rng = np.random.default_rng(0)
    sequences = [np.float32(rng.normal(np.eye(4)[label], 1, (steps, 4))) for label in classes]
    return KernelBank(name, 2, Sequences.of(sequences)).gram()


def rising(count):
    """Sequences that pass through three levels, and stay 4, 8 and 4 frames."""
    levels = np.repeat([-3, 0, 3], [4, 8, 4])[:, None]
    return list(np.float32(levels + np.random.default_rng(0).normal(0, 0.5, (count, 16, 2))))


@pytest.mark.parametrize("name", ["rbf", "xi", "gdtw", "dtak", "k_xi", "k_chi"])
def test_svm_decisions_match_libsvm(name):
    classes = np.tile([0, 1, 2, 3, 3], 20)
    gram = gram_of(name, classes, 1 if name in ("rbf", "xi") else 3)
    seen = gram[:80, :80]
    svm, support = fit_pairwise_svm(seen, classes[:80], np.arange(80))
    decisions = stored(svm).decisions(gram[80:, support])
    for pair, members in enumerate(combinations(range(4), 2)):
        own = np.flatnonzero(np.isin(classes[:80], members))
        reference = SVC(kernel="precomputed", class_weight="balanced")
        expected = reference.fit(seen[own][:, own], classes[own]).decision_function(gram[80:, own])
        np.testing.assert_allclose(decisions[:, pair], -expected, atol=0.01)


def test_probabilities_match_scikit_learns_platt_scaling():
    classes, groups = np.tile([0, 1], 90), np.arange(180) // 60
    gram = gram_of("rbf", classes, 1).astype(float)
    svm, support = fit_pairwise_svm(gram, classes, groups)
    machine = SVC(kernel="precomputed")
    reference = CalibratedClassifierCV(machine, cv=PredefinedSplit(groups), ensemble=False)
    expected = reference.fit(gram, classes).predict_proba(gram)
    np.testing.assert_allclose(svm.probabilities(gram[:, support]), expected, atol=0.005)


def test_a_lineup_of_two_is_decided_by_their_own_machine():
    classes = np.tile(np.arange(3), 30)
    gram, own = gram_of("rbf", classes, 1), classes != 1
    svm, support = fit_pairwise_svm(gram, classes, np.arange(90))
    pair, kept = fit_pairwise_svm(gram[own][:, own], classes[own] // 2, np.arange(60))
    expected = pair.probabilities(gram[:, own][:, kept])[:, ::-1]
    np.testing.assert_allclose(svm.probabilities(gram[:, support], [2, 0]), expected, atol=1e-4)


@pytest.mark.parametrize("covariance", ["diag", "full"])
def test_mixtures_match_scikit_learn(covariance):
    rows = np.concatenate(rising(10))
    fitted = [GaussianMixture(n, covariance_type=covariance, random_state=0) for n in (3, 8)]
    exported = Mixtures.join([export_mixture(one.fit(rows.astype(float)), 8) for one in fitted])
    expected = np.transpose([one.score_samples(rows + 0.5) for one in fitted])
    np.testing.assert_allclose(stored(exported).log_likelihoods(rows + 0.5), expected, rtol=1e-3)


def test_one_row_is_enough_for_a_mixture():
    mixture = fit_mixture(np.ones((1, 2), np.float32), 8, "full", 0, variance_floor=0.01)
    assert mixture.log_likelihoods(np.ones((1, 2))) == pytest.approx(-np.log(2 * np.pi * 0.01))


def test_hmm_likelihoods_match_hmmlearn():
    sequences = rising(12)
    model = stored(fit_left_right(sequences, 3, 2, "full", 0))
    reference, mixtures = GMMHMM(3, 2, covariance_type="full"), model.emissions
    reference.startprob_, reference.transmat_ = np.eye(3)[0], model.transitions[0]
    reference.weights_, reference.means_ = mixtures.weights, mixtures.means
    reference.covars_ = np.linalg.inv(np.float64(mixtures.whiteners) @ mixtures.whiteners.mT)
    for rows in (sequences[0], sequences[1][::-1], sequences[2][:1]):
        assert model.log_likelihoods(rows) == pytest.approx(reference.score(rows), rel=1e-4)
    expected = [[3 / 4, 1 / 4, 0], [0, 7 / 8, 1 / 8], [0, 0, 1]]
    np.testing.assert_allclose(model.transitions[0], expected, atol=0.02)


def test_a_step_of_baum_welch_matches_hmmlearn():
    sequences = [rows[: 9 + n] / 3 for n, rows in enumerate(rising(8))]
    model = fit_left_right(sequences, 3, 1, "diag", 0, iterations=0)
    reference = GaussianHMM(3, init_params="", params="tmc", n_iter=1, covars_prior=0)
    reference.startprob_, reference.transmat_ = np.eye(3)[0], model.transitions[0]
    reference.means_ = np.float64(model.emissions.means[:, 0])
    reference.covars_ = np.float64(model.emissions.whiteners[:, 0]) ** -2
    reference.fit(np.concatenate(sequences), [len(rows) for rows in sequences])
    stepped, before = reestimate(model, sequences, 0)
    assert before == pytest.approx(reference.monitor_.history[0], rel=1e-4)
    np.testing.assert_allclose(stepped.transitions[0], reference.transmat_, atol=1e-4)
    np.testing.assert_allclose(stepped.emissions.means[:, 0], reference.means_, atol=1e-4)
    variances = np.diagonal(reference.covars_, axis1=1, axis2=2)
    np.testing.assert_allclose(stepped.emissions.whiteners[:, 0] ** -2, variances, rtol=1e-3)


def test_fisher_serves_every_pair_before_any_gets_a_second_feature():
    means = np.array([[0, 0, 0, 0], [0, 9, 8, 0], [0, 9, 8, 2]])
    rows = means[:, None] + np.random.default_rng(0).normal(size=(3, 500, 4))
    assert select_by_fisher(list(rows), 2) == [3, 1]
    assert select_by_fisher(list(rows * [1e3, 1e-3, 1, 1]), 2) == [3, 1]
