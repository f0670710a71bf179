"""`timbrel train` and `timbrel evaluate`, on three made-up instruments."""

import json
import subprocess
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import places
import pytest
import soundfile
import tones
from sklearn.svm import SVC

from timbrel import Engine
from timbrel.recognisers.classifiers.kernels import KernelBank
from timbrel.recognisers.classifiers.svm import PairwiseSvm
from timbrel.recognisers.joder.classifier import SegmentClassifier
from timbrel.recognisers.joder.settings import Settings
from timbrel.settings.schema import read_table
from timbrel_models import bundle
from timbrel_models.bundle import load_bundle
from timbrel_models.errors import ModelError, UsageError
from timbrel_training import evaluate, train
from timbrel_training.bank.scores import SCORES_FILE
from timbrel_training.bank.sounds import Sound, note_sound, save_section
from timbrel_training.datasets import extraction
from timbrel_training.datasets.recordings import load_recordings
from timbrel_training.papers.joder import experiment as joder
from timbrel_training.papers.joder import fitting as temporal
from timbrel_training.papers.lab import Lab
from timbrel_training.recipes import SHIPPED_FOLDER, RecipeError, load_recipe, shipped_recipes
from timbrel_training.rendering.stage import Stage

RATE_HZ = 16000
HARMONICS = {"hollow": [1, 0, 0.6, 0, 0.4], "pure": [1, 0.05], "reedy": [0.4, 1, 0.8, 0.9, 0.7, 1]}
KEPT_RECIPE = places.RELEASED / "recipe-version1.toml"
KEPT_MODEL = places.RELEASED / "temporal-version1.timbrel"


def phrase(label, seed, notes=4):
    rng, time_s = np.random.default_rng(seed), np.arange(round(0.4 * RATE_HZ)) / RATE_HZ
    numbers = np.arange(1, len(HARMONICS[label]) + 1)
    tones = [
        HARMONICS[label] @ np.sin(2 * np.pi * hz * np.outer(numbers, time_s)) * np.exp(-2 * time_s)
        for hz in rng.uniform(300, 420, notes)
    ]
    return np.float32(0.1 * np.concatenate(tones) + rng.normal(0, 3e-4, notes * len(time_s)))


def record(folder, seeds):
    for label in HARMONICS:
        (folder / label).mkdir(parents=True)
        for seed in seeds:
            soundfile.write(folder / label / f"{seed}.wav", phrase(label, seed), RATE_HZ)
    return folder


def recipe(**keys):
    return {"extends": str(KEPT_RECIPE), "settings": keys}


@pytest.fixture(scope="module", autouse=True)
def cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TIMBREL_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return record(tmp_path_factory.mktemp("data"), range(3))


@pytest.fixture(scope="module")
def unseen(tmp_path_factory):
    return record(tmp_path_factory.mktemp("unseen"), [10])


@pytest.fixture(scope="module")
def model(data):
    return train(KEPT_RECIPE, data, jobs=1)


def best(engine, label):
    engine.reset()
    engine.process(phrase(label, 20, notes=2))
    return max(engine.scores, key=engine.scores.get)


def test_train_and_evaluate_from_the_command_line(timbrel, data, unseen, tmp_path):
    made = tmp_path / "my.timbrel"
    run = timbrel("train", "solo-svm", data, "-o", made, "--jobs", 1, "--instruments", "pure,reedy")
    assert (run.status, run.out) == (0, "")
    assert "features ..." in run.err
    run = timbrel("evaluate", made, unseen, "--json", "--jobs", 1)
    assert "no such label: hollow" in run.err
    assert json.loads(run.out)["confusion"] == {
        "pure": {"pure": 1, "reedy": 0},
        "reedy": {"pure": 0, "reedy": 1},
    }


def test_a_report_as_text_and_as_a_picture(timbrel, unseen, tmp_path):
    image = pytest.importorskip("matplotlib.image", reason="needs the plot extra")
    run = timbrel("evaluate", KEPT_MODEL, unseen, "--jobs", 1, "--plot", tmp_path / "c.png")
    lines = [" ".join(line.split()) for line in run.out.splitlines()]
    assert {"pure 100.0% 21% to 100% 1 1", "1 hollow 1 . .", "3 reedy . . 1"} <= set(lines)
    is_dark_blue = image.imread(tmp_path / "c.png")[..., :3].round(1) == np.float32([0, 0.2, 0.4])
    assert is_dark_blue.all(axis=2).mean() > 0.05


