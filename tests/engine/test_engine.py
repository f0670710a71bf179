import gc
import json
import tracemalloc

import numpy as np
import pytest
import tones
from hypothesis import given, settings
from hypothesis import strategies as st

from timbrel import TimbrelError

DUET = [("cello", 0.2, 1.6), ("flute", 0.7, 2.5)]
METHODS = [{}, {"rate_hz": 32000, "hop": 512, "every": 3, "has_pitch": False}]
seeded = settings(derandomize=True, deadline=None, max_examples=25)


def run(engine, *blocks):
    return [event for block in blocks for event in engine.process(block)] + engine.flush()


def changes(events):
    return [(event.type, event.instrument) for event in events if event.type in ("start", "stop")]


def assert_well_formed(events):
    assert [event.time for event in events] == sorted(event.time for event in events)
    sounding, members = set(), ()
    for event in events:
        assert 0 <= getattr(event, "at", 0) <= event.time
        if event.type in ("start", "stop", "note_on", "note_off"):
            key = event.instrument, getattr(event, "pitch", None)
            assert (key in sounding) == (event.type in ("stop", "note_off"))
            sounding ^= {key}
        elif event.type == "ensemble":
            assert event.instruments != members
            members = event.instruments
    assert not sounding
    assert not members


def test_a_duet_gives_every_event_as_plain_json(tone_engine, play):
    events = run(tone_engine(), play(DUET, 2.5))
    assert_well_formed(events)
    shapes = {event.type: " ".join(list(event.to_dict())[2:]) for event in events}
    assert shapes == {
        **dict.fromkeys(["start", "stop"], "instrument confidence at"),
        "note_on": "instrument pitch confidence at velocity",
        "note_off": "instrument pitch confidence at",
        "scores": "scores",
        "onset": "at strength",
        "unit": "at duration instrument confidence",
        "ensemble": "instruments count",
    }
    for plain in (event.to_dict() for event in events):
        assert repr(json.loads(json.dumps(plain, allow_nan=False))) == repr(plain)
    assert [e.time for e in events if e.type == "scores"] == [k / 10 for k in range(1, 26)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate_hz", [8000, 11025, 16000, 44100, 48000.0, 192000])
def test_every_rate_gives_the_same_answer(tone_engine, play, rate_hz, method):
    events = run(tone_engine(rate_hz, method), play(DUET, 2.5, rate_hz))
    timed = [event for event in events if event.type in ("start", "stop")]
    assert [event.instrument for event in timed] == ["cello", "flute", "cello", "flute"]
    assert [event.at for event in timed] == pytest.approx([0.2, 0.7, 1.6, 2.5], abs=0.06)


@pytest.mark.parametrize(
    "wire",
    [
        lambda x: x * 10 ** (-30 / 20),
        lambda x: x + 0.3,
        lambda x: np.frombuffer((x * 32767).astype("<i2").tobytes(), "<i2"),
        lambda x: np.round(x * 127 + 128).astype(np.uint8),
        lambda x: np.stack([x, -x]).T,
        lambda x: np.outer(x, np.arange(8) == 5),
        lambda x: np.where(np.arange(len(x)) % 9000 == 5, np.nan, x),
        lambda x: np.where(np.arange(len(x)) < 2000, 1e30, x),
    ],
    ids=["quiet", "offset", "int16", "uint8", "opposed", "one of 8", "nan", "huge"],
)
def test_the_wiring_does_not_change_the_answer(tone_engine, play, wire):
    audio = play(DUET, 2.5)
    # Against pure sines a lost sample or an 8-bit step is a click, and may rightly be an onset.
    plain, wired = (
        [event for event in run(tone_engine(), take) if event.type not in ("onset", "unit")]
        for take in (audio, wire(audio))
    )
    assert changes(wired) == changes(plain)
    assert [(e.type, e.time) for e in wired] == [(e.type, e.time) for e in plain]


@seeded
@given(
    rate_hz=st.sampled_from([8000, 16000, 22051, 44100, 48000]),
    method=st.sampled_from(METHODS),
    sizes=st.lists(st.integers(0, 3) | st.integers(0, 12000), max_size=30),
)
def test_events_do_not_depend_on_blocks_and_are_never_late(
    tone_engine, play, rate_hz, method, sizes
):
    noise = np.random.default_rng(0).normal(0, 0.003, (2 * rate_hz, 2))
    audio = np.outer(play(DUET, 2, rate_hz), [1, -1]) + noise
    engine, events = tone_engine(rate_hz, method), []
    for block in np.split(audio, np.cumsum(sizes, dtype=int)):
        before_s, new = engine.time, engine.process(block)
        assert all(before_s < event.time <= engine.time for event in new)
        events += new
    assert events + engine.flush() == run(tone_engine(rate_hz, method), audio)


@seeded
@given(heard=st.integers(0, 96000), lost=st.integers(0, 40000), method=st.sampled_from(METHODS))
def test_a_reset_engine_equals_a_new_one(tone_engine, play, heard, lost, method):
    used, new = tone_engine(settings=method), tone_engine(settings=method, instruments=["flute"])
    audio = play(DUET, 2)
    used.process(4 * audio[:heard] + 0.1)
    used.skip(lost)
    used.configure(instruments=["flute"])
    used.reset()
    assert (used.scores, used.time) == (new.scores, 0)
    np.testing.assert_array_equal(used.instrogram, new.instrogram)
    assert run(used, audio) == run(new, audio)


@settings(seeded, max_examples=60)
@given(
    st.lists(
        st.tuples(st.just("process"), st.integers(0, 30000))
        | st.tuples(st.just("skip"), st.integers(0, 10000))
        | st.tuples(st.just("lineup"), st.sampled_from([None, ["flute"], ["flute", "cello"]]))
        | st.tuples(st.just("sensitivity"), st.floats(0, 1))
        | st.tuples(st.just("flush"), st.none()),
        min_size=6,
        max_size=20,
    )
)
def test_all_that_begins_ends_once_whatever_the_caller_does(tone_engine, play, calls):
    engine, audio, events = tone_engine(16000), play(DUET, 3, 16000), []
    for call, value in calls:
        if call == "process":
            events += engine.process(audio[:value])
            audio = np.roll(audio, -value)
        elif call == "lineup":
            engine.configure(instruments=value)
        elif call == "sensitivity":
            engine.configure(sensitivity=value)
        else:
            events += engine.skip(value) if call == "skip" else engine.flush()
    assert_well_formed(events + engine.flush())


def test_scores_and_instrogram_follow_the_lineup(tone_engine, play):
    engine = tone_engine(instruments=["Flute", "sax"])
    engine.process(play([("saxophone", 0, 1)], 0.5))
    assert engine.instruments == ("flute", "saxophone")
    assert engine.scores == pytest.approx({"flute": 0, "saxophone": 1}, abs=0.01)
    assert (engine.instrogram.dtype, engine.instrogram.shape) == (np.float32, (2, 128))
    assert np.argwhere(engine.instrogram > 0.5).tolist() == [[1, 69]]
    assert engine.latency == pytest.approx(0.043)
    assert tone_engine(settings={"has_pitch": False}).instrogram is None


def test_smoothing_has_its_time_constant(tone_engine, play):
    engine = tone_engine(calibration={"scores": {"smoothing_s": 1}})
    engine.process(play([("flute", 0, 2)], 1.01))
    assert engine.scores["flute"] == pytest.approx(1 - np.exp(-1), abs=0.01)


def test_dropped_players_are_seen_off_and_the_others_play_on(tone_engine, play):
    engine, audio = tone_engine(), play([("cello", 0, 3), ("flute", 0, 3)], 2)
    engine.process(audio[:72000])
    engine.configure(instruments=["flute"], horizon_s=0.5)
    note_off, stop, ensemble, *rest = engine.process(audio[72000:])
    assert (note_off.type, note_off.pitch) == ("note_off", 57)
    assert (stop.type, stop.instrument, stop.time) == ("stop", "cello", 1.5)
    assert ensemble.instruments == ("flute",)
    assert {event.type for event in rest} == {"scores"}


def test_a_refused_change_changes_nothing(tone_engine):
    engine = tone_engine()
    with pytest.raises(TimbrelError, match="sensitivity"):
        engine.configure(instruments=["flute"], sensitivity=2)
    assert len(engine.instruments) == 3


def test_a_short_loss_is_bridged(tone_engine, play):
    engine, audio = tone_engine(), play([("flute", 0, 3)], 1)
    engine.process(audio[:24010])
    events = engine.skip(4790) + engine.process(audio[28800:])
    assert [(e.type, e.time) for e in events if e.type != "ensemble"] == [
        ("scores", k / 10) for k in range(7, 11)
    ]


def test_a_long_loss_stops_the_players_and_the_clock_outlasts_32_bits(tone_engine, play):
    engine, audio = tone_engine(), play([("flute", 0.2, 3)], 1)
    engine.process(audio)
    assert changes(engine.skip(48000 * 999_999)) == [("stop", "flute")]
    [start] = (event for event in engine.process(audio) if event.type == "start")
    assert start.at == pytest.approx(1_000_000.2, abs=0.02)


def test_flush_hears_out_the_last_hop_and_leaves_the_engine_usable(tone_engine, play):
    engine, audio = tone_engine(), play([("flute", 0, 1)], 0.075)
    for _ in range(2):
        assert changes(run(engine, audio)) == [("start", "flute"), ("stop", "flute")]
        assert engine.flush() == []
    assert engine.time == 0.15


def test_warming_up_leaves_no_trace(tone_engine, play):
    engine, audio = tone_engine(), play(DUET, 2)
    engine.warm_up()
    events = engine.process(audio[:50000])
    engine.warm_up()
    assert events + run(engine, audio[50000:]) == run(tone_engine(), audio)


def test_a_recogniser_that_goes_to_nan_is_restarted(tone_engine, play):
    with pytest.warns(RuntimeWarning, match="restarted"):
        events = run(tone_engine(settings={"fails_at": 25}), play(DUET, 2.5))
    assert changes(events) == changes(run(tone_engine(), play(DUET, 2.5)))


def test_in_silence_the_recogniser_rests_and_the_next_entry_is_heard_as_promptly(
    tone_engine, play, monkeypatch
):
    hops, step = [], tones.ToneRecogniser.step
    monkeypatch.setattr(tones.ToneRecogniser, "step", lambda *all: hops.append(1) or step(*all))
    audio = play([("flute", 0.1, 1), ("cello", 9.01, 10)], 10)
    awake = run(tone_engine(), audio)
    assert len(hops) > 250
    hops.clear()
    rested = run(tone_engine(calibration={"silence": {"rest_after_s": 1}}), audio)
    assert len(hops) == pytest.approx((1 + 1.5 + 1) / 0.04, abs=5)
    assert [(e.type, e.time) for e in rested] == [(e.type, e.time) for e in awake]


def test_the_callers_block_is_neither_changed_nor_kept(tone_engine, play):
    audio = play(DUET, 2) + np.float32(0.1)
    engine, block, events = tone_engine(), np.empty(64, np.float32), []
    for samples in audio.reshape(-1, 64):
        block[:] = samples
        events += engine.process(block)
        assert (block == samples).all()
    assert events + engine.flush() == run(tone_engine(), audio)


def test_memory_does_not_grow(tone_engine, play):
    engine, audio, sizes = tone_engine(16000), play(DUET, 3, 16000), []
    engine.warm_up()
    tracemalloc.start()
    for _ in range(20):
        engine.process(audio)
        gc.collect(0)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[4] < 20_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate_hz": 4000}, "from 8000 to 192000"),
        ({"rate_hz": 44100.5}, "whole number"),
        ({"rate_hz": "48k"}, "sample_rate"),
        ({"fusion": "mean"}, "log_sum"),
        ({"horizon_s": 0}, "horizon_s"),
        ({"sensitivity": float("nan")}, "sensitivity"),
        ({"instruments": ["flut"]}, "did you mean 'flute'"),
        ({"settings": {"hop": None}}, "lacks what the tones method needs"),
    ],
)
def test_wrong_arguments_are_named(tone_engine, options, message):
    with pytest.raises(TimbrelError, match=message):
        tone_engine(**options)
