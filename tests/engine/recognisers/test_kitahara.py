"""The stages of Kitahara's method, each against a closed form or another library."""

import numpy as np
import pytest
from hmmlearn.base import BaseHMM
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from timbrel.recognisers.kitahara.analyser import Analyser
from timbrel.recognisers.kitahara.annotation import Annotator, decode, log_transitions, union
from timbrel.recognisers.kitahara.chain import advance
from timbrel.recognisers.kitahara.prefest import Prefest, maximise, tone_models
from timbrel.recognisers.kitahara.settings import Analysis, Events
from timbrel.recognisers.kitahara.spectrum import Spectrum, find_peaks

seeded = settings(derandomize=True, deadline=None, max_examples=10)
seeds = st.integers(0, 2**32 - 1)
TIME_S = np.arange(16000) / 16000


def tone(pitch, amplitudes=(1, 0.8, 0.6, 0.4, 0.3), cents=0, gain_db=0):
    hz = 440 * 2 ** ((pitch - 69 + cents / 100 + 0 * TIME_S) / 12)
    partials = np.sin(2 * np.pi * np.outer(np.arange(len(amplitudes)) + 1, hz.cumsum() / 16000))
    return 0.05 * 10 ** (gain_db / 20) * (np.array(amplitudes) @ partials)


def frames_of(audio, **keys):
    analyser = Analyser(Analysis(**keys))
    return [analyser.step(hop) for hop in audio.astype(np.float32).reshape(-1, 160)]


def features_of(audio, pitch, **keys):
    frame = frames_of(audio, **keys)[-1]
    return frame.features[frame.semitones.tolist().index(pitch - 36)]


class GivenEmissions(BaseHMM):
    """hmmlearn's recursions, on log emissions in place of observations."""

    def __init__(self, start, transitions):
        super().__init__(len(start))
        self.start, self.transitions = start, transitions  # scikit-learn reads these back
        self.startprob_, self.transmat_ = start, transitions

    def _compute_log_likelihood(self, logs):
        return logs


@seeded
@given(pitch=st.floats(45, 100), height=st.floats(1e-4, 1))
def test_a_sine_is_one_peak_at_its_pitch_and_height(pitch, height):
    spectrum = Spectrum(0.128)
    magnitudes = spectrum.step(20 * height * tone(pitch, [1])[:2048])
    pitches, heights = find_peaks(magnitudes, spectrum.bin_hz)
    assert pitches[heights > 0.02 * height] == pytest.approx([pitch], abs=0.02)
    assert heights.max() == pytest.approx(height, rel=0.02)


def test_the_tone_model_is_the_papers():
    models, harmonics = tone_models(36, 60), np.arange(1, 17)[:, None]
    cents = 3500 + 5 * np.arange(len(models))
    partials = stats.norm.pdf(cents, 4800 + 1200 * np.log2(harmonics), 17)
    expected = (stats.norm.pdf(harmonics, 1, 5.5) * partials).sum(axis=0)
    assert models[:, 12 * 5 + 2] == pytest.approx(expected / expected.sum(), abs=1e-7)


@seeded
@given(seeds)
def test_em_climbs_to_the_maximum_that_scipy_finds(seed):
    rng = np.random.default_rng(seed)
    models = rng.dirichlet(np.full(30, 0.5), 5).T.astype(np.float32, order="C")
    places, masses = rng.integers(30, size=20), rng.random(20)

    def loss(weights):
        return -masses @ np.log(models[places].astype(float) @ weights) / masses.sum()

    start = np.full(5, 0.2, np.float32)
    steps = [maximise(models, places, masses, start, count) for count in (0, 1, 2, 5, 2000)]
    losses = [loss(weights) for weights in steps]
    simplex = optimize.LinearConstraint(np.ones(5), 1, 1)
    best = optimize.minimize(
        loss, np.full(5, 0.2), bounds=[(1e-9, 1)] * 5, constraints=simplex, tol=1e-12
    )
    assert losses == sorted(losses, reverse=True)
    assert losses[-1] == pytest.approx(best.fun, abs=1e-5)
    assert steps[-1] == pytest.approx(best.x, abs=5e-3)


