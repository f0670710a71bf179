"""`analyze` on whole nights: pieces, lineups, leads, and the formats that mark them."""

import csv
import io
import json
import subprocess
from functools import partial

import mido
import night_band
import numpy as np
import pytest
import soundfile
from night_band import GIG_PIECES, RATE_HZ, TRIO, render, save

from timbrel.decisions.players.lead import role_db
from timbrel.inputs.errors import InputError
from timbrel_tools.analyze.hindsight.solos import leads_of
from timbrel_tools.analyze.work_order import WorkOrder

near = partial(pytest.approx, abs=0.6)
SOLOS = [("saxophone", 14, 34), ("voice", 42, 72), ("electric_bass", 91, 104)]


@pytest.fixture
def analyze(timbrel, night_model):
    def run(*arguments):
        result = timbrel("analyze", "--model", night_model, *arguments)
        assert result.status == 0, result.err
        return result

    return run


@pytest.fixture
def pieces(analyze):
    return lambda *words: json.loads(analyze(*words, "--format", "json").out)["files"][0]["pieces"]


def spans(items):
    return [(item["start"], item["end"]) for item in items]


def lineups(pieces):
    return [{player["instrument"] for player in piece["players"]} for piece in pieces]


def test_each_piece_has_its_bounds_players_and_leads(pieces, gig):
    found = pieces(gig)
    assert [(piece["number"], piece["title"]) for piece in found] == [(n, None) for n in (1, 2, 3)]
    assert spans(found) == [*map(near, GIG_PIECES)]
    trio = set(TRIO.split())
    assert lineups(found) == [trio | {"saxophone"}, {"piano", "voice"}, trio | {"trumpet"}]
    voice = next(player for player in found[1]["players"] if player["instrument"] == "voice")
    assert spans(voice["passages"]) == [pytest.approx(s, abs=0.2) for s in ((42, 56), (59, 72))]
    leads = [lead for piece in found for lead in piece["leads"]]
    wanted = [(name, pytest.approx(span, abs=1.5)) for name, *span in SOLOS]
    assert [(lead["instrument"], [lead["start"], lead["end"]]) for lead in leads] == wanted


def test_a_quiet_player_has_a_solo_when_the_loud_ones_drop_back(pieces, tmp_path):
    band = 14, "piano! trumpet! electric_bass"
    [piece] = pieces(save(tmp_path / "a.wav", band, (12, "piano trumpet electric_bass"), band))
    assert [lead["instrument"] for lead in piece["leads"]] == ["electric_bass"]


def test_a_pipe_gives_what_the_file_gives(pieces, gig, night_model):
    wav = io.BytesIO()
    soundfile.write(wav, soundfile.read(gig, dtype="int16")[0], RATE_HZ, format="WAV")
    command = *night_band.TIMBREL, "analyze", "-", "--model", night_model, "--format", "json"
    piped = subprocess.run(command, input=wav.getvalue(), capture_output=True, check=True)
    assert json.loads(piped.stdout)["files"][0]["pieces"] == pieces(gig)


def test_flickers_go_and_a_lone_stroke_stays(pieces, tmp_path):
    flickers = [(2, "piano drums"), (0.4, "drums"), (2, "piano drums"), (0.4, "piano trumpet")] * 3
    [piece] = pieces(
        save(tmp_path / "a.wav", *flickers, *flickers[:1]), "--instruments", "piano,drums,trumpet"
    )
    assert {p["instrument"]: len(p["passages"]) for p in piece["players"]} == {
        "piano": 1,
        "drums": 1,
    }
    assert lineups(pieces(save(tmp_path / "b.wav", (1, ""), (0.3, "drums"), (1, "")))) == [
        {"drums"}
    ]


def test_hindsight_joins_a_long_pause_and_drops_noodling(analyze, tmp_path):
    song = (16, TRIO), (8, ""), (16, TRIO), (3, "applause")
    night = save(tmp_path / "a.wav", *song, (20, "saxophone"), (7, ""), (16, TRIO), (3, "applause"))
    [found] = json.loads(analyze(night, "--format", "json").out)["files"]
    assert spans(found["pieces"]) == [near((0, 40)), near((70, 86))]
    assert "saxophone" in lineups([found])[0]


@pytest.mark.parametrize(("talk_s", "count"), [(4, 2), (8, 3)])
def test_where_each_song_gets_applause_a_little_talk_is_a_pause(analyze, tmp_path, talk_s, count):
    song = (16, TRIO), (3, "applause")
    night = save(tmp_path / "a.wav", *song, (16, TRIO), (talk_s, "talk"), *song)
    [found] = json.loads(analyze(night, "--format", "json").out)["files"]
    assert len(found["pieces"]) == count


def test_a_set_list_gives_titles_and_lineups_and_a_skipped_song_is_told(analyze, gig, tmp_path):
    rows = (
        'One,"sax,piano,bass,drums"',
        "Skipped,trumpet",
        "Two,piano + vocals",
        "Three,piano bass drums",
    )
    (tmp_path / "set.csv").write_text("\n".join(["title,instruments", *rows]))
    result = analyze(gig, "--setlist", tmp_path / "set.csv", "--format", "json")
    found = json.loads(result.out)["files"][0]["pieces"]
    assert [piece["title"] for piece in found] == ["One", "Two", "Three"]
    assert lineups(found)[2] == set(TRIO.split())
    assert "no piece was found for 'Skipped'" in result.err
    assert "trumpet seems to play in the piece at 1:16" in result.err


