"""One colour for each instrument, the same in every picture, and bright enough for a dark stage."""

from collections.abc import Sequence
from itertools import cycle

BACKGROUND = "#0b0d12"

# Those who often play together, or are easily confused, are far apart in hue.
_STANDARD = {
    "piano": "#4db5ff",
    "violin": "#ff6159",
    "saxophone": "#ffc933",
    "clarinet": "#4ade80",
    "bassoon": "#b78cff",
    "flute": "#5ff0f0",
    "voice": "#ff7ad9",
    "drums": "#d9dee8",
    "electric_guitar": "#ff8c3a",
    "electric_bass": "#8c96ff",
    "acoustic_guitar": "#b8e356",
    "double_bass": "#2fd3b0",
    "trumpet": "#ff7d94",
    "cello": "#e0a878",
    "viola": "#e58cff",
    "oboe": "#ffb0c8",
    "french_horn": "#f0a020",
    "trombone": "#96e0a8",
    "tuba": "#7fa8d9",
    "electric_piano": "#a3dcff",
    "organ": "#d4b8ff",
    "accordion": "#ffbf9e",
    "harp": "#f5f0a0",
    "mallets": "#a0ffd9",
}


def colours_of(labels: Sequence[str]) -> dict[str, str]:
    """A model's own labels take the colours that its standard ones leave free."""
    free = [colour for name, colour in _STANDARD.items() if name not in labels]
    spare = cycle(free or _STANDARD.values())
    return {label: _STANDARD.get(label) or next(spare) for label in labels}
