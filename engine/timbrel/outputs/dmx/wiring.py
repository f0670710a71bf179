"""Between a fixture's light and its DMX channels, in both directions."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from timbrel.arrays import Doubles, Ints
from timbrel.jit import kernel
from timbrel.outputs.dmx.fixtures import ROLES, Fixture

_COLOURS = ROLES[1:4]
_DIMMER, _RED, _GREEN, _BLUE, _WHITE = (-1 - place for place in range(len(ROLES)))


def to_channels(fixture: Fixture, light: Doubles, gain: float = 1.0) -> bytes:
    """From [pixel, red green blue]. A dimmer beside the colours takes over their brightness."""
    return _wired(light, float(gain), *_plan(fixture.layout)).tobytes()


@cache
def _plan(layout: tuple[str | int, ...]) -> tuple[Ints, bool, bool, bool]:
    """Each channel's fixed number, or under 0 its role; and which kinds of role there are."""
    codes = np.array([-1 - ROLES.index(r) if isinstance(r, str) else r for r in layout], np.int64)
    return codes, "dimmer" in layout, any(role in layout for role in _COLOURS), "white" in layout


@kernel
def _wired(
    light: Doubles, gain: float, codes: Ints, has_dimmer: bool, has_colours: bool, has_white: bool
) -> NDArray[np.uint8]:
    values, shares = np.empty((len(light), len(codes)), np.uint8), np.empty(1 - _WHITE)
    for pixel in range(len(light)):
        for colour in range(3):
            shares[-_RED + colour] = min(1.0, max(0.0, gain * light[pixel, colour]))
        red, green, blue = shares[-_RED], shares[-_GREEN], shares[-_BLUE]
        peak = shares[-_DIMMER] = max(red, green, blue)
        scale = 1 / max(peak, 1e-9) if has_dimmer else 1.0
        white = shares[-_WHITE] = scale * (min(red, green, blue) if has_colours else peak)
        for colour in range(-_RED, 1 - _BLUE):
            shares[colour] = scale * shares[colour] - white * has_white
        for place, code in enumerate(codes):
            values[pixel, place] = code if code >= 0 else round(255 * shares[-code])
    return values


def from_channels(fixture: Fixture, frame: bytes) -> Doubles:
    """The light that a universe's frame gives, as [pixel, red green blue]."""
    own = np.frombuffer(frame[fixture.address - 1 : fixture.last_address], np.uint8) / 255
    shares = dict(zip(fixture.layout, own.reshape(fixture.pixels, -1).T, strict=True))
    dark = np.zeros(fixture.pixels)
    light = np.stack([shares.get(role, dark) + shares.get("white", 0) for role in _COLOURS], axis=1)
    if "dimmer" in shares:
        light = (light if shares.keys() & ROLES[1:] else 1) * shares["dimmer"][:, None].repeat(3, 1)
    return light
