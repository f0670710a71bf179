"""From the audio of a band whose beats are known to `beat` events."""

import numpy as np
import pytest
import soundfont
import soxr
from groove import RATE_HZ, applause, errors_s, groove, talk
from hypothesis import given, settings
from hypothesis import strategies as st
from peers import needs

from timbrel import Engine
from timbrel.rhythm.beats.tracker import BeatSettings
from timbrel_models.errors import UsageError

pytestmark = soundfont.needed
SETTLED_S = 7


def beats_of(engine, audio):
    return [event for event in engine.process(audio) if event.type == "beat"]


def follows(beats, true_s, within_s=0.04, since_s=SETTLED_S):
    """Whether they are those beats, none missing and none beside."""
    wanted_s = true_s[true_s > since_s]
    said_s = [b.at for b in beats if wanted_s[0] - 0.1 < b.at < wanted_s[-1] + 0.1]
    return len(said_s) == len(wanted_s) and abs(said_s - wanted_s).max() < within_s


def places(beats, band, since_s=SETTLED_S):
    """(said, true) for each beat."""
    late = [beat for beat in beats if since_s < beat.at < band.beats_s[-1] + 0.1]
    return [(b.position, band.positions[abs(band.beats_s - b.at).argmin()]) for b in late]


@pytest.mark.parametrize(
    ("bpm", "length", "drums"),
    [(96, 4, True), (96, 4, False), (132, 4, True), (138, 3, True)],
)
def test_it_finds_the_beat_the_tempo_and_the_bar(tone_engine, bpm, length, drums):
    band = groove(bpm, 40 // length, length, drums=drums)
    beats = beats_of(tone_engine(RATE_HZ, beats=True), band.audio)
    assert follows(beats, band.beats_s)
    assert [beat.bpm for beat in beats[-10:]] == pytest.approx([bpm] * 10, rel=0.015)
    assert all(said == true for said, true in places(beats, band, 11))
    assert all(0.05 < beat.at - beat.time < 0.15 for beat in beats[-10:])


@pytest.mark.parametrize(("bpm", "length"), [(132, 4), (138, 3)])
def test_it_finds_the_beat_of_a_quick_song_without_drums(tone_engine, bpm, length):
    band = groove(bpm, 40 // length, length, drums=False)
    beats = beats_of(tone_engine(RATE_HZ, beats=True), band.audio)
    assert abs(errors_s([beat.at for beat in beats[-8:-1]], band.beats_s)).max() < 0.07


@pytest.mark.parametrize("model", ["default", "solo-svm", "gmm"])
def test_every_model_gives_the_same_beats_and_only_on_request(tone_engine, model):
    audio = groove().audio[: 8 * RATE_HZ]
    beats = beats_of(Engine(RATE_HZ, model, beats=True, hits=True), audio)
    usual_s = [beat.at for beat in beats_of(tone_engine(RATE_HZ, beats=True), audio)]
    assert len(beats) > 5 and [beat.at for beat in beats] == pytest.approx(usual_s, abs=0.01)
    assert not beats_of(Engine(RATE_HZ, model), audio)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 20000), min_size=1, max_size=4).filter(lambda s: sum(s) > 150))
