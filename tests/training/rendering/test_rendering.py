"""The renderer, on a bank of pure tones in which pitch and player can be read off a spectrum."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from timbrel.recognisers.neural.front_end import HOP_S, HOP_SAMPLES, RATE_HZ
from timbrel_models.instruments import INSTRUMENTS
from timbrel_training.bank.scores import SCORES_FILE
from timbrel_training.bank.sounds import note_sound, save_section
from timbrel_training.music.arranger import Arranger, Part
from timbrel_training.music.casting import cast
from timbrel_training.music.drumming import thinned
from timbrel_training.music.instruments import TRAITS
from timbrel_training.music.scores import PITCH, Score
from timbrel_training.rendering.effects import add_thumps
from timbrel_training.rendering.palette import Palette, Patch
from timbrel_training.rendering.sampler import play_drums, play_part
from timbrel_training.rendering.scene import ABSENT, PLAYING, gate, label, set_level
from timbrel_training.rendering.stem import SOUNDING, label_times_s

FRAMES = 75
seeded = settings(derandomize=True, deadline=None, max_examples=15)


def tone(midi, origin="kept"):
    sine = np.sin(2 * np.pi * 440 * 2 ** ((midi - 69) / 12) * np.arange(RATE_HZ) / RATE_HZ)
    return note_sound(sine.astype(np.float32), origin, "MIT", "flute", "a", "sustain", midi)


PATCH = Patch([tone(midi) for midi in range(60, 85, 4)], "sustain")


def played(seed, notes):
    return play_part(np.random.default_rng(seed), "flute", PATCH, np.array(notes, float), FRAMES, 0)


@seeded
@given(seed=st.integers(0, 999), pitches=st.tuples(st.integers(60, 84), st.integers(60, 84)))
def test_the_labelled_pitch_is_the_one_that_sounds(seed, pitches):
    # The second note outlasts its recording, and so is looped.
    stem = played(seed, [(0.1, 0.8, pitches[0], 0.7), (0.9, 2, pitches[1], 0.7)])
    for frame, pitch in zip((11, 55), pitches, strict=True):
        middle = int(label_times_s(FRAMES)[frame] * RATE_HZ)
        spectrum = abs(np.fft.rfft(stem.audio[middle - 1600 :][:3200] * np.hanning(3200), RATE_HZ))
        assert 69 + 12 * np.log2(spectrum.argmax() / 440) == pytest.approx(pitch, abs=0.45)
        assert np.flatnonzero(stem.roll[frame] & SOUNDING).tolist() == [pitch]


def test_a_player_is_present_only_while_the_fader_is_open():
    stem = played(0, [(0, 3.5, 69, 0.7)])
    power, times_s = set_level(stem, 0), np.arange(FRAMES) * HOP_S
    gate(stem, (times_s >= 0.6) & (times_s < 1.6))
    presence = label([stem], [power], INSTRUMENTS, FRAMES).presence
    flute = presence[:, INSTRUMENTS.index("flute")]
    assert not stem.audio[: 14 * HOP_SAMPLES].any()
    assert set(flute[(times_s > 0.75) & (times_s < 1.6)]) == {PLAYING}
    assert set(flute[(times_s < 0.55) | (times_s > 2.0)]) == {ABSENT}
    assert np.count_nonzero(presence.any(axis=0)) == 1


@pytest.mark.parametrize(("rest_s", "state"), [(0.5, PLAYING), (1.2, ABSENT)])
def test_a_short_rest_is_part_of_playing_and_a_long_one_is_an_exit(rest_s, state):
    stem, times_s = played(0, [(0, 3.5, 69, 0.7)]), np.arange(FRAMES) * HOP_S
    gate(stem, (times_s < 1) | (times_s >= 1 + rest_s))
    presence = label([stem], [set_level(stem, 0)], INSTRUMENTS, FRAMES).presence
    assert presence[round(1.44 / HOP_S), INSTRUMENTS.index("flute")] == state


def test_a_hit_is_labelled_in_the_first_frame_that_holds_enough_of_it():
    thud = note_sound(np.hanning(800).astype(np.float32), "", "", "drums", "", "kick", 0)
    strokes = np.array([(0.41, 0, 36, 1), (0.795, 0, 36, 1)])
    stem = play_drums(np.random.default_rng(0), Patch([thud], ""), strokes, FRAMES)
    hits = label([stem], [set_level(stem, 0)], INSTRUMENTS, FRAMES).hits
    assert np.argwhere(hits == PLAYING).tolist() == [[10, 0], [20, 0]]


@pytest.mark.parametrize(("held_out", "origin"), [(False, "kept"), (True, "G-Town")])
def test_a_palette_draws_from_one_side_of_the_split(tmp_path, held_out, origin):
    save_section(tmp_path, "notes", [tone(69, "kept"), tone(69, "G-Town")])
    np.savez(tmp_path / SCORES_FILE)
    palette, rng = Palette(tmp_path, held_out), np.random.default_rng(0)
    assert {palette.patch(rng, "flute", np.array([69.0]), 0).origin for _ in range(20)} == {origin}


def test_thinned_grooves_have_snares_with_a_hihat_and_without():
    snare, hihat, tom = 38, 42, 45
    strokes = np.array([(beat, 0.1, key, 0.8) for beat in range(8) for key in (snare, hihat, tom)])
    rng = np.random.default_rng(0)
    parts = [thinned(rng, Part("drums", strokes)).notes[:, 2].tolist() for _ in range(100)]
    assert {keys.count(hihat) for keys in parts if keys.count(snare) == 8} > {0, 8}
    assert {keys.count(tom) for keys in parts} == {8}


@seeded
@given(st.integers(0, 1000), st.integers(2, 6))
def test_a_piano_ensemble_has_one_piano_and_up_to_three_others_in_their_ranges(seed, voices):
    lines = [np.array([[t, 1, 80 - 8 * v, 0.7] for t in range(40)], float) for v in range(voices)]
    scores = {"quartets": [Score("quartets:one", lines, [])]}
    *others, piano = Arranger(np.random.default_rng(seed), scores, 6).piano_ensemble()
    assert piano.instrument == "piano"
    assert 1 <= len(others) <= min(3, voices - 1)
    for part in (*others, piano):
        traits = TRAITS[part.instrument]
        assert traits.lowest <= part.notes[:, PITCH].min()
        assert part.notes[:, PITCH].max() <= traits.highest
    assert len(set(piano.notes[:, PITCH])) >= min(voices, 5) - len(others)


@seeded
@given(st.integers(0, 1000))
def test_a_thump_is_low_and_quiet_and_comes_with_its_note(seed):
    note = np.sin(np.arange(2 * RATE_HZ, dtype=np.float32))
    thump = add_thumps(np.random.default_rng(seed), note, [-0.2, 1.5, 7]) - note
    assert not thump[: 3 * RATE_HZ // 2].any()
    assert 0.001 < (thump @ thump) / (note @ note) < 0.13
    powers = abs(np.fft.rfft(thump)) ** 2
    assert powers[np.fft.rfftfreq(len(thump), 1 / RATE_HZ) < 300].sum() > 0.9 * powers.sum()


def test_the_commonest_quartet_is_of_strings_with_the_cello_on_the_lowest_line():
    rng = np.random.default_rng(0)
    casts = Counter(tuple(cast(rng, [60, 48, 76, 68])) for _ in range(200))
    assert casts.most_common(1)[0][0] == ("viola", "cello", "violin", "violin")
    assert len(casts) > 80


@seeded
@given(st.integers(0, 1000))
def test_the_notes_of_a_guitar_chord_hold_their_pitch(seed):
    chord = np.array([(0, 1.5, pitch, 0.7) for pitch in (60, 72, 84)], float)
    stem = play_part(np.random.default_rng(seed), "electric_guitar", PATCH, chord, FRAMES, 0)
    powers = abs(np.fft.rfft(stem.audio[800:12800] * np.hanning(12000), RATE_HZ))[900:1200] ** 2
    peak_hz = powers.argmax()
    assert powers[peak_hz - 3 : peak_hz + 4].sum() > 0.99 * powers.sum()


def test_a_solo_cellist_often_plays_above_middle_c():
    scores = {
        "quartets": [
            Score("quartets:one", [np.array([[t, 1, 48, 0.7] for t in range(40)], float)], [])
        ]
    }
    arranger = Arranger(np.random.default_rng(0), scores, 6)
    middles = np.array([np.median(arranger.solo("cello").notes[:, PITCH]) for _ in range(400)])
    assert np.mean(middles > 60) > 1 / 3
    assert np.mean(middles < 55) > 1 / 4
