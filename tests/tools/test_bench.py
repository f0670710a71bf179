import json
import time
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

from timbrel_models.bundle import load_bundle
from timbrel_tools.bench import probe
from timbrel_tools.bench.live import live_cost


def test_it_reports_on_the_model_that_it_was_given(timbrel, tone_model, tone_engine):
    options = "--seconds", 1, "--rate", 44100, "--block", 20, "--instruments", "sax,flute"
    figures = json.loads(timbrel("bench", "--model", tone_model, "--json", *options).out)
    assert (figures["model"], figures["instruments"], figures["blocks"]) == ("tones", 2, 50)
    assert figures["latency_ms"] == pytest.approx(1000 * tone_engine(44100).latency)
    assert 20 < figures["memory_mb"] < 1000 and figures["start_up_s"] > 0
    assert figures["live_cpu_per_second"] > 0 and "yamnet_cpu_per_second" not in figures


def test_the_figures_follow_from_the_clocks(tone_engine, monkeypatch):
    # The clock is read twice for each block, and block n takes n ms.
    clock_s = iter(np.stack([np.zeros(100), np.arange(1, 101) / 1000], axis=1).ravel())
    clocks = SimpleNamespace(
        perf_counter=clock_s.__next__, process_time=count(step=0.25).__next__, thread_time=float
    )
    monkeypatch.setattr(probe, "time", clocks)
    figures = probe.time_blocks(tone_engine(), np.zeros(7, np.float32), 480, 100)
    assert (figures["cpu_per_second"], figures["late_blocks"]) == (0.25, 90)
    expected = {"median": 50.5, "p99": 99.01, "p99.9": 99.901, "max": 100}
    assert figures["block_ms"] == pytest.approx(expected)


def test_the_live_cost_is_taken_at_the_pace_of_the_clock(tone_model, monkeypatch):
    readings_s = []
    monkeypatch.setattr(time, "process_time", lambda: readings_s.append(time.monotonic()) or 0)
    live_cost(load_bundle(tone_model), None, np.zeros(16000, np.float32), 16000, 0.01)
    assert readings_s[-1] - readings_s[0] >= 1


def test_a_mistake_is_one_line(timbrel, tone_model):
    result = timbrel("bench", "--model", tone_model, "--rate", 5)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
