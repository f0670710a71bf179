# ruff: noqa: E402
from dataclasses import replace

import numpy as np
import places
import pytest

torch = pytest.importorskip("torch", reason="needs the neural extra")

from timbrel.recognisers.interface import KINDS
from timbrel.recognisers.neural.body import CONTEXT_SIZE, LOWEST_PITCH
from timbrel.recognisers.neural.front_end import HOP_SAMPLES, RATE_HZ, PitchSpectrum
from timbrel.recognisers.neural.recogniser import NeuralRecogniser
from timbrel_models.bundle import load_bundle
from timbrel_models.errors import ModelError
from timbrel_training.neural.export.bundles import averaged, from_bundle, quantised, to_bundle
from timbrel_training.neural.fitting.muon import orthogonalised
from timbrel_training.neural.network.layers import Memory
from timbrel_training.neural.network.whole import with_more_labels


@pytest.fixture(scope="module")
def network():
    bundle = load_bundle("default")
    kinds = np.random.default_rng(0).normal(0, 0.1, (len(KINDS), CONTEXT_SIZE)).astype(np.float32)
    return from_bundle(replace(bundle, arrays={"kind_weight": kinds} | dict(bundle.arrays)))


@pytest.fixture(scope="module")
def exported(network):
    return to_bundle(network, "again", "", load_bundle("default").instruments)


def chords():
    time_s = np.arange(25 * HOP_SAMPLES) / RATE_HZ
    bars = [
        sum(np.sin(2 * np.pi * hz * k * time_s) / k for hz in chord for k in range(1, 7))
        for chord in ((220, 277.2, 329.6), (146.8, 370))
    ]
    audio = np.concatenate(bars)
    return (audio + np.random.default_rng(0).normal(0, 0.01, len(audio))).astype(np.float32)


@pytest.mark.parametrize("lineup", [range(26), (16, 0, 12)])
def test_the_exported_model_streamed_equals_the_trained_one(network, exported, lineup):
    audio, members = chords(), list(lineup)
    front_end, frames, band_powers = PitchSpectrum(tuning_semitones=None), [], []
    for hop in audio.reshape(-1, HOP_SAMPLES):
        frames.append(torch.from_numpy(front_end.process(hop)[0]))
        band_powers.append(front_end.band_powers.copy())
    frames = torch.stack(frames)
    mask = torch.zeros(len(frames), 26, dtype=torch.bool)
    mask[:, members] = True
    with torch.no_grad():
        hearing = network.body(frames[None], Memory())
        presence, owners, shares, kinds = network.heads(hearing, None if mask.all() else mask)
    sounding = np.zeros((len(frames), 128))
    sounding[hearing.notes.frames, hearing.notes.pitches + LOWEST_PITCH] = (
        1 - owners.softmax(1)[:, -1]
    ).numpy()

    recogniser = NeuralRecogniser(exported)
    recogniser.set_lineup(members)
    heard = [recogniser.step(hop) for hop in audio.reshape(-1, HOP_SAMPLES)]

    assert len(hearing.notes.frames) > len(frames)
    np.testing.assert_allclose([e.scores for e in heard], presence.sigmoid()[:, members], atol=1e-3)
    np.testing.assert_allclose([e.pitches.sounding for e in heard], sounding, atol=1e-3)
    np.testing.assert_allclose([e.hits for e in heard], hearing.hits.sigmoid(), atol=1e-3)
    np.testing.assert_allclose([e.kinds for e in heard], kinds.softmax(1), atol=1e-3)
    powers = np.einsum("flb,fb->fl", shares[:, members], band_powers)
    np.testing.assert_allclose([e.powers for e in heard], powers, rtol=0.01, atol=1e-4)


def test_more_labels_leave_the_answers_of_the_old_ones_nearly_alone():
    old = from_bundle(load_bundle(places.RELEASED / "default-version1.timbrel"))
    frames, new = (
        torch.from_numpy(PitchSpectrum().process(chords()))[None],
        with_more_labels(old, 26),
    )
    with torch.no_grad():
        for added in (new.body.guess.bias, new.heads.note.bias):
            added[24:26] = -99
        before, after = (net.heads(net.eval().body(frames, Memory())) for net in (old, new))
    np.testing.assert_allclose(after.presence[:, :24], before.presence, atol=1e-3)
    np.testing.assert_allclose(after.owners[:, -1], before.owners[:, -1], atol=1e-3)


def test_eight_bit_products_give_nearly_the_same_scores(exported):
    exact, quick = (
        np.array([recogniser.step(hop).scores for hop in chords().reshape(-1, HOP_SAMPLES)])
        for recogniser in map(NeuralRecogniser, (exported, quantised(exported)))
    )
    assert exact.max() > 0.5
    assert 0 < abs(quick - exact).max(axis=1).mean() < 0.02


@pytest.mark.parametrize("finished", [replace, quantised])
def test_training_resumes_from_the_very_weights_that_were_exported(network, exported, finished):
    resumed = from_bundle(finished(exported)).state_dict()
    assert all(torch.equal(resumed[name], weight) for name, weight in network.state_dict().items())


def test_another_method_cannot_be_trained_further(exported):
    with pytest.raises(ModelError, match="not a network"):
        from_bundle(replace(exported, method="gmm"))


@pytest.mark.parametrize("shape", [(20, 70), (70, 20)])
def test_muon_keeps_the_singular_vectors_and_evens_out_the_values(shape):
    matrix = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    left, _, right = torch.linalg.svd(matrix, full_matrices=False)
    values = left.T @ orthogonalised(matrix) @ right.T
    np.testing.assert_allclose(values, values.diag().diag(), atol=1e-3)
    assert 0.65 < values.diag().min() <= values.diag().max() < 1.25


def test_the_mean_of_two_models_has_the_mean_of_their_weights(exported):
    other = from_bundle(exported)
    with torch.no_grad():
        other.body.join.bias += 1
        other.heads.presence.bias -= 2
    later = replace(to_bundle(other, "b", "", exported.instruments), provenance={"runs": [{}]})
    mean = averaged([exported, later])
    before, after = (from_bundle(own).state_dict() for own in (exported, mean))
    moved = {name: float((after[name] - before[name]).mean()) for name in before}
    wanted = dict.fromkeys(before, 0) | {"body.join.bias": 0.5, "heads.presence.bias": -1}
    assert moved == pytest.approx(wanted, abs=1e-3)
    assert mean.provenance["runs"] == [{}, {"mean_after_runs": [0, 1]}]
    with pytest.raises(ModelError, match="same labels"):
        averaged([exported, replace(later, instruments=later.instruments[::-1])])