@pytest.mark.parametrize(
    "keys",
    [
        {"kernel": "rbf", "integration": "none", "segments": "windows"},
        {"kernel": "xi", "integration": "mVar", "summary": 3},
        {"kernel": "gdtw", "integration": "none"},
        {"kernel": "dtak", "segments": "windows"},
        {"kernel": "k_chi", "integration": "stack"},
        {"classifier": "gmm", "integration": "CAR", "summary": 1, "components": 1},
        {"classifier": "hmm", "integration": "none", "components": 2},
    ],
    ids=lambda keys: " ".join(map(str, keys.values())),
)
def test_any_combination_learns(data, keys):
    engine = Engine(RATE_HZ, train(recipe(**keys), data, jobs=1))
    assert [best(engine, label) for label in HARMONICS] == list(HARMONICS)


def test_a_saved_model_decides_as_libsvm_did(data, tmp_path, monkeypatch):
    fits, pieces, decisions = [], [], []
    fit, draw, decide = temporal.fit_pairwise_svm, temporal._segments, PairwiseSvm.decisions
    monkeypatch.setattr(temporal, "fit_pairwise_svm", lambda *a: fits.append(a) or fit(*a))
    monkeypatch.setattr(temporal, "_segments", lambda *a: pieces.append(draw(*a)) or pieces[-1])
    train(recipe(select=500, max_examples=18), data, tmp_path / "m.timbrel", jobs=1)
    saved = load_bundle(tmp_path / "m.timbrel")
    monkeypatch.setattr(
        PairwiseSvm, "decisions", lambda *a: decisions.append(decide(*a)) or decisions[-1]
    )
    settings = read_table(Settings, saved.settings)
    segments = [piece.rows[:, : len(settings.features)] for own in pieces for piece in own]
    SegmentClassifier(settings, saved.arrays, 3).log_probabilities(segments, [0, 1, 2])
    [(gram, classes, *_)] = fits
    reference = SVC(kernel="precomputed", decision_function_shape="ovo").fit(gram, classes)
    # The support vectors are kept as bytes, and what is heard is not rounded.
    np.testing.assert_allclose(decisions[0], reference.decision_function(gram), atol=0.02)


def test_the_stream_follows_the_player_whatever_the_blocks(model):
    audio = np.concatenate((phrase("pure", 5), phrase("reedy", 5, 6), np.zeros(2 * RATE_HZ, "f4")))
    engine = Engine(RATE_HZ, model)
    whole = engine.process(audio)
    changes = [(e.type, e.instrument) for e in whole if e.type in ("start", "stop")]
    assert sorted(changes) == [(t, n) for t in ("start", "stop") for n in ("pure", "reedy")]
    assert changes[0] == ("start", "pure")
    engine.reset()
    blocks = np.split(audio, np.sort(np.random.default_rng(0).integers(len(audio), size=40)))
    assert [event for block in blocks for event in engine.process(block)] == whole


def test_a_lineup_shares_all_the_probability(model):
    engine = Engine(RATE_HZ, model, ["reedy", "hollow"])
    assert best(engine, "hollow") == "hollow"
    assert sum(engine.scores.values()) == pytest.approx(1)


def test_the_rare_recursion_is_compiled_before_the_stream(model, monkeypatch):
    calls = []
    monkeypatch.setattr(f"{KernelBank.__module__}._log_path_sum", lambda *a: calls.append(a))
    Engine(RATE_HZ, model)
    assert calls


def test_a_seed_gives_one_model_on_any_number_of_cores(data, tmp_path):
    def trained(**options):
        train(recipe(max_examples=18), data, tmp_path / "m.timbrel", cache=False, **options)
        return load_bundle(tmp_path / "m.timbrel").arrays["support.rows"].tobytes()

    assert trained(jobs=1) == trained(jobs=2) != trained(jobs=1, seed=1)


def test_only_changed_files_and_damaged_entries_are_extracted_again(tmp_path, monkeypatch):
    monkeypatch.setenv("TIMBREL_CACHE", str(tmp_path / "cache"))
    data, read, extract = record(tmp_path / "data", [0]), [], extraction._extract
    train(KEPT_RECIPE, data, jobs=1)
    monkeypatch.setattr(extraction, "_extract", lambda e, s: read.append(s.labels) or extract(e, s))
    soundfile.write(data / "pure/0.wav", phrase("pure", 1, 5), RATE_HZ)
    train(recipe(kernel="rbf"), data, jobs=1)
    assert read == [("pure",)]
    for entry in (tmp_path / "cache").rglob("*.npz"):
        entry.write_bytes(entry.read_bytes()[:100])
    train(KEPT_RECIPE, data, jobs=1)
    assert len(read) == 4


