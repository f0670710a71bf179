"""The kind of sound, pieces and the lead, from audio to events."""

from dataclasses import replace
from functools import partial

import night_band
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from night_band import GIG, GIG_PIECES, QUARTET, RATE_HZ, TRIO, render

from timbrel import Engine
from timbrel.decisions.pieces.hearing import HearingTracker
from timbrel.decisions.pieces.tracker import PieceTracker

pytestmark = pytest.mark.usefixtures("night_model")
near = partial(pytest.approx, abs=0.6)
NEW = ("hearing", "piece_start", "piece_stop", "lead")


def engine_of(bundle=None, **options):
    options = {"pieces": True, "lead": True, "onsets": False} | options
    return Engine(RATE_HZ, bundle or night_band.bundle(), **options)


def hear(*stretches, **options):
    engine = engine_of(**options)
    return engine.process(render(*stretches)) + engine.flush()


def of(events, *types):
    return [event for event in events if event.type in types]


def spans(events):
    edges = of(events, "piece_start", "piece_stop")
    assert [(e.type, e.number) for e in edges] == [
        (kind, n + 1) for n in range(len(edges) // 2) for kind in ("piece_start", "piece_stop")
    ]
    return [(a.at, b.at) for a, b in zip(edges[::2], edges[1::2], strict=True)]


def test_a_gig_has_its_pieces_kinds_and_leads():
    events = hear(*GIG)
    assert spans(events) == [*map(near, GIG_PIECES)]
    assert all(stop.time - stop.at < 3 for stop in of(events, "piece_stop"))
    kinds = [(e.kind, e.at) for e in of(events, "hearing")]
    expected = ("speech", 0), ("music", 4), ("applause", 34), ("speech", 38), ("music", 42)
    assert kinds[:5] == [(kind, near(at)) for kind, at in expected]
    leads = [(e.instrument, e.at) for e in of(events, "lead") if e.instrument]
    expected = ("saxophone", 14), ("voice", 42), ("voice", 59), ("electric_bass", 91)
    assert leads == [(name, pytest.approx(at, abs=1.2)) for name, at in expected]
    assert of(events, "lead")[-1].instrument is None


@pytest.mark.parametrize(
    ("kinds", "heard"),
    [((0, 0.1, 0.35, 0.55), ["applause"]), ((0, 0, 0.1, 0.9), []), ((0.5, 0, 0.4, 0.1), ["music"])],
)
def test_a_noise_that_may_well_be_applause_is_taken_for_it(kinds, heard):
    tracker = HearingTracker(0.1, 0)
    events = [event for n in range(30) for event in tracker.step(np.float32(kinds), n / 10)]
    assert [event.kind for event in events] == heard


def test_a_drum_solo_that_sounds_like_clapping_neither_ends_a_piece_nor_lengthens_it(monkeypatch):
    step = night_band.NightRecogniser.step
    clapping = np.float32([0, 0, 1, 0])
    monkeypatch.setattr(
        night_band.NightRecogniser, "step", lambda *given: replace(step(*given), kinds=clapping)
    )
    assert spans(hear((6, TRIO), (6, "drums"), (6, TRIO))) == [near((0, 18))]
    for ghost in ("drums", "voice"):
        assert spans(hear((6, TRIO), (3, ghost), (3, "applause"))) == [near((0, 6))]


def test_nothing_new_comes_unasked_and_nothing_old_changes():
    stretches = (6, f"{TRIO} saxophone!"), (4, "applause")
    plain = hear(*stretches, pieces=False, lead=False, onsets=True)
    assert not of(plain, *NEW) and of(plain, "onset")
    assert [e for e in hear(*stretches, onsets=True) if e.type not in NEW] == plain
    unasked = hear(*stretches, pieces=False, lead=False)
    assert unasked == [event for event in plain if event.type not in ("onset", "unit")]


@pytest.mark.parametrize(
    ("middle", "pieces"),
    [
        ([(4, "")], 1),
        ([(6, f"{TRIO} applause")], 1),
        ([(1, "applause")], 1),
        ([(1.2, "piano"), (2, "")] * 5, 1),
        ([(3, "applause")], 2),
        ([(1, "applause"), (0.2, "drums"), (1.5, "applause")], 2),
        ([(4, "talk")], 2),
        ([(7, "")], 2),
    ],
)
def test_what_parts_two_pieces_and_what_does_not(middle, pieces):
    assert len(spans(hear((6, TRIO), *middle, (6, TRIO), (3, "applause")))) == pieces


@pytest.mark.parametrize(
    "before", [[(25, "piano saxophone tuning")], [(7, "saxophone"), (2, "")] * 3, [(2, TRIO)]]
)
def test_tuning_noodling_and_a_false_start_are_no_pieces(before):
    start_s = sum(seconds for seconds, _ in before) + 3
    assert spans(hear(*before, (3, ""), (6, TRIO))) == [near((start_s, start_s + 6))]


def test_a_soloist_and_a_short_stream_are_pieces():
    assert spans(hear((20, "talk"), (17, "piano"), (20, "talk"))) == [near((20, 37))]
    assert spans(hear((10, "piano"))) == [near((0, 10))]
    assert spans(hear((10, "talk"))) == []


def test_a_model_that_knows_only_instruments_finds_pieces_by_their_players():
    events = hear((6, TRIO), (7, "applause"), (6, TRIO), bundle=night_band.bundle(kinds=False))
    assert spans(events) == [pytest.approx(span, abs=1) for span in ((0, 6), (13, 19))]
    assert {event.kind for event in of(events, "hearing")} == {"music", "other"}


@pytest.mark.parametrize(("lost_s", "pieces"), [(2, 1), (6, 2)])
def test_a_piece_outlasts_a_short_loss_of_audio(lost_s, pieces):
    engine, audio = engine_of(), render((6, TRIO))
    engine.warm_up()
    events = engine.process(audio) + engine.skip(lost_s * RATE_HZ) + engine.process(audio)
    assert len(spans(events + engine.flush())) == pieces


def test_each_piece_has_a_fresh_roster_that_favours_those_heard_earlier():
    strict = night_band.bundle({"roster": {"bar": 0.9, "evidence_s": 0.07, "memory_s": 300}})
    events = hear((20, "piano drums"), (3, "applause"), (5, "piano trumpet"), bundle=strict)
    waits_s = {e.instrument: e.time - 23 for e in of(events, "start") if e.time > 23}
    first_wait_s = of(events, "start")[0].time
    assert 0.3 < waits_s["piano"] < first_wait_s - 0.5 < waits_s["trumpet"]


def test_the_lead_is_steady_and_is_nobodys_among_equals():
    breaths = [(3, f"{TRIO} saxophone!"), (1.2, TRIO), (0.6, "piano! electric_bass drums")] * 3
    assert [e.instrument for e in of(hear(*breaths[:-2]), "lead")] == ["saxophone", None]
    shout = (4, "piano saxophone!"), (0.9, "piano voice!"), (4, "piano saxophone!")
    assert [e.instrument for e in of(hear(*shout), "lead")] == ["saxophone", None]
    assert not of(hear((10, f"{QUARTET} trumpet")), "lead")


def test_a_player_who_leaves_the_lineup_loses_the_lead():
    engine = engine_of()
    assert of(engine.process(render((4, "piano voice!"))), "lead")[0].instrument == "voice"
    engine.configure(instruments=["piano"])
    assert [event.instrument for event in of(engine.skip(0), "lead")] == [None]


@settings(derandomize=True, deadline=None, max_examples=5)
@given(st.lists(st.integers(0, 12 * RATE_HZ), max_size=30))
def test_block_edges_do_not_matter(cuts):
    stretches, engine = ((8, "piano voice!"), (4, "applause")), engine_of()
    blocks = np.split(render(*stretches), sorted(cuts))
    events = [event for block in blocks for event in engine.process(block)] + engine.flush()
    assert events == hear(*stretches)


@settings(derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["music", "speech", "applause", "other", "end"]), st.integers(1, 70)
        )
    )
)
def test_pieces_come_in_pairs_and_in_order(script):
    tracker, events, time_s = PieceTracker(0.1), [], 0.0
    for kind, frames in [*script, ("end", 1)]:
        for _ in range(frames * (kind != "end")):
            events += tracker.step(kind, {"piano", "drums"}, True, time_s := time_s + 0.1)
        events += tracker.flush(time_s) if kind == "end" else []
    edges_s = [edge_s for span in spans(events) for edge_s in span]
    assert edges_s == sorted(edges_s) and all(0 <= event.at <= event.time for event in events)
