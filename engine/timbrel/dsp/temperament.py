"""Between MIDI pitches and frequencies, in equal temperament at A = 440 Hz."""

from typing import TypeVar, cast

import numpy as np

from timbrel.arrays import Doubles

_Values = TypeVar("_Values", float, Doubles)


def to_hz(midi: _Values) -> _Values:
    """The frequency of a pitch, which may lie between semitones."""
    return 440 * 2 ** ((midi - 69) / 12)


def to_midi(frequency_hz: _Values) -> _Values:
    """The pitch of a frequency, not rounded."""
    return cast(_Values, 69 + 12 * np.log2(frequency_hz / 440))
