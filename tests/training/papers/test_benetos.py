import numpy as np
import players
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_toeplitz
from scipy.spatial.distance import cdist
from scipy.special import kl_div
from sklearn.decomposition import NMF

from timbrel.recognisers.benetos.gmm import long_term_statistics
from timbrel.recognisers.benetos.hmm import HmmClassifier, HmmSettings
from timbrel.recognisers.benetos.nmf import NmfClassifier, NmfSettings, describe
from timbrel.recognisers.features.frames import FrontEnd
from timbrel.recognisers.features.stream import FeatureStream
from timbrel_training.datasets.clips import DataError
from timbrel_training.datasets.extraction import Workers
from timbrel_training.fitting.trainer import train
from timbrel_training.papers.benetos import experiment as benetos
from timbrel_training.papers.benetos.fitting import fit_hmm, fit_nmf
from timbrel_training.papers.benetos.forward_selection import select_forward
from timbrel_training.papers.benetos.nmf import BETWEEN_WEIGHT, factorise, first_guess
from timbrel_training.papers.lab import Lab

seeded = settings(derandomize=True, deadline=None, max_examples=10)
FRONT_END = FrontEnd(rate_hz=16000)
TIME_S = np.arange(16000) / 16000
SINE = np.sin(2 * np.pi * 2000 * TIME_S)
NOISE = np.random.default_rng(0).normal(size=16000)
CLASSES = np.repeat([0, 1, 2], 10)


def last_frame(audio, *names):
    return FeatureStream(FRONT_END, names).push(audio.astype(np.float32)).values[-1]


def test_a_sine_has_its_textbook_features():
    names = ("log_energy", "loudness", "peak", "harmonic_ratio", "octave_moments")
    assert last_frame(0.1 * SINE, *names) == pytest.approx([0, 1, 2**0.5, 1, 1, 0], abs=0.04)
    assert last_frame(NOISE, "harmonic_ratio")[0] < 0.25


def test_the_envelope_keeps_the_power_and_puts_it_in_its_quarter_octave():
    levels_db = last_frame(np.sin(2 * np.pi * 1090 * TIME_S), "spectrum_envelope") - 70
    assert levels_db.argmax() == 1 + 4 * 4
    assert (10 ** (levels_db / 10)).sum() == pytest.approx(1, abs=0.03)


def test_the_low_energy_rate_is_the_share_of_quiet_time():
    gated = SINE * np.where(TIME_S % 0.192 < 0.048, 1, 0.1)
    assert last_frame(gated, "low_energy_rate")[0] == pytest.approx(0.75, abs=0.02)


def test_predictivity_is_the_gain_of_levinsons_predictor():
    audio = (np.convolve(NOISE, [1, 0.9, 0.5], "same") + SINE)[:4096]
    frame = audio[-512:] * np.hanning(513)[:-1]
    sums = np.correlate(frame, frame, "full")[511:524]
    left = sums[0] - solve_toeplitz(sums[:-1], sums[1:]) @ sums[1:]
    expected_db = 10 * np.log10(sums[0] / left)
    assert last_frame(audio, "predictivity")[0] == pytest.approx(expected_db, abs=0.05)


def test_the_four_statistics_of_a_parabola():
    frames = np.array([[0], [1], [4], [9]], np.float32)
    assert long_term_statistics(frames) == pytest.approx([3.5, 3.5, 3, (8 / 3) ** 0.5])


@seeded
@given(st.integers(0, 10**6))
def test_forward_selection_equals_trying_every_column(seed):
    rng = np.random.default_rng(seed)
    mixing = np.eye(8) + rng.normal(0, 0.3, (8, 8))
    classes = [(rng.normal(rng.normal(size=8), 1, (50, 8)) @ mixing).astype("f4") for _ in range(3)]
    within = np.mean([np.cov(rows.T, bias=True) for rows in classes], axis=0) + 1e-3 * np.eye(8)
    between = np.cov(np.array([rows.mean(axis=0) for rows in classes]).T, bias=True)

    def criterion(columns):
        part = np.ix_(columns, columns)
        return np.trace(np.linalg.solve(within[part], between[part]))

    chosen = []
    for _ in range(6):  # past the number of classes, where determinants would give zero
        chosen.append(max(set(range(8)) - set(chosen), key=lambda new: criterion([*chosen, new])))
    assert select_forward(classes, 6) == chosen


def matrix(seed):
    rng = np.random.default_rng(seed)
    data = rng.random((12, 30)) + 2 * rng.random((12, 3))[:, CLASSES] ** 4
    return data / data.sum(axis=0).mean()


def factors(variant, seed=0, iterations=200):
    data = matrix(seed)
    return factorise(data, CLASSES, first_guess(data, 4, seed), variant, 1.0, iterations)


def scatters(encodings):
    centres = np.array([encodings[:, own == CLASSES].mean(axis=1) for own in CLASSES]).T
    return ((encodings - centres) ** 2).sum(), ((centres.T - encodings.mean(axis=1)) ** 2).sum()


