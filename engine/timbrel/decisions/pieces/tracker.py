"""Where a piece starts and stops. Evidence gathers for each, and both are dated back."""

from collections import Counter
from collections.abc import Collection, Iterable

from timbrel.decisions.pieces.hearing import LAG_S
from timbrel.events import PieceStart, PieceStop

LONGEST_PAUSE_S = 5.0
"""A silence that lasts this long ends a piece."""

_ENDING_S = {"applause": 1.8, "speech": 3.0, "other": LONGEST_PAUSE_S}
"""How much of each, with no music, ends a piece."""
_RESUMING_S = 1.0
"""This much music undoes any pause, so a stray moment of it in the applause does not."""
_BAND_S, _SOLOIST_S, _DRONE_S = 3.0, 14.0, 45.0
"""How much unbroken music starts a piece. One player may be noodling, and few pitches tuning."""
_FALSE_START_S = 1.5
"""A break of this length, before a piece has started, shows that it was not one."""
_TUNE_PITCHES, _TUNE_S = 5, 4.0
"""A tune has this many different pitches in this time."""
_SHORTEST_S = 1.0
_FAMILIAR_S = 10.0


class PieceTracker:
    """Takes what is heard every `frame_s`. It outlasts breaks in the audio."""

    def __init__(self, frame_s: float) -> None:
        self._frame_s = frame_s
        self._count = 0
        self._is_open = False
        self._start_s: float | None = None
        """Of the piece, or of the music that may become one."""
        self._end_s = self._heard_s = 0.0
        self._starting = self._ending = self._break_s = self._doubt_s = 0.0
        self._pitches_s: dict[int, float] = {}
        self._played_frames: Counter[str] = Counter()

    @property
    def familiar(self) -> set[str]:
        """Who has had a real part in the pieces so far."""
        return {
            n for n, frames in self._played_frames.items() if frames * self._frame_s >= _FAMILIAR_S
        }

    def note(self, pitches: Iterable[int], time_s: float) -> None:
        """Take the pitches of notes that have just begun."""
        self._pitches_s.update(dict.fromkeys(pitches, time_s))

    def doubt(self) -> None:
        """What passes for music may not be. It keeps a piece open, but does not add to it."""
        self._doubt_s = _RESUMING_S

    def step(
        self, kind: str, players: Collection[str], has_beat: bool, time_s: float
    ) -> list[PieceStart | PieceStop]:
        """`has_beat` stands in for a tune: drums are playing, or the model hears no pitch."""
        self._heard_s += self._frame_s
        if self._is_open:
            self._played_frames.update(players)
            return self._follow_piece(kind, time_s)
        if kind != "music":
            self._break_s += self._frame_s
            if self._break_s >= _FALSE_START_S:
                self._start_s, self._starting = None, 0.0
            return []
        if self._start_s is None:
            self._start_s, self._break_s = max(self._end_s, time_s - LAG_S), 0.0
        self._break_s, self._end_s = max(0.0, self._break_s - self._frame_s), time_s
        pitches = sum(time_s - at_s < _TUNE_S for at_s in self._pitches_s.values())
        needed_s = _BAND_S if len(players) > 1 else _SOLOIST_S
        is_moving = has_beat or pitches >= _TUNE_PITCHES
        self._starting += self._frame_s / (needed_s if is_moving else _DRONE_S)
        return self._open(self._start_s, time_s) if self._starting >= 1 else []

    def flush(self, time_s: float) -> list[PieceStart | PieceStop]:
        """End the piece. Music that filled most of a short stream is one, however slight."""
        events: list[PieceStart | PieceStop] = []
        start_s = self._end_s if self._start_s is None else self._start_s
        if not self._is_open and self._end_s - start_s >= max(_SHORTEST_S, self._heard_s / 2):
            events = self._open(start_s, time_s)
            self._ending = self._break_s
        if self._is_open:
            self._end_s = self._end_s if self._ending else time_s
            events += self._close(time_s)
        self._start_s, self._starting, self._heard_s, self._end_s = None, 0.0, 0.0, time_s
        return events

    def _follow_piece(self, kind: str, time_s: float) -> list[PieceStart | PieceStop]:
        if kind == "music":
            self._ending = max(0.0, self._ending - self._frame_s / _RESUMING_S)
            self._doubt_s = max(0.0, self._doubt_s - self._frame_s)
            if not (self._ending or self._doubt_s):
                self._end_s = time_s - LAG_S
            return []
        self._ending += self._frame_s / _ENDING_S[kind]
        return self._close(time_s) if self._ending >= 1 else []

    def _open(self, start_s: float, time_s: float) -> list[PieceStart | PieceStop]:
        self._is_open, self._count = True, self._count + 1
        self._ending = self._doubt_s = 0.0
        return [PieceStart(time_s, self._count, start_s)]

    def _close(self, time_s: float) -> list[PieceStart | PieceStop]:
        self._is_open, self._start_s, self._starting = False, None, 0.0
        return [PieceStop(time_s, self._count, self._end_s)]
