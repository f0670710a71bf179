"""Early integration, segmentation and decision fusion."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from timbrel.recognisers.features.segments import ONSET_FEATURE, Segmenter, Span, segment
from timbrel.recognisers.features.stream import FeatureStream
from timbrel.recognisers.joder.horizon import Verdict, fuse
from timbrel.recognisers.joder.integration import summarise
from timbrel.recognisers.joder.settings import Settings

FRAMES = np.random.default_rng(0).normal(1, 2, (20, 3)).astype(np.float32)
MEAN = FRAMES.mean(axis=0)
AMPLITUDES = abs(np.exp(-2j * np.pi * np.outer(range(33), range(20)) / 64) @ FRAMES)
D, P = 3, 2
TABLE_I = {
    "mean": D,
    "mVar": 2 * D,
    "mCov": D * (D + 3) // 2,
    "MAR": D * (D * P + 1),
    "DAR": D * (P + 1),
    "CAR": D * (P + 1),
    "spec": D * 33,
    "specMom": 5 * D,
    "specShape": 4 * D,
    "stack": D * 20,
}


def check(name, *expected):
    found = summarise(FRAMES, name, 1, P, 20)[0]
    np.testing.assert_allclose(found, np.concatenate(expected, axis=None), rtol=1e-3, atol=1e-4)


def regression(frames):
    design = np.column_stack((np.ones(18), frames[1:-1], frames[:-2]))
    return linalg.lstsq(design, frames[2:])[0]


@pytest.mark.parametrize("name", TABLE_I)
def test_any_run_gives_a_finite_vector_of_the_papers_size(name):
    for frames in (FRAMES[:1], FRAMES[:3], np.zeros((7, D)), np.tile(FRAMES, (7, 1))):
        summary = summarise(frames, name, 3, P, 20)
        assert summary.shape == (3, TABLE_I[name])
        assert np.isfinite(summary).all()


def test_statistics():
    check("mean", MEAN)
    check("mVar", MEAN, FRAMES.var(axis=0, ddof=1))
    check("mCov", MEAN, np.cov(FRAMES.T)[np.triu_indices(D)])
    check("stack", FRAMES)


def test_autoregressions():
    check("MAR", regression(FRAMES))
    check("DAR", np.transpose([regression(column) for column in FRAMES.T]))
    products = [np.correlate(column, column, "full")[19:] for column in (FRAMES - MEAN).T]
    check("CAR", MEAN, np.transpose([linalg.solve_toeplitz(r[:2], r[1:3]) for r in products]))


def test_spectra_of_features():
    a = AMPLITUDES
    check("spec", MEAN, 20 * np.log10(a[1:]))
    check("specMom", MEAN, a.mean(axis=0), a.var(axis=0), stats.skew(a), stats.kurtosis(a))
    slope = np.polyfit(np.arange(33) / 64, a, 1)[0]
    decrease = sum((a[n] - a[0]) / n for n in range(1, 33)) / a[1:].sum(axis=0)
    rolloff = [np.searchsorted(np.cumsum(c**2), 0.99 * c @ c) / 64 for c in a.T]
    check("specShape", MEAN, slope, decrease, rolloff)


def test_a_summary_sequence_is_of_equal_parts():
    expected = FRAMES.reshape(5, 4, D).mean(axis=1)
    np.testing.assert_allclose(summarise(FRAMES, "mean", 5, 1, 1), expected, atol=1e-6)


def spans(pattern, **keys):
    """Of frames written as `.` for silence, `-` for sound and `!` for an onset."""
    marks = np.array(list(pattern))
    return segment(Settings(**keys), np.float32(marks == "!"), marks != ".")


def test_a_unit_runs_from_an_onset_to_the_next_or_to_silence():
    assert spans("..!" + "-" * 9 + "!" + "-" * 7 + "..") == [(2, 12), (12, 20)]


def test_units_last_from_5_to_125_frames():
    assert spans("!--!" + "-" * 136) == [(0, 125), (125, 140)]


def test_a_sound_under_15_frames_is_silence():
    assert spans(".!------!------.") == []
    assert spans(".!------!-------.") == [(1, 8), (8, 16)]


def test_texture_windows_overlap_and_do_not_cross_silence():
    found = spans("-" * 45 + "." + "-" * 16, segments="windows")
    assert found == [(0, 20), (10, 30), (20, 40), (46, 62)]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.sampled_from(".!"), st.integers(0, 60)), min_size=1, max_size=8),
    st.sampled_from(["units", "windows"]),
    st.integers(1, 9),
)
def test_segments_hold_only_sound_and_do_not_depend_on_the_blocks(runs, kind, block):
    marks = np.array(list("".join(first + "-" * length for first, length in runs)))
    segmenter, found = Segmenter(Settings(segments=kind)), []
    for piece in np.split(marks, range(block, len(marks), block)):
        found += segmenter.push(np.float32(piece == "!"), piece != ".")
    assert found + segmenter.finish() == spans("".join(marks), segments=kind)
    assert all(end - first >= 5 and "." not in marks[first:end] for first, end in found)


def test_a_change_of_pitch_at_one_level_starts_a_unit():
    hz = np.repeat([440, 587, 330, 660], 25 * 512)
    block = FeatureStream(Settings().front_end, [ONSET_FEATURE]).push(
        np.sin(2 * np.pi * hz.cumsum() / 32000).astype(np.float32)
    )
    found = segment(Settings(), block.values[:, 0], block.sounding)
    assert [span.first for span in found] == pytest.approx([0, 25, 50, 75], abs=1)


def test_fusion_is_the_product_of_the_probabilities_in_the_horizon():
    rows = np.array([[0.01, 0.99], [0.6, 0.4], [0.7, 0.3]])
    verdicts = [Verdict(Span(30 * n, 30 * n + 30), np.log(row)) for n, row in enumerate(rows)]
    assert fuse(verdicts, 30, 90) == pytest.approx(np.array([0.42, 0.12]) / 0.54)
    assert fuse(verdicts, 0, 90).argmax() == 1
    assert fuse(verdicts, 90, 120) is None