def test_a_model_is_never_scored_on_what_it_was_trained_on(model, data, unseen, tmp_path):
    rows = [f"{data}/pure/0.wav,pure,old", f"{unseen}/pure/10.wav,pure,old"]
    rows += [f"{unseen}/reedy/10.wav,reedy,new"]
    (tmp_path / "list.csv").write_text("\n".join(["path,instrument,group", *rows]))
    report = evaluate(model, tmp_path / "list.csv", jobs=1)
    assert list(report.classes) == ["reedy"]
    assert "leaving out 2" in report.protocol
    named = replace(model, provenance={"groups": ["NEW"]})
    with pytest.raises(UsageError, match="no recipe"):  # since no group is left
        evaluate(named, tmp_path / "list.csv", jobs=1)
    report = evaluate(model, data, jobs=1)
    assert "trained anew on 3 folds" in report.protocol
    assert (report.mean.rate, report.mean.decisions) == (1, 9)


def test_the_experiment_scores_each_system_on_unheard_solos(timbrel, data, tmp_path, monkeypatch):
    folder = record(tmp_path / "validation", [30])
    rows = [f"{name}/30.wav,{name},solo" for name in HARMONICS] + ["pure/30.wav,reedy,mix"]
    (folder / "index.csv").write_text("\n".join(["path,instruments,task", *rows]))
    monkeypatch.setattr(Lab, "bank", lambda *_: load_recordings(data))
    for table, row in (("_TABLE_IV", "mVar"), ("_TABLE_V", "K-chi"), ("_TABLE_VI", "K-xi")):
        monkeypatch.setattr(joder, table, {row: getattr(joder, table)[row]})
    run = timbrel("experiment", "joder", tmp_path, "--scale", 0.05, "--jobs", 1)
    assert run.out.count("| 100.0 (") == 7
    assert "| K-xi | 100.0 (+0 to +0) | 79.2 | 100.0 (+0 to +0) | 84.7 |" in run.out
    by_width = run.out.split("| held out |")[1].split("|")[:11]
    assert float(by_width[0]) < max(map(float, by_width)) == 100


def test_solo_svm_is_the_papers_best_system_and_its_recipes():
    model = load_bundle("solo-svm")
    settings = read_table(Settings, model.settings)
    system = (settings.kernel, settings.summary, settings.integration, settings.segments)
    assert system == ("k_xi", 5, "mean", "units")
    assert load_recipe(model.provenance["recipe"]) == load_recipe("solo-svm")
    assert len(Engine(RATE_HZ, model).instruments) == 8
    assert (Path(bundle.__file__).parent / "bundles/solo-svm.timbrel").stat().st_size < 3e6


@pytest.mark.parametrize("name", shipped_recipes())
def test_a_shipped_recipe_is_an_ordinary_file(name):
    assert load_recipe(name) == load_recipe(SHIPPED_FOLDER / f"{name}.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[settings]\nkernal = 'rbf'", "'settings.kernal'; did you mean 'kernel'"),
        ("[settings]\nkernel = 'K-xi'", "did you mean 'k_xi'"),
        ("[settings]\nintegration = 'mvar'", "did you mean 'mVar'"),
        ("[settings]\nintegration = 'mar'", "did you mean 'MAR'"),
        ("[settings]\nfeatures = ['mfcc']", "did you mean 'mfcc"),
        ("[settings]\nsigma2 = nan", "from 0.01 to 1000"),
        ("[settings.front_end]\nhop_ms = 64", "longer than 'frame_ms'"),
        ("kernel = 'rbf'", r"under \[settings\]"),
        ("[settings]\nseed = 1", "at the top"),
        ("[setings]", "did you mean 'settings'"),
        ("[calibration.activty]", "did you mean 'activity'"),
        ("[render]\ninstruments = ['violn']", "violin"),
        ("version = 2", "upgrade timbrel"),
        ("[settings]\nintegration = 'MAR'\norder = 9", "past the limit"),
        ("seed = ", "line 2"),
    ],
)
def test_a_mistake_in_a_recipe_is_explained(text, message, data, tmp_path):
    (tmp_path / "my.toml").write_text(f"extends = 'solo-svm'\n{text}\n")
    with pytest.raises(RecipeError, match=message):
        train(tmp_path / "my.toml", data, jobs=1)


