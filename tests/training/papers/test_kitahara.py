"""Training an instrogram, hearing it through the engine, and the paper's measure."""

from dataclasses import replace

import numpy as np
import places
import players
import pytest
import soundfile
import soundfont
from hypothesis import given, settings
from hypothesis import strategies as st

from timbrel import Engine
from timbrel.recognisers.kitahara.analyser import Analyser
from timbrel.recognisers.kitahara.annotation import Annotator
from timbrel.recognisers.kitahara.chain import Chain
from timbrel.recognisers.kitahara.settings import Analysis, Settings, Voices
from timbrel.recognisers.kitahara.voices import VoiceLeading
from timbrel.settings.schema import read_table
from timbrel_models.bundle import load_bundle
from timbrel_models.errors import ModelError
from timbrel_training.bank.scores import SCORES_FILE
from timbrel_training.bank.sounds import note_sound, save_section
from timbrel_training.datasets.clips import Clip, DataError, Note
from timbrel_training.datasets.extraction import Workers
from timbrel_training.datasets.recordings import load_recordings
from timbrel_training.fitting.trainer import train
from timbrel_training.music.instruments import TRAITS
from timbrel_training.papers.kitahara import experiment as kitahara
from timbrel_training.papers.kitahara.auld_lang_syne import Trio, parts
from timbrel_training.papers.kitahara.chorales import chorale
from timbrel_training.papers.kitahara.fitting import NOBODY, UNKNOWN, Trajectories
from timbrel_training.papers.lab import Lab
from timbrel_training.recipes import RecipeError, load_recipe

RATE_HZ = players.RATE_HZ
KEPT_MODEL = places.RELEASED / "instrogram-version1.timbrel"
RECIPE = {
    "extends": "instrogram-hmm",
    "settings": {"states": 3, "components": 1, "rounds": 1, "variance_kept": 0.95},
    "augment": {"copies": 0, "mixtures": 0},
}
DUET = [Note("cello", 45, 0.3, 1.3), Note("flute", 74, 0.6, 1.2), Note("flute", 77, 1.2, 1.8)]


def perform(notes, seconds=2.0):
    time_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    audio = np.random.default_rng(0).normal(0, 3e-4, len(time_s))
    for name, midi, start_s, end_s in notes:
        _, harmonics, decay = players.VOICES[name]
        envelope = (np.minimum(time_s - start_s, end_s - time_s) / 0.01).clip(0, 1)
        partials = np.sin(2 * np.pi * 440 * 2 ** ((midi - 69) / 12) * np.outer(harmonics, time_s))
        audio += 0.1 * envelope * np.exp(decay * (start_s - time_s)) * partials.mean(axis=0)
    return audio.astype(np.float32)


