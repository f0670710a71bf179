"""What users may choose about a result, beside its format."""

from dataclasses import dataclass

from timbrel.outputs.midi.routes import VELOCITIES
from timbrel.settings.ranges import is_within
from timbrel_models.errors import UsageError

_SLOWEST_BPM, _FASTEST_BPM = 20, 400
_LONGEST_SHORTEST_NOTE_S = 10


@dataclass(frozen=True, slots=True)
class Manner:
    is_shared: bool = False
    """Whether other files go into the same output."""
    velocity: str = "confidence"
    shortest_note_s: float = 0.0
    bpm: float | None = None
    """One tempo for a whole MIDI file, whatever the music does."""

    def __post_init__(self) -> None:
        if self.velocity not in VELOCITIES:
            raise UsageError(f"--velocity is {' or '.join(VELOCITIES)}, not '{self.velocity}'")
        if not is_within(self.shortest_note_s, 0, _LONGEST_SHORTEST_NOTE_S):
            raise UsageError(f"--shortest-note is from 0 to {_LONGEST_SHORTEST_NOTE_S} seconds")
        if self.bpm is not None and not is_within(self.bpm, _SLOWEST_BPM, _FASTEST_BPM):
            raise UsageError(f"--bpm is from {_SLOWEST_BPM} to {_FASTEST_BPM}")
