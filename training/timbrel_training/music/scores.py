"""Music as arrays of notes."""

from dataclasses import dataclass

from timbrel.arrays import Doubles

START, DURATION, PITCH, VELOCITY = range(4)
"""The columns of an array of notes. Velocity runs from 0 to 1."""
DRUM_SET = "groove_drums"


@dataclass
class Score:
    """Times are in seconds, except in drum performances, where they are in beats."""

    name: str
    lines: list[Doubles]
    keyboards: list[Doubles]
