import io
import re
import threading

import pytest
from rich.cells import cell_len
from rich.console import Console

from timbrel import Lead, NoteOn, Scores, Start
from timbrel.outputs.interface import Health, Meters, Picture, Report
from timbrel.outputs.state import InputState
from timbrel_models.instruments import INSTRUMENTS
from timbrel_tools.cli import progress
from timbrel_tools.listen.views.band import Band
from timbrel_tools.listen.views.billing import billing_of
from timbrel_tools.listen.views.terminal import TerminalView

LABELS = INSTRUMENTS[:24]


def drawn(labels, width, height, encoding="utf-8"):
    """The screen when the last label plays C#4 into a clipping input."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    console = Console(file=stream, force_terminal=True, width=width, height=height, _environ={})
    view, player = TerminalView(console, {"": labels}), labels[-1]
    scores = Scores(0, dict.fromkeys(labels, 0.0) | {player: 1.0})
    events = [scores, Start(0, player, 1, 0), NoteOn(0, player, 61, 1, 0)]
    view.send(
        Report("", labels, events, Picture(62.5, 1.0, None), meters=Meters(scores.scores, {}))
    )
    text = stream.buffer.getvalue().decode()
    view.close()
    return re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]|\r", "", text).splitlines()


def test_only_those_who_matter_are_shown_under_the_columns_names():
    lines = drawn(LABELS, 80, 24)
    assert lines[0].startswith("1:02.5")
    assert "CLIPPING" in lines[1]
    assert lines[2].split() == ["instrument", "sure", "level", "notes"]
    assert re.fullmatch("tuba +100% █+ C#4 *", lines[3])
    assert len(lines) == 4


def test_players_keep_their_places_and_a_lasting_doubt_brings_advice():
    state, band = InputState(LABELS), Band()
    state.scores |= {"violin": 0.9, "viola": 0.5}
    advice = []
    for state.time_s, state.active in enumerate([{"tuba"}, {"violin"}, *[{"piano", "violin"}] * 2]):
        band.follow(state)
        advice.append(band.doubt)
    assert band.players == ["tuba", "violin", "piano"]
    assert advice == ["", "", "", "viola or violin? Name the lineup with --instruments"]


@pytest.mark.parametrize(("width", "height"), [(80, 24), (40, 8), (200, 60), (20, 5)])
def test_whoever_plays_is_shown_and_nothing_overflows(width, height):
    lines = drawn(LABELS, width, height, "ascii")
    assert any(re.search("tuba +100% #", line) for line in lines)
    assert len(lines) <= height
    assert max(map(cell_len, lines)) <= width


def test_a_notice_that_meets_the_first_frame_leaves_one_picture_under_it():
    stream = io.StringIO()
    console = Console(file=stream, force_terminal=True, width=80, height=24, _environ={})
    view, render = TerminalView(console, {"": ("tuba",)}), console.render
    frame = threading.Thread(target=view.send, args=[Health()])

    def render_slowly(*arguments):
        if frame.ident is None:
            frame.start()
            frame.join(0.3)
        return render(*arguments)

    console.render = render_slowly
    view.print_above("listening")
    frame.join()
    lines = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]|\r", "", stream.getvalue()).splitlines()
    view.close()
    assert [line.split()[0] for line in lines] == [
        "listening",
        "0:00.0",
        "input",
        "instrument",
        "tuba",
    ]


def test_labels_stay_text():
    assert "[red]\\x1b[2J" in drawn(("尺八", "[red]\x1b[2J"), 80, 24)[-1]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_long_work_shows_a_bar_only_on_a_terminal(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_SHOW_AFTER_S", 0)
    with progress.progress_bar("[b]set.wav", 10) as report:
        report(5)
    assert ("[b]set.wav" in stream.getvalue() and "50%" in stream.getvalue()) == is_terminal


def test_the_lead_is_named_in_plain_words():
    state = InputState(LABELS)
    state.apply(Report("", LABELS, [Lead(1, "electric_guitar", 0)], Picture(1, 0.1, None)))
    assert billing_of(state).lead == "lead: electric guitar"