def test_a_warm_start_carries_em_on_and_still_finds_a_new_note():
    harmonics = np.arange(1, 17)
    heights = stats.norm.pdf(harmonics, 1, 5.5)
    prefest = Prefest(Analysis(exponent=1, iterations=1))
    for pitch in (48, 55):
        weights = [
            prefest.step(pitch + 12 * np.log2(harmonics), heights)[pitch - 36].sum()
            for _ in range(10)
        ]
        assert weights[0] < 0.5
        assert weights[-1] > 0.9


@pytest.mark.parametrize("cents", [0, 35])
def test_a_chord_shares_the_weight_and_other_pitches_are_skipped(cents):
    frame = frames_of(sum(tone(pitch, cents=cents) for pitch in (50, 56, 61)), exponent=1)[-1]
    assert frame.weights[[14, 20, 25]] == pytest.approx([1 / 3] * 3, abs=0.1)
    assert frame.weights.sum() == pytest.approx(1, abs=1e-5)
    assert {14, 20, 25} <= set(frame.semitones.tolist())
    assert len(frame.semitones) <= 6


def test_a_chord_within_one_harmonic_series_weighs_most_at_its_absent_root():
    frame = frames_of(sum(tone(38 + interval) for interval in (12, 19, 28)), exponent=1)[-1]
    assert 36 + frame.weights.argmax() == 38


def test_silence_and_hiss_far_under_a_note_have_no_weight():
    hiss = np.random.default_rng(0).normal(0, 1e-5, 16000)
    for audio in (np.zeros(16000), np.concatenate((tone(60)[:3200], hiss))):
        frame = frames_of(audio)[-1]
        assert (frame.weights.sum(), len(frame.features)) == (0, 0)


def test_spectral_features_of_a_known_tone():
    amplitudes = np.array([1, 0.5, 0.7, 0.2, 0.3, 0.1, 0.1, 0.005, 0.01, 0.01])
    powers, row = amplitudes**2, features_of(tone(57, amplitudes), 57)
    centroid_hz = 220 * np.average(np.arange(1, 11), weights=amplitudes)
    ratios = [powers[:n].sum() / powers[n:].sum() for n in range(1, 10)]
    assert 440 * 2 ** ((row[0] - 69) / 12) == pytest.approx(centroid_hz, rel=0.02)
    assert row[1:8] == pytest.approx(10 * np.log10(ratios[:7]), abs=1)
    assert row[10] == pytest.approx(10 * np.log10(powers[::2].sum() / powers[1::2].sum()), abs=0.7)
    assert row[11:20].tolist() == [7] * 9
    assert features_of(tone(57, amplitudes) / 100, 57) == pytest.approx(row, abs=0.01)


def test_a_harmonic_that_stops_counts_for_as_long_as_it_lasted():
    # The span is the last half second, less half a window, and the third partial fills 45% of it.
    audio = tone(57, [1, 1]) + tone(57, [0, 0, 1]) * np.clip((0.69 - TIME_S) / 0.01, 0, 1)
    assert features_of(audio, 57, window_s=0.064)[11:20].tolist() == [3] * 4 + [2] * 5


def test_the_envelope_features_give_the_rate_of_decay():
    row = features_of(tone(57, gain_db=-20 * TIME_S), 57)
    assert row[20:24] == pytest.approx([-20] * 4, abs=0.5)


@pytest.mark.parametrize("rate_hz", [5, 7])
@pytest.mark.parametrize(("key", "depth", "column"), [("gain_db", 2, 24), ("cents", 15, 26)])
def test_tremolo_and_vibrato_are_measured_apart(key, depth, column, rate_hz):
    swing = depth * np.sin(2 * np.pi * rate_hz * TIME_S)
    row = features_of(tone(69, **{key: swing}), 69, window_s=0.048)
    assert np.exp(row[column]) == pytest.approx(depth * 2 / np.pi, rel=0.3)
    assert row[column + 1] == pytest.approx(rate_hz, abs=1.5)
    assert np.exp(row[50 - column]) < {24: 1, 26: 0.3}[column]


