"""The lineups of popular music, about as common as they are on stage."""

from dataclasses import dataclass
from typing import Literal, NamedTuple


class Seat(NamedTuple):
    """A place in a band: how often it is taken, by whom, and how loud it is mixed."""

    chance: float
    role: Literal["lead", "bass", "backing"]
    players: dict[str, float]
    level_db: float = 0.0


@dataclass(frozen=True)
class Style:
    """`grooves` are words in the names of the drum performances that suit it."""

    weight: float
    bpm: tuple[float, float]
    grooves: tuple[str, ...]
    seats: tuple[Seat, ...]


_GUESTS = {
    "saxophone": 6,
    "violin": 3,
    "flute": 3,
    "trumpet": 2.5,
    "accordion": 2,
    "trombone": 1,
    "clarinet": 1,
    "cello": 1,
}
_KEYS = {"piano": 5, "electric_piano": 2, "organ": 2, "synth": 3, "accordion": 0.4}

_ROCK = (
    Seat(0.85, "backing", {"drums": 1}),
    Seat(0.8, "bass", {"electric_bass": 1}, -1),
    Seat(0.85, "backing", {"electric_guitar": 1}),
    Seat(0.3, "backing", {"electric_guitar": 1}, -1),
    Seat(0.35, "lead", {"electric_guitar": 1}),
    Seat(0.24, "backing", {"acoustic_guitar": 1}, -2),
    Seat(0.16, "backing", _KEYS, -2),
    Seat(0.65, "lead", {"voice": 1}, 1),
    Seat(0.1, "lead", {"voice": 1}, -4),
    Seat(0.14, "lead", _GUESTS),
    Seat(0.1, "backing", {"hand_percussion": 1}, -5),
)
_POP = (
    Seat(0.75, "backing", {"drums": 1}),
    Seat(0.8, "bass", {"electric_bass": 3, "synth": 2, "double_bass": 0.2}, -1),
    Seat(0.85, "backing", _KEYS, -2),
    Seat(0.45, "backing", {"acoustic_guitar": 1, "electric_guitar": 1}, -2),
    Seat(0.3, "backing", {"synth": 1}, -3),
    Seat(0.75, "lead", {"voice": 1}, 2),
    Seat(0.25, "lead", {"voice": 1}, -3),
    Seat(0.3, "lead", _GUESTS | {"synth": 9, "mallets": 1}),
    Seat(0.25, "backing", {"hand_percussion": 1}, -5),
)
_SONGWRITER = (
    Seat(1, "backing", {"acoustic_guitar": 6, "piano": 4, "electric_guitar": 1.5, "harp": 0.5}),
    Seat(0.85, "lead", {"voice": 1}, 2),
    Seat(0.15, "lead", {"voice": 1}, -2),
    Seat(0.15, "lead", _GUESTS),
    Seat(0.12, "backing", {"hand_percussion": 1}, -4),
)
_FOLK = (
    Seat(0.75, "backing", {"acoustic_guitar": 5, "accordion": 3, "piano": 1.5, "harp": 1}),
    Seat(0.65, "backing", {"hand_percussion": 1}, -1),
    Seat(0.25, "backing", {"hand_percussion": 1}, -4),
    Seat(0.25, "backing", {"drums": 1}, -2),
    Seat(0.45, "bass", {"electric_bass": 3, "double_bass": 2, "tuba": 0.5}, -1),
    Seat(0.5, "lead", {"voice": 1}, 2),
    Seat(0.7, "lead", _GUESTS | {"accordion": 5, "flute": 5, "violin": 5}, 1),
)

STYLES = (
    Style(15, (75, 185), ("rock", "pop", "punk", "funk", "blues"), _ROCK),
    Style(12, (70, 140), ("pop", "funk", "soul", "hiphop", "reggae", "dance", "rock"), _POP),
    Style(9, (60, 150), ("",), _SONGWRITER),
    Style(9, (80, 170), ("latin", "afro", "country", "middleeastern", "pop"), _FOLK),
)
