"""Changes to a running engine's settings: what may be asked, and where it waits for the runner."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

from timbrel.decisions.players.fusion import MAX_HORIZON_S, MIN_HORIZON_S
from timbrel.rhythm.beats.tracker import BeatSettings
from timbrel.settings.ranges import is_within
from timbrel_models.errors import UsageError
from timbrel_models.groups import Vocabulary

RESET, SONG, STEP, TAP = "reset", "song", "step", "tap"
MAX_SONGS = 1000
_STEPS = {"next": 1, "previous": -1}
TRIGGERS = (RESET, TAP, *_STEPS)
_RANGES = {
    "sensitivity": ("sensitivity", 0, 1),
    "horizon": ("horizon_s", MIN_HORIZON_S, MAX_HORIZON_S),
    "master": ("master", 0, 1),
}
FADERS = ("master", "blackout")
"""These are for the lights, and not for the engines."""
BEAT_SETTINGS = {
    "tempo": "tempo_range",
    "beat_factor": "beat_factor",
    "beat_offset": "beat_offset_s",
}
"""By command."""
COMMANDS = (*_RANGES, *BEAT_SETTINGS, "lineup", "blackout", SONG, *TRIGGERS)

Change = tuple[tuple[str, str], Any]
"""((input, setting), value). The input "" stands for all."""


def change_of(
    vocabulary: Vocabulary, input_name: str, command: str, arguments: list[Any]
) -> Change | None:
    """One of COMMANDS as a change that an engine is sure to accept, or UsageError."""
    if command in TRIGGERS:
        # A button sends 1 and then 0, and TouchDesigner may send several samples at once.
        is_release = arguments and all(argument == 0 for argument in arguments)
        if is_release:
            return None
        if command in _STEPS:
            return ("", STEP), _STEPS[command]
        return (input_name if command == RESET else "", command), None
    if command in BEAT_SETTINGS:
        return ("", BEAT_SETTINGS[command]), _beat_setting(command, arguments)
    if command == "blackout":
        if len(arguments) != 1 or arguments[0] not in (0, 1):
            raise UsageError("blackout takes 1 or 0")
        return ("", command), bool(arguments[0])
    if command == SONG:
        if len(arguments) != 1 or not is_within(arguments[0], 1, MAX_SONGS) or arguments[0] % 1:
            raise UsageError("song takes its number in the set list, from 1")
        return ("", SONG), int(arguments[0])
    if command == "lineup":
        words = _lineup_words(vocabulary, arguments)
        if not words:
            return (input_name, "instruments"), None
        names = vocabulary.seats(words)
        # A group's own name may mean something else in another lineup, so those go on as typed.
        has_group = any(name in vocabulary.groups for name in names)
        return (input_name, "instruments"), tuple(words if has_group else names)
    setting, low, high = _RANGES[command]
    if len(arguments) != 1 or not is_within(arguments[0], low, high):
        raise UsageError(f"{command} takes one number from {low} to {high}")
    return (input_name, setting), float(arguments[0])


def _beat_setting(command: str, arguments: list[Any]) -> Any:
    """No numbers lift the tempo's range."""
    if command == "tempo":
        return BeatSettings(tempo_range=(*arguments,) or None).tempo_range
    value: Any = arguments[0] if len(arguments) == 1 else arguments
    BeatSettings(factor=value) if command == "beat_factor" else BeatSettings(offset_s=value)
    return value


def _lineup_words(vocabulary: Vocabulary, arguments: list[Any]) -> list[str]:
    """The names that were sent, without a desk's empty fields. No names lift the lineup."""
    if not all(isinstance(argument, str) for argument in arguments):
        raise UsageError("a lineup is a list of instrument names")
    names = vocabulary.names
    if len(arguments) == 1 and arguments[0] not in names:
        arguments = arguments[0].split(",")
    words = [word if word in names else word.strip() for word in arguments if word.strip()]
    is_all = [word.casefold() for word in words] == ["all"] and {"all", *words}.isdisjoint(names)
    return [] if is_all else words


class Changes:
    """Keeps only the latest value of each setting, and the sum of steps. Any thread may use it."""

    def __init__(self) -> None:
        self._changes: dict[tuple[str, str], Any] = {}
        self._watchers: list[Callable[[Change], None]] = []
        self.lock = threading.RLock()
        """Held around `put` by one whose change builds on those before it."""
        self.refused_packets = 0

    def watch(self, watcher: Callable[[Change], None]) -> None:
        """Tell `watcher` of each change, in order and before the runner. It must not block."""
        with self.lock:
            self._watchers.append(watcher)
            for change in self._changes.items():
                watcher(change)

    def put(self, changes: Iterable[Change]) -> None:
        """Ask for these."""
        with self.lock:
            for key, value in changes:
                earlier = self._changes.pop(key, 0)
                if key == ("", SONG):
                    self._changes.pop(("", STEP), None)
                self._changes[key] = earlier + value if key == ("", STEP) else value
                for watcher in self._watchers:
                    watcher((key, value))

    def take_changes(self) -> list[Change]:
        """What has been asked for since the last call, oldest first."""
        if not self._changes:
            return []
        with self.lock:
            changes, self._changes = self._changes, {}
        return list(changes.items())
