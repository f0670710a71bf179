"""Which channel, note and controller an instrument has."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, cycle
from typing import NamedTuple

from timbrel.outputs.general_midi import DRUM_CHANNEL, PITCHED_CHANNELS, assign_channels
from timbrel.outputs.interface import Lineups
from timbrel_models.errors import UsageError

MODES = ("gates", "notes")

_FIRST_NOTE = 36
_FREE_CONTROLLERS = (*range(20, 32), *range(102, 120))
"""Those to which the MIDI standard gives no meaning."""


@dataclass(frozen=True, slots=True)
class MidiMap:
    """Overrides for one instrument. Channels count from 1."""

    instrument: str
    input: str | None = None
    channel: int | None = None
    note: int | None = None
    cc: int | None = None


@dataclass(frozen=True, slots=True)
class MidiTarget:
    port: str
    mode: str = "gates"
    channel: int = 1
    """Where gates begin. Each further input takes the next channel."""
    maps: tuple[MidiMap, ...] = ()

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise UsageError(f"the MIDI mode must be {' or '.join(MODES)}, not '{self.mode}'")


class MidiRoute(NamedTuple):
    channel: int
    """Counted from 0."""
    note: int
    cc: int


def midi_routes(
    target: MidiTarget, labels: Sequence[str], lineups: Lineups
) -> dict[tuple[str, str], MidiRoute]:
    """A route for every input and label. Gates do not move with the lineup."""
    channels_per_input = -(-len(labels) // len(_FREE_CONTROLLERS))
    note_channels = _note_channels(labels, lineups)
    routes = {}
    for input_index, input_name in enumerate(lineups):
        for label_index, label in enumerate(labels):
            bank, place = divmod(label_index, len(_FREE_CONTROLLERS))
            channel = (target.channel - 1 + input_index * channels_per_input + bank) % 16
            if target.mode == "notes":
                channel = note_channels[input_name, label]
            route = MidiRoute(channel, _FIRST_NOTE + place, _FREE_CONTROLLERS[place])
            for rule in target.maps:
                if rule.instrument == label and rule.input in (None, input_name):
                    route = MidiRoute(
                        route.channel if rule.channel is None else rule.channel - 1,
                        route.note if rule.note is None else rule.note,
                        route.cc if rule.cc is None else rule.cc,
                    )
            routes[input_name, label] = route
    return routes


def _note_channels(labels: Sequence[str], lineups: Lineups) -> dict[tuple[str, str], int]:
    players = [(name, label) for name, lineup in lineups.items() for label in lineup]
    channels = dict(zip(players, assign_channels([label for _, label in players]), strict=True))
    unused = [channel for channel in PITCHED_CHANNELS if channel not in channels.values()]
    spare = chain(unused, cycle(PITCHED_CHANNELS))
    for player in ((name, label) for name in lineups for label in labels):
        if player not in channels:  # it may yet be brought in over the control port
            channels[player] = DRUM_CHANNEL if player[1] == "drums" else next(spare)
    return channels