@seeded
@given(seeds)
def test_the_forward_recursion_is_hmmlearns_on_the_whole_chain(seed):
    rng, models, states = np.random.default_rng(seed), 3, 15
    stay = rng.uniform(0.1, 0.9, (models, states, 1))
    stay[:, -1] = 1
    transitions = stay * np.eye(states) + (1 - stay) * np.eye(states, k=1)
    exits, entries = rng.uniform(0.01, 0.3, models), rng.dirichlet(np.ones(models))
    start = np.kron(entries, np.eye(states)[0])
    whole = np.outer(exits.repeat(states), start)
    for model in range(models):
        own = slice(model * states, (model + 1) * states)
        whole[own, own] += (1 - exits[model]) * transitions[model]
    reference = GivenEmissions(start, whole)

    logs, alphas = rng.normal(-900, 4, (25, 1, models, states)), np.zeros((3, models, states))
    for count, row in enumerate(logs, 1):
        posteriors = advance(alphas, np.array([1]), row, transitions, exits, entries)
        expected = reference.predict_proba(logs[:count].reshape(count, -1))[-1]
        assert posteriors[:, 1] == pytest.approx(expected.reshape(models, -1).sum(axis=1), abs=1e-9)
        assert posteriors[:, [0, 2]].T.tolist() == [[1, 0, 0]] * 2

    advance(alphas, np.zeros(0, np.int64), logs[0, :0], transitions, exits, entries)
    afresh = advance(alphas, np.array([1]), logs[0], transitions, exits, entries)[:, 1]
    assert afresh == pytest.approx(reference.predict_proba(logs[0].reshape(1, -1))[0, ::states])


@seeded
@given(seeds, st.integers(1, 12))
def test_fixed_lag_viterbi_is_hmmlearns_on_all_that_it_has_heard(seed, lag):
    logs = np.random.default_rng(seed).normal(0, 30, (40, 1, 4))
    papers = np.eye(4) * (1 - 1e-16)
    papers[0, 1:], papers[1:, 0] = 1e-16 / 3, 1e-16
    reference, transitions = GivenEmissions(papers[0], papers), log_transitions(3)
    scores, sources = np.array([[0, -np.inf, -np.inf, -np.inf]]), np.zeros((lag, 1, 4), np.int64)
    decided = [decode(scores, sources, n, row, transitions)[0] for n, row in enumerate(logs)]
    assert decided[:lag] == [0] * lag
    assert decided[lag:] == [reference.predict(logs[: n + 1, 0])[n - lag] for n in range(lag, 40)]
    assert len(set(decided)) > 1


@seeded
@given(st.lists(st.floats(0, 1), min_size=1, max_size=6))
def test_the_union_is_the_papers_recursion(probabilities):
    either = 0
    for probability in probabilities:
        either = either + probability - either * probability
    assert union(np.array(probabilities)) == pytest.approx(either)


def test_a_band_has_one_player_at_its_likeliest_pitch_and_a_blip_is_no_note():
    instrograms = np.zeros((200, 2, 12))
    instrograms[20:60, 1, 7] = instrograms[60:100, 1, 9] = 0.5
    instrograms[20:100, 0, 11] = 0.2
    instrograms[40:42] = 0
    instrograms[150:153, 0, 3] = 0.9
    annotator = Annotator(Events(), labels=2, bands=2)
    due, notes = zip(*[annotator.step(frame) for frame in instrograms][20:], strict=True)
    assert np.array_equal(due, instrograms[:180])
    assert list(notes) == [{}] * 20 + [{7: 1}] * 40 + [{9: 1}] * 40 + [{}] * 80