def test_no_block_size_changes_a_beat_or_a_hit(sizes):
    audio = soxr.resample(groove().audio[: 6 * RATE_HZ], RATE_HZ, 44100)
    whole, engine = (Engine(44100, beats=True, hits=True) for _ in range(2))
    blocks = np.split(audio, np.cumsum(np.tile(sizes, len(audio) // sum(sizes))))
    events = [event for block in blocks for event in engine.process(block)]
    assert events == whole.process(audio) and {"beat", "hit"} <= {e.type for e in events}


@pytest.mark.parametrize(("rate_hz", "gain"), [(8000, 1), (44100, 0.01), (96000, 1)])
def test_neither_the_rate_nor_the_level_matters(tone_engine, rate_hz, gain):
    audio = gain * soxr.resample(groove().audio, RATE_HZ, rate_hz)
    assert follows(beats_of(tone_engine(rate_hz, beats=True), audio), groove().beats_s)


@pytest.mark.parametrize(("bpm", "to_bpm"), [(104, 124), (126, 106)])
def test_it_follows_a_band_that_drifts(tone_engine, bpm, to_bpm):
    band = groove(bpm, 16, to_bpm=to_bpm)
    beats = beats_of(tone_engine(RATE_HZ, beats=True), band.audio)
    assert follows(beats, band.beats_s, 0.05)
    assert beats[-1].bpm == pytest.approx(to_bpm, rel=0.025)


def test_it_counts_through_a_silent_bar():
    band = groove(bars=12, rests=(7,))
    beats = beats_of(Engine(RATE_HZ, beats=True), band.audio)
    assert follows(beats, band.beats_s, 0.07)
    assert all(said == true for said, true in places(beats, band, 11))


@needs("ffmpeg")
def test_it_is_quiet_in_applause_and_talk_and_finds_the_next_song(tone_engine):
    engine, second = tone_engine(RATE_HZ, beats=True), groove(132)
    assert not beats_of(engine, np.concatenate((talk(), applause(6))))
    assert beats_of(engine, groove().audio)
    ended_s = engine.time
    after = beats_of(engine, np.concatenate((applause(6), talk(), np.zeros(RATE_HZ, "f4"))))
    assert all(beat.at < ended_s + 3 for beat in after)
    began_s = engine.time
    assert follows(beats_of(engine, second.audio), second.beats_s + began_s, since_s=began_s + 7)


def test_it_stops_in_silence(tone_engine):
    audio = np.pad(groove().audio, (0, 12 * RATE_HZ))
    assert beats_of(tone_engine(RATE_HZ, beats=True), audio)[-1].at < groove().beats_s[-1] + 6


def test_the_beat_goes_on_through_a_drop_out(tone_engine):
    band, engine, lost = groove(), tone_engine(RATE_HZ, beats=True), round(0.24 * RATE_HZ)
    cut = round((band.beats_s[22] + 0.05) * RATE_HZ)
    beats = beats_of(engine, band.audio[:cut])
    engine.skip(lost)
    after = beats_of(engine, band.audio[cut + lost :])
    assert follows(beats + after[:1], band.beats_s[:24], 0.06)


@pytest.mark.parametrize(
    ("asked", "factor"),
    [
        ({"beat_factor": 2}, 2),
        ({"beat_factor": 0.5}, 0.5),
        ({"tempo_range": (50, 90)}, 0.5),
        ({"tempo_range": (150, 300)}, 2),
        ({"tempo_range": (50, 90), "beat_factor": 2}, 1),
        ({"tempo_range": (115, 130)}, 1),
    ],
)
def test_the_user_halves_doubles_and_bounds_the_tempo(tone_engine, asked, factor):
    band = groove()
    beats = beats_of(tone_engine(RATE_HZ, beats=True, **asked), band.audio)
    true_s = np.interp(np.arange(0, 39, 1 / factor), np.arange(40), band.beats_s)
    assert follows(beats, true_s, since_s=11)
    assert beats[-1].bpm == pytest.approx(112 * factor, rel=0.015)


@pytest.mark.parametrize("offset_s", [0.3, -0.1])
def test_an_offset_moves_the_beats_and_they_are_still_foreseen(tone_engine, offset_s):
    engine = tone_engine(RATE_HZ, beats=True)
    engine.configure(beat_offset_s=offset_s)
    beats = beats_of(engine, groove().audio)
    assert follows(beats, groove().beats_s[:-1] - offset_s)
    assert all(beat.time < beat.at for beat in beats[-10:])


@pytest.mark.parametrize(
    ("taps", "first", "length"),
    [((18.1,), 18, 4), ((17.85,), 18, 4), ((18.5,), 18.5, 4), ((15, 18), 18, 3)],
    ids=["late", "early", "between two beats", "twice, in three"],
)
def test_a_tap_says_where_the_bar_begins(tone_engine, taps, first, length):
    band, engine = groove(), tone_engine(RATE_HZ, beats=True)
    ends = (np.interp(taps, np.arange(40), band.beats_s) * RATE_HZ).astype(int)
    *before, rest = np.split(band.audio, ends)
    for block in before:
        engine.process(block)
        engine.tap_downbeat()
    downbeats_s = np.interp(np.arange(first + length, 39, length), np.arange(40), band.beats_s)
    said_s = [beat.at for beat in beats_of(engine, rest) if beat.position == 1]
    assert abs(errors_s(downbeats_s, said_s)).max() < 0.04
    assert len(said_s) <= len(downbeats_s) + 1


def test_a_tempo_on_a_bound_does_not_flicker():
    bounded = BeatSettings((60, 120))
    assert [bounded.octave(bpm, present=1) for bpm in (119, 121, 126)] == [1, 1, 0.5]
    assert [bounded.octave(bpm, present=0.5) for bpm in (121, 119, 114)] == [0.5, 0.5, 1]


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"tempo_range": (140, 70)}, "the lower first"),
        ({"tempo_range": 120}, "two numbers"),
        ({"tempo_range": (70, float("nan"))}, "two numbers"),
        ({"beat_factor": 3}, "0.5, 1 or 2"),
        ({"beat_factor": True}, "0.5, 1 or 2"),
        ({"beat_offset_s": 40}, "from -0.5 to 0.5 s"),
    ],
)
def test_wrong_settings_are_refused_and_change_nothing(tone_engine, asked, words):
    with pytest.raises(UsageError, match=words):
        tone_engine(beats=True, **asked)
    engine = tone_engine(beats=True)
    with pytest.raises(UsageError, match=words):
        engine.configure(sensitivity=0.9, **asked)
    assert engine.sensitivity == 0.5
