"""The clock's ticks, starts and stops for known beats, without a real clock."""

import numpy as np
import pytest

from timbrel.events import Beat
from timbrel.live.metronome import Metronome
from timbrel.outputs.midi.clock import Due, Pacer


def sent_for(beats_s, positions, periods_s=None, until_s=None):
    """(time, message). Each beat is told 0.1 s ahead."""
    pacer, sent = Pacer(), []
    periods_s = np.gradient(beats_s) if periods_s is None else periods_s
    told = [*map(Due, beats_s, periods_s, positions), None]
    now_s = 0.0
    for due in told:
        next_s = due.at_s - 0.1 if due else until_s or beats_s[-1] + 0.2
        while pacer.due_s < next_s:
            now_s = max(now_s, pacer.due_s)
            sent.append((now_s, pacer.take()))
        now_s = next_s
        if due:
            pacer.expect(due)
    return sent


def times_s(sent, kind):
    return np.array([time_s for time_s, own in sent if own == kind])


def counted(count, first=1, length=4):
    return [(first - 1 + beat) % length + 1 for beat in range(count)]


@pytest.mark.parametrize("length", [3, 4])
def test_it_starts_on_a_downbeat_gives_24_ticks_a_beat_and_stops_after_the_last(length):
    beats_s = 1 + np.arange(30) / 2
    sent = sent_for(beats_s, counted(30, length, length), until_s=20)
    [start_s], [stop_s], ticks_s = (times_s(sent, kind) for kind in ("start", "stop", "clock"))
    assert 0.001 <= beats_s[1] - start_s < 0.005
    assert ticks_s[ticks_s > start_s][::24][:29] == pytest.approx(beats_s[1:])
    assert beats_s[-1] < stop_s < beats_s[-1] + 1.5
    assert np.diff(ticks_s) == pytest.approx(0.5 / 24) and ticks_s[-1] > 19.9


def test_beats_that_jitter_give_an_even_clock_that_stays_with_a_drifting_band():
    rng = np.random.default_rng(0)
    true_s = np.cumsum(60 / np.linspace(110, 122, 200))
    heard_s, periods_s = true_s + rng.normal(0, 0.012, 200), np.gradient(true_s)
    sent = sent_for(heard_s, counted(200), periods_s * rng.normal(1, 0.01, 200))
    assert len(times_s(sent, "start")) == 1 and not len(times_s(sent, "stop"))
    beats_s = times_s(sent, "clock")[::24][:200]
    assert abs(beats_s - true_s)[8:].max() < 0.02
    assert np.std(np.diff(beats_s) / np.diff(true_s)) < 0.01


@pytest.mark.parametrize(
    ("later_s", "first"),
    [(9 + np.arange(16) / 3, 1), (9.25 + np.arange(16) / 2, 1), (9 + np.arange(16) / 2, 3)],
    ids=["another tempo", "the other half of the beat", "another downbeat"],
)
def test_a_sequencer_is_started_again_on_the_new_bar(later_s, first):
    beats_s, positions = np.r_[1 + np.arange(16) / 2, later_s], counted(16) + counted(16, first)
    sent = sent_for(beats_s, positions, [0.5] * 16 + [later_s[1] - later_s[0]] * 16)
    assert [kind for _, kind in sent if kind != "clock"] == ["start", "stop", "start"]
    ticks_s, start_s = times_s(sent, "clock"), times_s(sent, "start")[-1]
    downbeats_s = beats_s[(np.array(positions) == 1) & (beats_s > start_s)]
    assert ticks_s[ticks_s > start_s][::96] == pytest.approx(downbeats_s, abs=0.001)


def test_without_a_bar_it_starts_after_a_few_beats():
    [start_s] = times_s(sent_for(1 + np.arange(12) / 2, [None] * 12), "start")
    assert 2 < start_s < 4.5


def test_a_beat_falls_by_the_clock_of_the_blocks_that_waited_least():
    metronome = Metronome()
    for block, late_s in enumerate([0.004, 0, 0.009, 0.002, 0.015], 1):
        metronome.follow_clock(block / 10, 50 + block / 10 + late_s)
    metronome.expect(beat := Beat(0.5, 0.57, 120, 1))
    assert metronome.wait_s(50.52) == pytest.approx(0.05, abs=0.001)
    assert [*metronome.due(0.5, 50.56)] == [] and [*metronome.due(0.5, 50.572)] == [beat]
    metronome.follow_clock(0.6, 53.6)  # after a stall
    assert metronome.zero_s == pytest.approx(53)
