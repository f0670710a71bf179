"""Folds and intervals."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
import tones
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from timbrel_training.datasets.clips import DataError
from timbrel_training.datasets.recordings import Recording
from timbrel_training.evaluation.listening import Decision
from timbrel_training.evaluation.report import Report
from timbrel_training.evaluation.splits import folds_by_group


def recordings(pairs):
    return [Recording(Path(str(n)), (label,), group) for n, (label, group) in enumerate(pairs)]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from("ab"), st.sampled_from("uvwxyz"))), st.integers(3, 6))
def test_folds_part_no_group_and_train_on_every_label(pairs, count):
    everything = recordings([*zip("aabb", "uvwx", strict=True), *pairs])
    folds = folds_by_group(everything, count)
    assert sorted(r.path for _, test in folds for r in test) == sorted(r.path for r in everything)
    for training, test in folds:
        assert not {r.group for r in training} & {r.group for r in test}
        assert {r.labels for r in training} == {("a",), ("b",)}


def test_a_label_with_one_group_cannot_be_split():
    with pytest.raises(DataError, match="only one group or file of b"):
        folds_by_group(recordings(["ax", "ay", "bx", "bx"]), 3)


def test_independent_decisions_get_wilsons_interval():
    decisions = [Decision("a", "a" if n < 30 else "b", str(n)) for n in range(40)]
    report = Report.of([*decisions, Decision("b", "", "x")])
    rate = report.classes["a"]
    assert (rate.low, rate.high) == pytest.approx(
        tuple(stats.binomtest(30, 40).proportion_ci(method="wilson"))
    )
    assert report.mean.rate == (0.75 + 0) / 2
    assert report.confusion == {"a": {"a": 30, "b": 10, "": 0}, "b": {"a": 0, "b": 0, "": 1}}


def test_the_interval_holds_the_truth_when_groups_agree_within_themselves():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        decisions = [
            Decision(label, label if hit else "", f"{label}{group}")
            for label in "abc"
            for group, skill in enumerate(rng.beta(0.7, 0.3, 8))
            for hit in rng.random(15) < skill
        ]
        mean = Report.of(decisions).mean
        covered += mean.low <= 0.7 <= mean.high
        assert mean.high - mean.low < 0.4
    assert covered >= 186


def test_what_was_not_tested_is_said(timbrel, tone_model, tmp_path):
    for name, parts in (("cello", [("cello", 0, 2)]), ("flute", [])):
        (tmp_path / name).mkdir()
        soundfile.write(tmp_path / name / "a.wav", tones.render(parts, 2), 48000)
    out = timbrel("evaluate", tone_model, tmp_path, "--jobs", 1, "--no-cache").out
    assert "the audio is silent: flute." in out and "for lack of recordings: saxophone." in out
    assert "mean of 1 tested" in out