@seeded
@given(st.integers(0, 10**6))
def test_standard_nmf_equals_scikit_learns(seed):
    data = matrix(seed)
    basis, encodings = first_guess(data, 4, seed)
    reference = NMF(4, init="custom", solver="mu", beta_loss="kullback-leibler", max_iter=30, tol=0)
    product = reference.fit_transform(data.T, W=encodings.T.copy(), H=basis.T.copy())
    found = factors("standard", seed, 30)
    assert found[0] @ found[1] == pytest.approx((product @ reference.components_).T, rel=1e-4)
    assert found[0].sum(axis=0) == pytest.approx(1)


@pytest.mark.parametrize("variant", ["sparse", "discriminant"])
def test_the_encodings_settle_where_their_cost_has_no_slope(variant):
    basis, encodings = factors(variant, iterations=1500)

    def cost(trial):
        within, between = scatters(trial)
        extra = trial.sum() if variant == "sparse" else within - BETWEEN_WEIGHT * between
        return kl_div(matrix(0), basis @ trial).sum() + extra

    nudges = 1e-6 * encodings * np.eye(encodings.size).reshape(-1, *encodings.shape)
    slopes = [(cost(encodings + nudge) - cost(encodings - nudge)) / 2e-6 for nudge in nudges]
    assert slopes == pytest.approx(np.zeros(encodings.size), abs=5e-3)


def test_fitting_stops_once_the_divergence_has_settled():
    def divergence(*limits):
        start = first_guess(data := matrix(0), 8, 0)
        basis, encodings = factorise(data, CLASSES, start, "standard", 0, *limits)
        return kl_div(data, basis @ encodings).sum()

    least = divergence(5000)
    assert least < divergence(10**9, 1e-3) < 1.01 * least < divergence(100)


def test_each_variant_has_what_it_is_named_for():
    def overlap(basis):
        return 1 - cdist(basis.T, basis.T, "cosine").mean()

    def largest_share(encodings):
        return (encodings.max(axis=0) / encodings.sum(axis=0)).mean()

    basis, encodings = factors("standard")
    assert overlap(factors("local")[0]) < 0.6 * overlap(basis)
    assert largest_share(factors("sparse")[1]) > largest_share(encodings)
    assert np.divide(*scatters(factors("discriminant")[1])) < np.divide(*scatters(encodings))


def test_nmf_scores_by_least_squares_and_the_nearest_cosine():
    own, rng = NmfSettings(FRONT_END, rank=5, iterations=20), np.random.default_rng(0)
    windows = rng.random((13, 20, len(own.names)), np.float32)
    arrays = fit_nmf(own, [windows[:5], windows[5:12]], 0)
    vector = (describe(windows[12], arrays["nmf.spectrum_basis"]) - arrays["nmf.lowest"]).clip(0)
    encoding = np.linalg.lstsq(arrays["nmf.basis"], vector / arrays["nmf.spans"])[0]
    distances = cdist([encoding], arrays["nmf.encodings"], "cosine")[0]
    found = np.exp(-NmfClassifier(own, arrays).scores(windows[12]))
    assert found == pytest.approx([distances[:5].min(), distances[5:].min()], abs=1e-4)


def test_the_hmm_hears_the_order_of_frames():
    own, rng = HmmSettings(features=("zcr",), components=1), np.random.default_rng(0)
    rising = (np.linspace(0, 3, 30)[:, None] + rng.normal(0, 0.3, (9, 30, 1))).astype(np.float32)
    classifier = HmmClassifier(own, fit_hmm(own, [rising[:8], rising[:8, ::-1]], 0))
    assert [classifier.scores(rising[8, ::step]).argmax() for step in (1, -1)] == [0, 1]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return players.write_folders(tmp_path_factory.mktemp("solos"), players.VOICES, takes=2)


@pytest.mark.parametrize(
    "name", ["nmf", "nmf-local", "nmf-sparse", "nmf-discriminant", "gmm-3", "gmm", "gmm-40", "hmm"]
)
def test_every_recipe_learns_three_players(data, name):
    model = train({"extends": name, "augment": {"copies": 0}}, data, jobs=1, cache=False)
    said = [
        players.best(players.scores_after(model, players.play([n], 2, 9))) for n in players.VOICES
    ]
    assert said == list(players.VOICES)


def test_sounds_too_short_for_a_window_are_refused(data, tmp_path):
    cello, flute = (data / name / "0.wav" for name in ("cello", "flute"))
    (tmp_path / "data.csv").write_text(f"path,instrument,end\n{cello},cello,\n{flute},flute,0.1")
    with pytest.raises(DataError, match="no recording of 'flute' has"):
        train({"extends": "gmm", "augment": {"copies": 0}}, tmp_path / "data.csv", cache=False)


def test_the_experiment_tells_a_cello_from_a_flute_on_both_splits(tmp_path, monkeypatch):
    monkeypatch.setattr(benetos, "_REPEATS", 1)
    corpus = players.write_notes(tmp_path, ["Iowa MIS", "other"], 10)
    (table,) = benetos.run(Lab(corpus, None, Workers(1, cache=None)))
    rates = {name: [float(cell.split()[0]) for cell in cells] for name, *cells in table.rows}
    assert len(rates) == 8
    assert min(rates["nmf"] + rates["gmm"] + rates["hmm"]) > 90