def run(engine, *blocks):
    engine.reset()
    return [event for block in blocks for event in engine.process(block)] + engine.flush()


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Fitted to single notes of known pitch, and to mixtures of them."""
    folder, lines = tmp_path_factory.mktemp("notes"), ["path,instrument,midi"]
    for name, pitches in (("cello", (42, 44, 46)), ("flute", (73, 76, 78))):
        for midi in pitches:
            soundfile.write(folder / f"{midi}.wav", perform([(name, midi, 0, 0.7)], 0.7), RATE_HZ)
            lines.append(f"{midi}.wav,{name},{midi}")
    (folder / "notes.csv").write_text("\n".join(lines))
    recipe = RECIPE | {"augment": {"copies": 2, "mixtures": 8}}
    return train(recipe, folder / "notes.csv", jobs=1, cache=False)


def assert_hears_the_duet(model):
    heard = kitahara.notes_of(run(Engine(RATE_HZ, model), perform(DUET)))
    heard.sort(key=lambda note: note.start_s)
    assert [note[:2] for note in heard] == [note[:2] for note in DUET]
    assert np.array([n[2:] for n in heard]) == pytest.approx(
        np.array([n[2:] for n in DUET]), abs=0.1
    )


def test_a_duet_gets_its_players_pitches_and_times(model):
    assert_hears_the_duet(model)


def test_a_model_of_the_first_version_still_hears_it():
    assert_hears_the_duet(KEPT_MODEL)


def test_recordings_without_pitches_are_enough(tmp_path):
    data = players.write_folders(tmp_path, ["cello", "flute"], takes=1, seconds=3)
    fitted = train(RECIPE, data, jobs=1, cache=False)
    for name in fitted.instruments:
        assert players.best(players.scores_after(fitted, players.play([name], 1.5, 9))) == name


def test_the_engine_gives_the_product_and_only_the_viterbi_notes():
    bundle = load_bundle("instrogram-hmm")
    chosen, labels = read_table(Settings, bundle.settings), len(bundle.instruments)
    analyser, chain = Analyser(chosen.analysis), Chain(chosen, bundle.arrays, labels)
    annotator = Annotator(chosen.events, labels, chosen.analysis.bands)
    voices = VoiceLeading(chosen.voices, labels, chosen.analysis.pitches)
    engine, sounding, counts = Engine(RATE_HZ, bundle), set(), np.zeros(2)
    own_step = engine._recogniser.step
    expected = []

    def step(hop):
        frame = analyser.step(hop)
        expected.append(annotator.step(voices.step(chain.step(frame)[1:] * frame.weights)))
        return own_step(hop)

    engine._recogniser.step = step
    for hop in players.play(players.VOICES, 3, 0).reshape(-1, 160):
        for event in engine.process(hop):
            if event.type.startswith("note"):
                sounding ^= {(event.pitch - 36, bundle.instruments.index(event.instrument))}
        if expected:
            instrogram, notes = expected[-1]
            assert np.allclose(engine.instrogram[:, 36:96], instrogram, atol=1e-6)
            assert sounding <= set(notes.items())
            counts += len(sounding), len(notes)
    assert counts[0] > 0.8 * counts[1] > 0


@pytest.mark.parametrize("prior", ["continuity", "rivalry"])
def test_a_doubtful_pitch_goes_to_the_likelier_voice_and_keeps_its_weight(prior):
    sure, doubtful = np.zeros((2, 2, 60))
    sure[0, 10] = sure[1, 40] = doubtful[0, 10] = 0.5
    doubtful[:, 41] = 0.25
    voices = VoiceLeading(Voices(**{prior: 1}), 2, 60)
    *_, led = map(voices.step, [*100 * [sure], doubtful])
    assert led.sum(axis=0) == pytest.approx(doubtful.sum(axis=0))
    assert led[1, 41] > 3 * led[0, 41]


@settings(derandomize=True, deadline=None, max_examples=3)
@given(cuts=st.lists(st.integers(0, 2 * RATE_HZ), min_size=1, max_size=8))
def test_neither_blocks_nor_earlier_audio_change_the_events(model, cuts):
    engine, audio = Engine(RATE_HZ, model), perform(DUET)
    whole = run(engine, audio)
    assert run(engine, *np.split(audio, sorted(cuts))) == whole


def test_a_player_who_is_dropped_stops_and_the_other_plays_on(model):
    engine = Engine(RATE_HZ, model)
    before, after = np.split(perform([("cello", 45, 0, 3), ("flute", 74, 0, 3)], 3), 2)
    events = engine.process(before)
    engine.configure(instruments=["flute"])
    events += engine.process(after)
    assert engine.instrogram.shape == (1, 128)
    cello, flute = kitahara.notes_of(events + engine.flush())
    assert (cello.label, cello.midi, flute.label, flute.midi) == ("cello", 45, "flute", 74)
    assert (cello.end_s, flute.end_s) == pytest.approx((1.5, 3), abs=0.1)


def test_a_damaged_array_is_refused(model):
    for name in model.arrays.keys() - {"training_fingerprints"}:
        array = model.arrays[name]
        for damaged in (array[:-1], array[None], array * np.nan):
            with pytest.raises(ModelError):
                Engine(RATE_HZ, replace(model, arrays=model.arrays | {name: damaged}))


def test_bands_past_the_top_and_labels_out_of_range_are_refused(tmp_path):
    with pytest.raises(RecipeError, match="lower 'bands'"):
        load_recipe({"method": "instrogram", "settings": {"analysis": {"bands": 13}}})
    soundfile.write(tmp_path / "a.wav", perform(DUET, 1), RATE_HZ)
    (tmp_path / "a.csv").write_text("path,instrument,midi\na.wav,cello,45\na.wav,whistle,110")
    with pytest.raises(DataError, match="'whistle' plays no note from pitch 36 to 95"):
        train(RECIPE, tmp_path / "a.csv", jobs=1, cache=False)


def test_rows_are_labelled_by_the_time_they_describe_and_a_unison_by_nobody():
    notes = (Note("cello", 57, 0.2, 0.6), Note("flute", 57, 0.5, 0.8))
    clip = Clip(perform([("cello", 57, 0, 1)], 1), RATE_HZ, ("cello", "flute"), notes)
    rows = Trajectories(Analysis(exponent=1))(clip)
    owners = rows["owners"][rows["semitones"] == 57 - 36]
    assert [np.sum(owners == owner) for owner in (0, UNKNOWN, 1)] == [30, 10, 20]
    assert np.argmax(owners != NOBODY) == pytest.approx(20, abs=10)


def test_precision_and_recall_are_counted_by_band_and_merged():
    true = [Note("flute", 72, 0, 1), Note("piano", 48, 0, 1), Note("piano", 60, 0, 0.5)]
    said = [Note("flute", 77, 0, 0.4), Note("flute", 78, 0.4, 0.7), Note("violin", 48, 0, 0.2)]
    assert kitahara.count_frames(said, true, 1).tolist() == [[40, 90, 250], [70, 90, 200]]


def test_a_piece_is_its_stems_at_equal_levels_with_their_notes(tmp_path):
    lines = ["path,instrument,piece,notes"]
    for (name, midi, start_s, end_s), gain in zip(DUET[:2], (1, 0.05), strict=True):
        soundfile.write(tmp_path / f"{name}.wav", gain * perform([(name, midi, 0, 2)]), RATE_HZ)
        (tmp_path / f"{name}.csv").write_text(f"start,end,midi\n{start_s},{end_s},{midi}")
        lines.append(f"{name}.wav,{name},duet,{name}.csv")
    (tmp_path / "index.csv").write_text("\n".join([*lines, "cello.wav,cello,unscored,"]))
    (piece,) = kitahara.multitracks(load_recordings(tmp_path / "index.csv"), tmp_path)
    powers = abs(np.fft.rfft(piece.clip().audio)) ** 2
    assert powers[:900].sum() == pytest.approx(powers[900:].sum(), rel=0.05)
    assert list(piece.clip().notes) == DUET[:2]
    (tmp_path / "flute.csv").write_text("start,end\n0,1")
    with pytest.raises(DataError, match=r"flute\.csv"):
        piece.clip()


@soundfont.needed
def test_the_experiment_beats_its_baseline_on_every_table(tmp_path, monkeypatch):
    (folder := tmp_path / "validation").mkdir()
    lines, sounds = ["path,instruments,piece,notes"], []
    for name, lowest, tune in (("flute", 66, (76, 79, 81)), ("piano", 42, (48, 53, 55))):
        pitches = tuple(range(lowest, lowest + 30, 3))
        for midi, note in zip(pitches, np.split(soundfont.play(name, pitches, 2), 10), strict=True):
            sounds.append(note_sound(note[3200:], "G-Town", "MIT", name, "a", "sustain", midi))
        soundfile.write(folder / f"{name}.wav", soundfont.play(name, tune * 4, 1), RATE_HZ)
        rows = (f"{n},{n + 1},{midi}" for n, midi in enumerate(tune * 4))
        (folder / f"{name}.csv").write_text("\n".join(["start,end,midi", *rows]))
        lines.append(f"{name}.wav,{name},duet,{name}.csv")
    (folder / "index.csv").write_text("\n".join(lines))
    save_section(tmp_path, "notes", sounds)
    np.savez(tmp_path / SCORES_FILE)
    monkeypatch.setattr(kitahara, "_TRIOS", [("flute", "piano", "piano")])
    tables = list(kitahara.run(Lab(tmp_path, tmp_path, Workers(1, cache=None), 0.5)))
    assert tables[1].rows[0][4:7] == ("33.3", "100.0", "50.0")  # two of six play
    assert float(tables[2].rows[0][4]) < 30
    for trivial, *models in (table.rows for table in tables):
        assert all(float(row[f1]) > float(trivial[f1]) for row in models for f1 in (3, 6))


def test_the_trio_sounds_its_score_on_held_out_notes(tmp_path):
    assert len({round(line[-1, 0] + line[-1, 1], 6) for line in parts()}) == 1
    sounds = []
    for midi in range(43, 84, 4):
        sine = perform([("flute", midi, 0, 1)], 1)
        sounds.append(note_sound(sine, "G-Town", "MIT", "flute", "a", "sustain", midi))
    save_section(tmp_path, "notes", sounds)
    np.savez(tmp_path / SCORES_FILE)
    clip = Trio(tmp_path, ("flute",) * 3, (0,)).clip()
    spectrum = abs(np.fft.rfft(clip.audio[RATE_HZ:][:4000] * np.hanning(4000), RATE_HZ))
    pitches = 69 + 12 * np.log2(np.flatnonzero(spectrum > 0.3 * spectrum.max()) / 440)
    chord = {note.midi for note in clip.notes if note.start_s < 1.1 < note.end_s}
    assert chord == {48, 64, 72}
    assert {min(chord, key=lambda midi: abs(midi - pitch)) for pitch in pitches} == chord
    assert max(min(abs(midi - pitch) for midi in chord) for pitch in pitches) < 1
    with pytest.raises(DataError, match="no piano"):
        Trio(tmp_path, ("piano",) * 3, (0,)).clip()


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.lists(st.sampled_from(list(TRAITS)), min_size=1, max_size=6, unique=True), st.integers(0))
def test_a_chorale_gives_everyone_a_part_in_range(lineup, seed):
    arranged = chorale(None, np.random.default_rng(seed), lineup, 5)
    assert sorted(part.instrument for part in arranged) == sorted(lineup)
    for part in arranged:
        traits = TRAITS[part.instrument]
        assert traits.lowest <= part.notes[:, 2].min() <= part.notes[:, 2].max() <= traits.highest
