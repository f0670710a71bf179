"""What each fixture shows: its light, from the values that it follows."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from timbrel.arrays import Doubles
from timbrel.jit import kernel
from timbrel.outputs.dmx.fixtures import Fixture, Rgb, rgb_of
from timbrel.outputs.followers import Rule
from timbrel.outputs.meanings import INPUT_VALUES, VALUES
from timbrel.outputs.shaping import Shape, Shaper

NOTES, LEAD = "notes", "lead"
NOT_PLAYERS = (NOTES, LEAD, *INPUT_VALUES)

_LEVELS = Shape(music_only=True, decay_s=0.5, curve=2)
"""A lamp's light is in proportion to its channel, but the eye's response is not."""
_SWITCHES = Shape(music_only=True, attack_s=0.4, hold_s=0.6, decay_s=0.8, curve=2)
_PULSES = Shape(music_only=True, pulse=True, curve=2)
_NOTES = Shape(music_only=True, decay_s=0.35, curve=2)
_KINDS = Shape(attack_s=0.4, decay_s=0.8, curve=2)
_BAND_COLOURS = {"low": "red", "mid": "green", "high": "blue"}
_LOWEST_PITCH, _HIGHEST_PITCH = 28, 96
_NOTE_SEMITONES = 1.5

Palette = Callable[[str], Rgb]
"""Gives a player's colour."""


def rule_of(fixture: Fixture) -> Rule:
    """Its shape is completed with what suits its value. For notes, only that shape counts."""
    value, instrument = fixture.follows or "music", fixture.instrument
    if value == NOTES:
        return Rule("active", instrument, fixture.input, fixture.over(_NOTES))
    if value not in NOT_PLAYERS:
        is_level = fixture.value in (None, "level")
        value, instrument = "player_level" if is_level else str(fixture.value), value
    usual = {"level": _LEVELS, "state": _SWITCHES, "trigger": _PULSES}[VALUES[value].kind]
    if value in ("music", "speech", "applause"):
        usual = _KINDS
    elif value == "pitch":
        usual = Shape(music_only=True)
    elif fixture.pulse:
        usual = _PULSES
    # A resting player's level is not quite 0, and a faint glow shows on a dark stage.
    return Rule(value, instrument, fixture.input, fixture.over(usual), value == "player_level")


class Look:
    """One colour, or those of the players whom it follows. On a strip, a level is a bar."""

    def __init__(self, fixture: Fixture, palette: Palette) -> None:
        self._fixture, self._palette = fixture, palette
        self._plain = fixture.colour or rgb_of(_BAND_COLOURS.get(fixture.follows or "", "white"))
        rule = rule_of(fixture)
        self._is_bar = fixture.pixels > 2 and VALUES[rule.value].kind == "level"
        self._last_colour = self._colour_of(rule.instrument)

    def light(self, amounts: Mapping[str | None, float]) -> Doubles:
        """[pixel, red green blue]. One lead fades into the next."""
        if (total := sum(amounts.values())) > 0:
            red = green = blue = 0.0
            for player, amount in amounts.items():
                own, share = self._colour_of(player), amount / total
                red, green, blue = (
                    red + share * own[0],
                    green + share * own[1],
                    blue + share * own[2],
                )
            self._last_colour = red, green, blue
        light, (low, high) = np.empty((self._fixture.pixels, 3)), map(float, self._fixture.range)
        _fill(light, min(1.0, float(total)), self._is_bar, low, high, *self._last_colour)
        return light

    def _colour_of(self, player: str | None) -> Rgb:
        return self._plain if player is None or self._fixture.colour else self._palette(player)


class NotesLook:
    """Each note is a spot in its player's colour, the low ones first."""

    def __init__(self, fixture: Fixture, palette: Palette) -> None:
        self._fixture, self._palette, self._shape = fixture, palette, rule_of(fixture).shape
        self._pitches = np.linspace(_LOWEST_PITCH, _HIGHEST_PITCH, fixture.pixels)
        self._width = max(_NOTE_SEMITONES, (_HIGHEST_PITCH - _LOWEST_PITCH) / fixture.pixels)
        self._shapers: dict[tuple[str, int], Shaper] = {}
        self._spot(np.zeros((fixture.pixels, 3)), _LOWEST_PITCH, 0.0, (0.0, 0.0, 0.0))  # compiles

    def light(self, notes: Collection[tuple[str, int]], is_music: bool, time_s: float) -> Doubles:
        """From the (player, pitch) that sound."""
        light = np.zeros((self._fixture.pixels, 3))
        for note in notes:
            if note not in self._shapers and self._fixture.instrument in (None, note[0]):
                self._shapers[note] = Shaper(self._shape, is_trigger=False)
        for (player, pitch), shaper in [*self._shapers.items()]:
            shaper.take((player, pitch) in notes, is_music, time_s)
            self._spot(light, pitch, shaper.amount, self._fixture.colour or self._palette(player))
            if not (shaper.amount or (player, pitch) in notes):
                del self._shapers[player, pitch]
        low, high = self._fixture.range
        if (low, high) != (0, 1):
            light = low * np.array(self._fixture.colour or (1.0, 1.0, 1.0)) + (high - low) * light
        return light

    def _spot(self, light: Doubles, pitch: int, amount: float, colour: Rgb) -> None:
        place = min(max(pitch, _LOWEST_PITCH), _HIGHEST_PITCH)
        red, green, blue = (amount * part for part in colour)
        _add_spot(light, self._pitches, place, float(self._width), red, green, blue)


@kernel
def _fill(
    light: Doubles,
    amount: float,
    is_bar: bool,
    low: float,
    high: float,
    red: float,
    green: float,
    blue: float,
) -> None:
    """A bar grows from the middle."""
    for pixel in range(len(light)):
        share = amount
        if is_bar:
            from_middle = max(0.0, abs(pixel - (len(light) - 1) / 2) - 0.5)
            share = min(1.0, max(0.0, amount * len(light) / 2 - from_middle))
        level = low + (high - low) * share
        light[pixel, 0], light[pixel, 1], light[pixel, 2] = level * red, level * green, level * blue


@kernel
def _add_spot(
    light: Doubles,
    pitches: Doubles,
    pitch: int,
    width: float,
    red: float,
    green: float,
    blue: float,
) -> None:
    for pixel in range(len(light)):
        share = min(1.0, 1.5 - abs(pitches[pixel] - pitch) / width)
        for colour, own in enumerate((red, green, blue)):
            light[pixel, colour] = max(light[pixel, colour], share * own)