def test_a_recipe_cannot_extend_itself(tmp_path):
    (tmp_path / "my.toml").write_text("extends = 'my.toml'")
    with pytest.raises(RecipeError, match="circle"):
        load_recipe(tmp_path / "my.toml")


def test_mistakes_are_refused_before_any_work(timbrel, data, tmp_path):
    (tmp_path / "list.csv").write_text("path,instrument\na.wav,x\nb.wav,y")
    made = tmp_path / "m.timbrel"
    for words, status, message in [
        (("train", "solo-smv", data, "-o", made), 1, "did you mean 'solo-svm'"),
        (("train", "solo-svm", tmp_path / "list.csv", "-o", made), 1, "\nline 3: "),
        (("train", "solo-svm", data, "-o", tmp_path / "no/m.timbrel"), 2, "no folder"),
        (("train", "solo-svm", data, "-o", made, "--instruments", "pure"), 1, "two labels"),
        (("evaluate", KEPT_MODEL, data, "--folds", 1), 2, "from 2 to"),
        (("experiment", "jodder", tmp_path), 2, "did you mean 'joder'"),
        (("experiment", "joder", tmp_path), 2, "--bank"),
    ]:
        run = timbrel(*words)
        assert (run.status, message in run.err, " ...\n" in run.err) == (status, True, False), run
    assert not made.exists()


@pytest.mark.parametrize("keys", [{}, {"classifier": "gmm"}, {"classifier": "hmm"}], ids=str)
def test_a_model_with_a_damaged_array_is_refused(data, keys):
    model = train(recipe(components=1, **keys), data, jobs=1)
    for name in model.arrays.keys() - {"training_fingerprints"}:
        array = model.arrays[name]
        for damaged in (array[:-1], array[None], array * np.nan):
            with pytest.raises(ModelError):
                Engine(RATE_HZ, replace(model, arrays={**model.arrays, name: damaged}))


def test_the_base_install_runs_and_evaluates_a_model_but_cannot_train(data, unseen, tmp_path):
    script = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "sklearn", "torch", "onnx", "matplotlib"]))
