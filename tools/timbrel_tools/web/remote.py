"""The monitor as a remote control, for whoever has the link that was printed."""

import json
import secrets
from collections.abc import Sequence

from timbrel.live.changes import COMMANDS, Changes, change_of
from timbrel_models.errors import UsageError
from timbrel_models.groups import Vocabulary

MAX_REQUEST_BYTES = 4096


class Remote:
    """Takes `[input's number, command, arguments]` as JSON. The commands are those of OSC."""

    def __init__(self, vocabulary: Vocabulary, inputs: Sequence[str], changes: Changes) -> None:
        self._vocabulary, self._inputs, self._changes = vocabulary, inputs, changes
        self.secret = secrets.token_urlsafe(12)

    def admits(self, secret: str) -> bool:
        """Whether this is the link's secret."""
        return secrets.compare_digest(secret.encode(errors="replace"), self.secret.encode())

    def obey(self, request: bytes) -> None:
        """Pass the change on, or raise UsageError with the cause."""
        try:
            asked = json.loads(request)
        except (ValueError, RecursionError):
            asked = None
        match asked:
            case [int(number), str(command), list(arguments)] if (
                command in COMMANDS and 0 <= number < len(self._inputs)
            ):
                change = change_of(self._vocabulary, self._inputs[number], command, arguments)
                self._changes.put([change] if change else [])
            case _:
                raise UsageError("that is no command of the remote control")
