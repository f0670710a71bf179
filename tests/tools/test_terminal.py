import io
import re
import threading

import pytest
from rich.cells import cell_len
from rich.console import Console

from timbrel import NoteOn, Scores, Start
from timbrel.outputs.interface import Health, Picture, Report
from timbrel_models.vocabulary import INSTRUMENTS
from timbrel_tools import progress
from timbrel_tools.views.terminal import TerminalView


def drawn(labels, width, height, encoding="utf-8"):
    """The screen when the last label plays C#4 into a clipping input."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    console = Console(file=stream, force_terminal=True, width=width, height=height, _environ={})
    view, player = TerminalView(console, {"": labels}), labels[-1]
    scores = Scores(0, dict.fromkeys(labels, 0.0) | {player: 1.0})
    events = [scores, Start(0, player, 1, 0), NoteOn(0, player, 61, 1, 0)]
    view.send(Report("", labels, events, Picture(62.5, 1.0, None)))
    text = stream.buffer.getvalue().decode()
    view.close()
    return re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]|\r", "", text).splitlines()


def test_all_24_meters_fit_an_ordinary_terminal():
    lines = drawn(INSTRUMENTS, 80, 24)
    assert set(INSTRUMENTS) <= set(" ".join(lines).split())
    assert lines[0].startswith("1:02.5")
    assert "CLIPPING" in lines[1]
    assert re.search("tuba +█+ C#4", lines[-1])


@pytest.mark.parametrize(("width", "height"), [(80, 24), (40, 8), (200, 60), (20, 5)])
def test_whoever_plays_is_shown_and_nothing_overflows(width, height):
    lines = drawn(INSTRUMENTS, width, height, "ascii")
    assert any(re.search("tuba +#", line) for line in lines)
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
    assert [line.split()[0] for line in lines] == ["listening", "0:00.0", "input", "tuba"]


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
