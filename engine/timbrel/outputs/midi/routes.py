"""Which channel, note and controller an instrument has."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, cycle
from typing import NamedTuple

from timbrel.outputs.interface import Lineups
from timbrel.outputs.meanings import check_value
from timbrel.outputs.midi.general_midi import (
    DRUM_CHANNEL,
    EXPRESSION_CC,
    PITCHED_CHANNELS,
    assign_channels,
)
from timbrel.outputs.shaping import Shape
from timbrel.settings.ranges import bounded
from timbrel.settings.schema import setting
from timbrel_models.errors import UsageError
from timbrel_models.instruments import INSTRUMENTS
from timbrel_models.kinship import GROUPS

MODES = ("gates", "notes")
CC_VALUES = ("score", "level")
VELOCITIES = ("confidence", "loudness")

Player = tuple[str, str]
"""An input and an instrument."""

_FIRST_NOTE = 36
_FREE_CONTROLLERS = (*range(20, 32), *range(102, 120))
"""Those to which the MIDI standard gives no meaning."""
_GROUP_CONTROLLERS = (14, 15, 85, 86, 87, 89, 90, 3, 9, *range(52, 64))
"""For the standard groups in their order, and then for a user's own. From 52 on, low bytes."""
_ADDED_LABELS = INSTRUMENTS[24:]
"""These came after the first release, and take no number from the others."""
_LAST_CC = 119
"""Higher ones are commands, such as all notes off."""


@dataclass(frozen=True)
class MidiMap(Shape):
    """Sends a `value` to a CC or a note, or else renumbers a player. Channels count from 1."""

    instrument: str | None = None
    input: str | None = None
    channel: int | None = bounded(None, 1, 16)
    note: int | None = bounded(None, 0, 127)
    cc: int | None = bounded(None, 0, _LAST_CC)
    level_cc: int | None = bounded(None, 0, _LAST_CC)
    value: str | None = None
    range: tuple[int, int] = bounded((0, 127), 0, 127)

    def __post_init__(self) -> None:
        if self.value is not None:
            check_value(self.value, self.instrument)
            if (self.cc is None and self.note is None) or self.level_cc is not None:
                raise UsageError("a map with a 'value' needs a 'cc' or a 'note', and no 'level_cc'")
        elif self.instrument is None:
            raise UsageError("the key 'instrument' or 'value' is missing")
        elif self.is_shaped or self.range != (0, 127):
            raise UsageError("say which 'value' is to be shaped, such as \"player_level\"")


@dataclass(frozen=True, slots=True)
class MidiTarget:
    port: str
    mode: str = setting("gates", choices=MODES)
    channel: int = bounded(1, 1, 16)
    """Where gates begin. Each further input takes the next channel."""
    maps: tuple[MidiMap, ...] = setting((), key="map")
    cc: str = setting("score", choices=CC_VALUES)
    """What an instrument's controller carries."""
    velocity: str = setting("confidence", choices=VELOCITIES)
    hits: bool = setting(False, key=None)
    """Whether drum hits go with gates too. They always go with notes."""
    standard: bool = True
    """Whether the gates or notes are sent beside the maps that have a value."""
    clock: bool = False
    """Whether MIDI clock follows the beat."""

    @property
    def renumberings(self) -> list[MidiMap]:
        return [rule for rule in self.maps if rule.value is None]

    @property
    def value_maps(self) -> list[MidiMap]:
        return [rule for rule in self.maps if rule.value is not None]

    def __post_init__(self) -> None:
        for what, value, choices in (
            ("mode", self.mode, MODES),
            ("CC", self.cc, CC_VALUES),
            ("velocity", self.velocity, VELOCITIES),
        ):
            if value not in choices:
                raise UsageError(f"the MIDI {what} must be {' or '.join(choices)}, not '{value}'")


class MidiRoute(NamedTuple):
    channel: int
    """Counted from 0."""
    note: int
    cc: int | None
    """Of the score."""
    level_cc: int | None = None