from timbrel_training import evaluate
from timbrel_tools.cli import main
print(evaluate(sys.argv[1], sys.argv[2], jobs=1).mean.rate)
main(["train", "solo-svm", sys.argv[2], "-o", "m.timbrel"])
"""
    command = [sys.executable, "-c", script, KEPT_MODEL, unseen]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (run.returncode, run.stdout) == (1, "1.0\n")
    assert run.stderr.endswith('is missing: pip install ".[train]"\n')


def test_a_sheet_of_spans_trains_a_model_with_its_credits_seed_and_calibration(
    timbrel, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TIMBREL_CACHE", "cache")
    takes = [(label, seed) for seed in range(2) for label in HARMONICS]
    soundfile.write("night.wav", np.concatenate([phrase(*take) for take in takes]), RATE_HZ)
    rows = [f"night.wav;{name};{1600 * n};1600;Ann;CC0" for n, (name, _) in enumerate(takes)]
    Path("list.csv").write_text("\n".join(["file;label;start_ms;length_ms;origin;licence", *rows]))
    words = "train", KEPT_RECIPE, "list.csv", "-o", "m.timbrel", "--jobs", 1
    assert timbrel(*words, "--seed", 7, "--no-cache").status == 0
    assert not Path("cache").exists()
    assert "  Ann  CC0" in timbrel("models", "m.timbrel").out.splitlines()
    made = load_bundle("m.timbrel")
    assert (made.provenance["recipe"]["seed"], made.calibration["activity"]["release_s"]) == (
        7,
        0.3,
    )
    assert [best(Engine(RATE_HZ, made), label) for label in HARMONICS] == list(HARMONICS)


def test_the_window_the_labels_and_the_folds_of_an_evaluation_can_be_chosen(timbrel, data, unseen):
    def report(folder, *flags):
        run = timbrel("evaluate", KEPT_MODEL, folder, "--json", "--jobs", 1, *flags)
        return json.loads(run.out)

    few = report(unseen, "--window", 0.4, "--instruments", "pure,reedy")
    assert {name: sum(row.values()) for name, row in few["confusion"].items()} == {
        "pure": 4,
        "reedy": 4,
    }
    assert "trained anew on 2 folds" in report(data, "--folds", 2)["protocol"]


def test_where_several_play_the_whole_set_must_be_named(tone_model, tmp_path):
    takes = {"right": ("cello", "flute"), "wrong": ("cello",)}
    (tmp_path / "cello+flute").mkdir()
    for take, names in takes.items():
        audio = tones.render([(name, 0, 2) for name in names], 2, RATE_HZ)
        soundfile.write(tmp_path / f"cello+flute/{take}.wav", audio, RATE_HZ)
    said = evaluate(tone_model, tmp_path, jobs=1).confusion["cello+flute"]
    assert {name: count for name, count in said.items() if count} == {"cello+flute": 1, "cello": 1}


def test_copies_are_transposed_and_make_a_model_deaf_above_7_khz(tmp_path, monkeypatch):
    clips, extract = [], extraction._extract
    monkeypatch.setattr(
        extraction, "_extract", lambda e, s: clips.append(s.clip()) or extract(e, s)
    )
    for label in HARMONICS:  # one held note each, so that its pitch is plain
        (tmp_path / label).mkdir(parents=True)
        soundfile.write(tmp_path / label / "a.wav", phrase(label, 0, 1), RATE_HZ)
    augmented = recipe() | {"augment": {"copies": 4, "semitones": 5}}
    made = train(augmented, tmp_path, jobs=1, cache=False)
    pure = [clip for clip in clips if clip.labels == ("pure",)]
    hertz = [abs(np.fft.rfft(clip.audio, 4 * clip.rate_hz)).argmax() / 4 for clip in pure]
    semitones = abs(12 * np.log2(np.divide(hertz[1:], hertz[0])))
    assert len(semitones) == 4 and 1.1 < semitones.max() < 5.5
    assert made.settings["front_end"]["bandwidth_hz"] == 7000


def small_bank(tmp_path):
    time_s, voices = np.arange(RATE_HZ) / RATE_HZ, {"flute": "pure", "oboe": "reedy"}
    sounds = []
    for (name, voice), midi in product(voices.items(), range(57, 94, 3)):
        hertz = 440 * 2 ** ((midi - 69) / 12) * np.arange(1, len(HARMONICS[voice]) + 1)
        note = HARMONICS[voice] @ (np.sin(2 * np.pi * np.outer(hertz, time_s)).T * (hertz < 7e3)).T
        sounds.append(note_sound(np.float32(note / 5), "Ann", "CC0", name, "a", "sustain", midi))
    hiss = np.random.default_rng(0).normal(0, 3000, RATE_HZ).astype(np.int16)
    sounds += [Sound(kind, "Ann", "CC0", hiss, rms=3000) for kind in ("speech", "noise", "crowd")]
    save_section(tmp_path, "notes", sounds)
    line = [(n / 2, 0.5, 62 + n % 7, 0.7) for n in range(80)]
    np.savez(tmp_path / SCORES_FILE, **{f"chorales:{name}|lines|0": line for name in "abcd"})
    return voices


@pytest.mark.parametrize("most_db", [-20, 5])
def test_a_recipes_reverb_db_bounds_the_rooms_of_its_scenes(tmp_path, monkeypatch, most_db):
    rooms_db, place = [], Stage.place
    monkeypatch.setattr(
        Stage, "place", lambda *own: rooms_db.append(own[2].reverb_db) or place(*own)
    )
    rendered = recipe() | {"render": {"scenes": 8, "scene_s": 2, "reverb_db": most_db}}
    train(rendered, tmp_path, instruments=small_bank(tmp_path), jobs=1, cache=False)
    assert most_db - 15 < max(rooms_db) <= most_db


def test_a_recipes_front_end_is_that_of_its_model(tmp_path):
    for label, take in product(HARMONICS, range(2)):
        (tmp_path / label).mkdir(exist_ok=True)
        soundfile.write(tmp_path / label / f"{take}.wav", phrase(label, take), RATE_HZ)
    asked = {"rate_hz": 12000, "frame_ms": 40, "hop_ms": 20, "long_frame_ms": 400}
    asked |= {"bandwidth_hz": 4000, "floor_db": -50, "silence_db": 40}
    made = train(recipe(front_end=asked), tmp_path, jobs=1, cache=False)
    assert made.settings["front_end"] == asked
    assert [best(Engine(RATE_HZ, made), label) for label in HARMONICS] == list(HARMONICS)


def test_a_sound_bank_is_rendered_into_a_model_with_its_credits(tmp_path):
    voices = small_bank(tmp_path)
    rendered = recipe() | {"render": {"scenes": 6, "scene_s": 2, "reverb_db": 0}}
    made = train(rendered, tmp_path, instruments=voices, jobs=1, cache=False)
    assert made.provenance["trained_on"] == {"Ann": ["CC0"]}
    assert [best(Engine(RATE_HZ, made), voice) for voice in voices.values()] == list(voices)