def test_a_span_keeps_the_files_times(pieces, gig):
    assert spans(pieces(gig, "--start", 38, "--duration", 36)) == [near((42, 72))]


def test_the_summary_has_a_table_for_each_piece(analyze, gig):
    second = analyze(gig).out.split("\n\n")[2]
    assert second.startswith("piece 2  (0:42") and "lead: voice" in second and "drums" not in second


def seconds(time):
    return sum(float(part) * 60**n for n, part in enumerate(time.split(":")[::-1]))


def test_regions_for_a_daw(analyze, gig, tmp_path):
    (tmp_path / "set.txt").write_text('=One\nSay "two", é\nThree\n', "utf-8")
    run = partial(analyze, gig, "--setlist", tmp_path / "set.txt")
    titles = "=One", 'Say "two", é', "Three"
    wanted = [
        region
        for title, piece, (name, *solo) in zip(titles, GIG_PIECES, SOLOS, strict=True)
        for region in ((title, *piece), (f"Solo: {name}", *solo))
    ]
    wanted = [pytest.approx(region, abs=1.5) for region in wanted]

    labels = (line.split("\t") for line in run("--format", "audacity", "--lead").out.splitlines())
    assert [(name, float(start), float(end)) for start, end, name in labels] == wanted

    rows = [*csv.DictReader(io.StringIO(run("--format", "reaper").out))]
    assert [row["#"] for row in rows] == [f"R{n}" for n in range(1, 7)]
    assert [(r["Name"].lstrip("'"), seconds(r["Start"]), seconds(r["End"])) for r in rows] == wanted

    run("-o", tmp_path / "a.mid")
    markers, time_s = [], 0
    for message in mido.MidiFile(tmp_path / "a.mid", charset="utf-8"):
        time_s += message.time
        markers += [(message.text, time_s)] if message.type == "marker" else []
    assert markers == [pytest.approx(region.expected[:2], abs=1.5) for region in wanted]

    run("-o", tmp_path / "a.cue")
    lines = [line.strip() for line in (tmp_path / "a.cue").read_text("utf-8").splitlines()]
    assert 'FILE "gig.flac" WAVE' in lines and "TITLE \"Say 'two', é\"" in lines
    indexes = (line.split()[2].split(":") for line in lines if line.startswith("INDEX 01"))
    assert [60 * int(m) + int(s) + int(f) / 75 for m, s, f in indexes] == near([4, 42, 76])


def test_a_multitrack_has_the_bands_pieces_and_each_channels_players(analyze, pieces, tmp_path):
    left = render((25, "piano"), (7, ""), (24, "piano!"))
    right = render((8, "voice!"), (9, ""), (8, "voice!"), (7, ""), (24, "piano"))
    soundfile.write(path := tmp_path / "a.wav", np.stack([left, right], axis=1), RATE_HZ)
    splits = "--split", "keys=1:piano", "--split", "front=2"
    found = pieces(path, *splits)
    assert spans(found) == [near((0, 25)), near((32, 56))]
    assert {(p["input"], p["instrument"]) for p in found[1]["players"]} == {
        ("keys", "piano"),
        ("front", "piano"),
    }
    assert [lead["input"] for lead in found[1]["leads"]] == ["keys"]
    rows = csv.DictReader(io.StringIO(analyze(path, *splits, "--format", "csv").out))
    assert {row["input"] for row in rows} == {"keys", "front"}
    analyze(path, *splits, "-o", tmp_path / "a.mid")
    names = [track.name for track in mido.MidiFile(tmp_path / "a.mid").tracks[1:]]
    assert names == ["keys: piano", "front: piano", "front: voice"]
    events = [
        *map(json.loads, analyze(path, *splits, "--pieces", "--format", "jsonl").out.splitlines())
    ]
    assert {e["type"] for e in events if "input" not in e} == {
        "hearing",
        "piece_start",
        "piece_stop",
    }
    assert lineups(pieces(path, "--use-channels", 1)) == [{"piano"}] * 2


def test_a_file_that_shrinks_between_the_passes_is_an_error(night_model, tmp_path):
    path = save(tmp_path / "a.wav", (5, "piano"))
    with WorkOrder(str(night_model)).opened(path) as source:
        assert sum(map(len, source.blocks())) == 5 * RATE_HZ
        save(path, (9, "piano"))
        assert sum(map(len, source.blocks())) == 5 * RATE_HZ
        save(path, (2, "piano"))
        with pytest.raises(InputError, match="was changed"):
            list(source.blocks())


def test_a_player_who_is_always_far_the_loudest_leads_until_the_singer_steps_up():
    bars = {"electric_guitar": (0, 0, 0), "voice": (-12, -7, -12), "electric_bass": (-4, -4, -4)}
    powers = {("", name): np.repeat(10 ** (np.array(own) / 10), 150) for name, own in bars.items()}
    roles_db = {player: role_db([player[1]]) for player in powers}
    leads = [lead.instrument for lead in leads_of(powers, roles_db, 0)]
    assert leads == ["electric_guitar", "voice", "electric_guitar"]


@pytest.mark.parametrize(("length_s", "over_db", "leads"), [(6, 2, 0), (6, 6, 1), (15, 2, 1)])
def test_among_equals_a_short_turn_must_stand_out_further(length_s, over_db, leads):
    powers = {("", name): np.ones(600) for name in ("clarinet", "oboe", "bassoon")}
    end = 200 + 10 * length_s
    powers["", "oboe"][200:end], powers["", "oboe"][end : end + 10] = 10 ** (over_db / 10), 0.1
    assert len(leads_of(powers, dict.fromkeys(powers, 0.0), 0)) == leads