def midi_routes(
    target: MidiTarget, labels: Sequence[str], lineups: Lineups, groups: Sequence[str] = ()
) -> dict[Player, MidiRoute]:
    """A route for every input, and every label and group. Gates do not move with the lineup."""
    channels_per_input = -(-len(labels) // len(_FREE_CONTROLLERS))
    gates, note_channels = _gates(labels, groups), _note_channels(labels, groups, lineups)
    routes = {}
    for input_index, input_name in enumerate(lineups):
        for name, (bank, note, cc) in gates.items():
            channel = (target.channel - 1 + input_index * channels_per_input + bank) % 16
            route = MidiRoute(channel, note, cc)
            if target.mode == "notes":
                route = MidiRoute(note_channels[input_name, name], note, EXPRESSION_CC)
            for rule in target.renumberings:
                if rule.instrument == name and rule.input in (None, input_name):
                    route = _mapped(route, rule)
            if target.cc == "level" and route.level_cc is None:
                route = route._replace(cc=None, level_cc=route.cc)
            routes[input_name, name] = route._replace(cc=None) if target.mode == "notes" else route
    _make_way(target, routes, (*_ADDED_LABELS, *groups))
    return routes


def is_mapped(target: MidiTarget, player: Player, *fields: str) -> bool:
    """Whether the user chose any of these fields for this input's instrument."""
    rules = (
        r for r in target.renumberings if r.instrument == player[1] and r.input in (None, player[0])
    )
    return any(getattr(rule, field) is not None for rule in rules for field in fields)


def title_of(player: Player) -> str:
    """As a message names it."""
    return f"{player[1]} of '{player[0]}'" if player[0] else player[1]


def _make_way(
    target: MidiTarget, routes: dict[Player, MidiRoute], latecomers: Sequence[str]
) -> None:
    """A map may use a number that was free until these names came. They then take another."""
    for player, route in routes.items() if target.mode == "gates" else ():
        if player[1] not in latecomers or is_mapped(target, player, *MidiRoute._fields):
            continue
        beside = {p: r for p, r in routes.items() if r.channel == route.channel and p != player}
        chosen = [r for p, r in beside.items() if is_mapped(target, p, *MidiRoute._fields)]
        if route.note in {other.note for other in chosen}:
            free = set(range(128)) - {other.note for other in beside.values()}
            route = route._replace(note=max(free, default=route.note))
        if {route.cc, route.level_cc} & ({cc for other in chosen for cc in other[2:]} - {None}):
            route = route._replace(cc=None, level_cc=None)
        routes[player] = route


def _gates(labels: Sequence[str], groups: Sequence[str]) -> dict[str, tuple[int, int, int]]:
    """Each one's note and CC, and first how many channels after its input's own it lies."""
    gates = {}
    for index, label in enumerate(labels):
        bank, place = divmod(index, len(_FREE_CONTROLLERS))
        gates[label] = bank, _FIRST_NOTE + place, _FREE_CONTROLLERS[place]
    for place, name in enumerate(dict.fromkeys((*GROUPS, *groups))):
        if name in groups:
            gates[name] = 0, _FIRST_NOTE + len(_FREE_CONTROLLERS) + place, _GROUP_CONTROLLERS[place]
    return gates


def _mapped(route: MidiRoute, rule: MidiMap) -> MidiRoute:
    channel = None if rule.channel is None else rule.channel - 1
    given = zip(route, (channel, rule.note, rule.cc, rule.level_cc), strict=True)
    return MidiRoute._make(usual if own is None else own for usual, own in given)


def _note_channels(
    labels: Sequence[str], groups: Sequence[str], lineups: Lineups
) -> dict[Player, int]:
    players = [(name, label) for name, lineup in lineups.items() for label in lineup]
    channels = dict(zip(players, assign_channels([label for _, label in players]), strict=True))
    unused = [channel for channel in PITCHED_CHANNELS if channel not in channels.values()]
    spare = chain(unused, cycle(PITCHED_CHANNELS))
    # Any other may yet be brought in, and has this one if it is free. Later additions come last.
    others = [(name, label) for name in lineups for label in (*labels, *groups)]
    for player in sorted(others, key=lambda other: other[1] in (*_ADDED_LABELS, *groups)):
        if player not in channels:
            channels[player] = DRUM_CHANNEL if player[1] == "drums" else next(spare)
    return channels
