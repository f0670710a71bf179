"""Finds the players whom a receiver could not tell apart, so that it is said before the show."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from timbrel.outputs.general_midi import DRUM_CHANNEL
from timbrel.outputs.interface import Lineups
from timbrel.outputs.midi_routes import MidiRoute, MidiTarget, is_mapped
from timbrel_models.errors import abridged

Player = tuple[str, str]
"""An input and an instrument."""
_MOST_LINES = 4


def clashes(target: MidiTarget, routes: Mapping[Player, MidiRoute], lineups: Lineups) -> list[str]:
    """A line for each set of inputs that collide. What a user mapped together is meant to be."""
    players = [(name, label) for name, lineup in lineups.items() for label in lineup]
    users: dict[str, list[Player]] = defaultdict(list)
    for player in players:
        for place in _places(routes[player], target.mode):
            users[place].append(player)
    by_inputs: dict[frozenset[str], list[str]] = defaultdict(list)
    fields = MidiRoute._fields if target.mode == "gates" else ("channel",)
    for place, sharers in users.items():
        if len(sharers) > 1 and not all(is_mapped(target, player, *fields) for player in sharers):
            others = _title(sharers[1]) if len(sharers) == 2 else f"{len(sharers) - 1} others"
            names = f"{_title(sharers[0])} and {others}"
            by_inputs[frozenset(name for name, _ in sharers)].append(f"{names} share {place}")
    cure = "name a lineup, or " * (target.mode == "notes") + "map them in a config"
    lines = [
        f"{first}{f', with {len(more)} more such' if more else ''}; {cure}"
        for first, *more in by_inputs.values()
    ]
    on_drums = [
        player
        for player in players
        if routes[player].channel == DRUM_CHANNEL
        and (player[0] or target.hits or target.mode == "notes")
        and player[1] != "drums"
        and not is_mapped(target, player, "channel")
    ]
    if on_drums:
        who = f"the split '{on_drums[0][0]}'" if on_drums[0][0] else "each gate"
        lines.insert(0, f"{who} is on channel 10, which is that of drums and their hits; {cure}")
    return abridged(lines, _MOST_LINES)


def _places(route: MidiRoute, mode: str) -> Iterator[str]:
    channel = f"channel {route.channel + 1}"
    if mode == "notes":
        yield channel
        return
    yield f"note {route.note} on {channel}"
    yield from (f"CC {cc} on {channel}" for cc in {route.cc, route.level_cc} if cc is not None)


def _title(player: Player) -> str:
    return f"{player[1]} of '{player[0]}'" if player[0] else player[1]
