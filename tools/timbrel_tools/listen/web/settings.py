"""Each input's lineup and sensitivity, whoever set them, and whether or not audio is coming."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from timbrel.live.changes import BEAT_SETTINGS, FADERS, SONG, STEP, TAP, Change
from timbrel.live.settings import InputSettings
from timbrel_models.groups import Vocabulary


@dataclass(slots=True)
class _InForce:
    words: Any
    sensitivity: Any
    revision: int = 0


class SettingsInForce:
    """Inputs and players go by number. Use it under the lock of the changes that it follows."""

    def __init__(self, vocabulary: Vocabulary, inputs: Sequence[InputSettings]) -> None:
        self.vocabulary = vocabulary
        self.inputs = [settings.name for settings in inputs]
        self._each = [_InForce(s.engine.instruments, s.engine.sensitivity) for s in inputs]

    def follow(self, change: Change) -> list[int]:
        """Take a change, and give the inputs that it is for."""
        (name, setting), value = change
        if setting in (*FADERS, SONG, STEP, TAP, *BEAT_SETTINGS.values()):
            return []
        numbers = [number for number, own in enumerate(self.inputs) if name in ("", own)]
        for own in (self._each[number] for number in numbers):
            own.revision += 1
            if setting == "instruments":
                own.words = value
            elif setting == "sensitivity":
                own.sensitivity = value
        return numbers

    def lineup(self, number: int) -> list[str]:
        """Labels and groups; none if timbrel listens for anyone."""
        words = self._each[number].words
        return [] if words is None else list(self.vocabulary.seats(words))

    def shown(self, number: int) -> dict[str, Any]:
        """As the page takes them. Of two that cross on the way, the higher revision holds."""
        own = self._each[number]
        return {
            "input": number,
            "revision": own.revision,
            "lineup": [self.vocabulary.names.index(name) for name in self.lineup(number)],
            "sensitivity": own.sensitivity,
        }
