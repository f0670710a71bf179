"""A meter for each of the band, redrawn in place."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from itertools import islice

from rich.cells import cell_len, set_cell_size
from rich.console import Console, ConsoleOptions
from rich.live import Live
from rich.segment import Segment
from rich.style import Style

from timbrel.outputs.interface import Health, Lineups, Output, Report
from timbrel.outputs.lines import LineOutput
from timbrel.outputs.state import CLIPPING_PEAK, InputState
from timbrel_tools.cli.messages import clock, printable
from timbrel_tools.listen.views.band import Band
from timbrel_tools.listen.views.billing import RECORDING, billing_of, count_of
from timbrel_tools.listen.views.plain import Notices, own_stream, plain_lines

_FRAME_S = 0.09
_CLIP_HOLD_S = 2.0
_WIDEST_LINE = 90
_MOST_OTHERS, _LEAST_SCORE = 3, 0.15
_LONGEST_NAME = 20
_PITCH_CLASSES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
_PLAYING, _RESTING = Style(bold=True, color="green"), Style(dim=True)
_HEADING, _ALARM = Style(bold=True), Style(bold=True, color="red")


def open_view(lineups: Lineups, notices: Notices, has_beats: bool = False) -> Output:
    """The meters; or plain lines, on a terminal that cannot move its cursor."""
    stream = own_stream(sys.stdout)
    console = Console(file=stream, markup=False, highlight=False, emoji=False)
    if console.is_dumb_terminal:
        return LineOutput("stdout", stream, plain_lines)
    view = TerminalView(console, lineups, has_beats)
    if sys.stderr.isatty():
        notices.divert = view.print_above
    return view


class TerminalView(Output):
    name = "the terminal"

    def __init__(self, console: Console, lineups: Lineups, has_beats: bool = False) -> None:
        self._has_beats = has_beats
        self._states = {name: InputState(lineup) for name, lineup in lineups.items()}
        self._whole = self._states.get("") or InputState(())
        self._bands = {name: Band() for name in lineups}
        self._clipped_s = dict.fromkeys(lineups, -math.inf)
        self._health = Health()
        self._frame_due_s = 0.0
        self._picture = _Picture()
        # rich counts the lines to erase well before it writes, so two threads would miscount.
        self._drawing = threading.Lock()
        self._live = Live(
            self._picture,
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )

    def on_report(self, report: Report) -> None:
        state = self._states.get(report.input, self._whole)
        state.apply(report)
        if state.peak >= CLIPPING_PEAK:
            self._clipped_s[report.input] = state.time_s
        self._draw_if_due()

    def on_health(self, health: Health) -> None:
        self._health = health
        self._draw_if_due()

    def print_above(self, text: str) -> None:
        """Leave a line over the meters. Any thread may."""
        with self._drawing:
            self._live.console.print(text)

    def close(self) -> None:
        with self._drawing:
            self._live.stop()

    def _draw_if_due(self) -> None:
        if time.monotonic() >= self._frame_due_s:
            self._frame_due_s = time.monotonic() + _FRAME_S
            with self._drawing:
                self._picture.lines = list(self._lines(self._live.console.options))
                self._live.start()
                self._live.refresh()

    def _lines(self, options: ConsoleOptions) -> Iterator[list[Segment]]:
        width, health = options.max_width, self._health
        time_s = max(state.time_s for state in self._states.values())
        yield [
            Segment(f"{clock(time_s)}  ", _HEADING),
            Segment("" if health.is_connected else "NO INPUT  ", _ALARM),
            Segment(f"load {health.load:.0%}  "),
            Segment(f"drop-outs {health.dropouts}", _ALARM if health.dropouts else None),
            Segment(f"  xruns {health.xruns}" if health.xruns else ""),
            Segment(f"  {RECORDING[health.recording]}" if health.recording else "", _ALARM),
            Segment("  Ctrl-C ends", _RESTING),
        ]
        has_billing = self._has_beats or any(map(self._whole.latest, ("hearing", "cue", "lead")))
        if has_billing:
            words = count_of(self._whole, time_s) * self._has_beats, *billing_of(self._whole)
            yield [Segment("  ".join(filter(None, words)), _HEADING)]
        most_rows = max(1, (options.size.height - 2 - has_billing) // len(self._states) - 1)
        for name, state in self._states.items():
            level = f"{20 * math.log10(state.peak):4.0f} dB" if state.peak > 1e-5 else "silent "
            clips = state.time_s - self._clipped_s[name] < _CLIP_HOLD_S
            yield [
                Segment(f"{printable(name) or 'input'} {level}  "),
                Segment("CLIPPING  " if clips else "", _ALARM),
                Segment(
                    printable(", ".join(n for n in state.scores if n in state.active)), _HEADING
                ),
            ]
            band = self._bands[name]
            band.follow(state)
            rows = max(1, most_rows - bool(band.doubt))
            yield from islice(_meters(state, band.players, rows, width, options.ascii_only), rows)
            if band.doubt and most_rows > 1:
                yield [Segment(printable(band.doubt), _RESTING)]


class _Picture:
    """Finished lines, since a notice may have them drawn again from another thread."""

    def __init__(self) -> None:
        self.lines: list[list[Segment]] = []

    def __rich_console__(self, _: Console, options: ConsoleOptions) -> Iterator[Segment]:
        for line in self.lines:
            yield from Segment.adjust_line_length(line, options.max_width, pad=False)
            yield Segment.line()


def _meters(
    state: InputState, players: list[str], most_rows: int, width: int, ascii_only: bool
) -> Iterator[list[Segment]]:
    """The band, and then the likeliest others. If room is short, those who play come first."""
    others = sorted(state.scores.keys() - players, key=lambda name: (-state.scores[name], name))
    names = players + [name for name in others[:_MOST_OTHERS] if state.scores[name] > _LEAST_SCORE]
    fitting = sorted(names, key=lambda name: name not in state.active)[: max(1, most_rows - 1)]
    longest = max(cell_len(printable(name)) for name in (*state.scores, "instrument"))
    name_cells = min(_LONGEST_NAME, longest, width // 2)
    room = max(8, min(_WIDEST_LINE, width) - name_cells - 8)
    bar_cells, (full, empty) = room // 2, "#." if ascii_only else "█·"

    def line(name: str, score: str, bar: str, notes: str, style: Style) -> list[Segment]:
        cells = set_cell_size(name, name_cells), score.rjust(4), bar.ljust(bar_cells), notes
        return [Segment(" ".join(cells), style)]

    if most_rows > 1:
        yield line("instrument", "sure", "level", "notes", _RESTING)
    for name in (name for name in names if name in fitting):
        bar = (full * round(state.levels.get(name, 0) * bar_cells)).ljust(bar_cells, empty)
        pitches = sorted(pitch for player, pitch in state.notes if player == name)
        notes = _note_names(pitches, room - bar_cells)
        style = _PLAYING if name in state.active else _RESTING
        yield line(printable(name), f"{state.scores[name]:.0%}", bar, notes, style)


def _note_names(pitches: list[int], cells: int) -> str:
    text = " ".join(f"{_PITCH_CLASSES[pitch % 12]}{pitch // 12 - 1}" for pitch in pitches)
    return (text if len(text) <= cells else text[:cells].rpartition(" ")[0] + "+").ljust(cells)
