import numpy as np
import pytest
from scipy import stats

from timbrel_training.evaluation.listening import Decision
from timbrel_training.evaluation.paired import paired_difference


def decisions(hits, label="a", repeats=1):
    return [Decision(label, label * int(hit), str(n)) for n, hit in enumerate(hits)] * repeats


@pytest.mark.parametrize("repeats", [1, 10])
def test_the_interval_is_students_however_often_a_recording_is_judged(repeats):
    ours, theirs = np.random.default_rng(0).random((2, 400)) < [[0.8], [0.7]]
    expected = stats.ttest_rel(1.0 * ours, 1.0 * theirs).confidence_interval()
    found = paired_difference(*(decisions(hits, "a", repeats) for hits in (ours, theirs)))
    assert found == pytest.approx((ours.mean() - theirs.mean(), *expected), abs=0.006)


def test_shared_mistakes_add_no_doubt_and_a_small_class_counts_fully():
    shared = decisions([1, 0] * 20)
    ours, theirs = (shared + decisions([hit] * 2, "b") for hit in (1, 0))
    assert paired_difference(ours, theirs) == (0.5, 0.5, 0.5)
