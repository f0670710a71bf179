"""Who may play in a run, and in what order addresses and numbers are given to them."""

from dataclasses import dataclass

from timbrel.outputs.interface import Lineups
from timbrel.outputs.midi_routes import MidiRoute, MidiTarget, midi_routes
from timbrel_models.groups import Vocabulary


@dataclass(frozen=True)
class Cast:
    vocabulary: Vocabulary
    lineups: Lineups
    """Each input's instruments when the run begins."""
    numbering: tuple[str, ...]
    """The labels in the order of their MIDI numbers. A soundcheck may keep another model's."""
    seating: Lineups
    """The lineups, with `numbering` in place of one that was not named."""

    @property
    def unnumbered(self) -> tuple[str, ...]:
        """The groups, which have numbers of their own."""
        return tuple(name for name in self.vocabulary.names if name not in self.numbering)

    def midi_routes(self, target: MidiTarget) -> dict[tuple[str, str], MidiRoute]:
        """The channels and numbers of one MIDI destination."""
        return midi_routes(target, self.numbering, self.seating, self.unnumbered)

    def name(self, word: str) -> str:
        """The label or group that a word means in this run."""
        in_use = {name for lineup in self.lineups.values() for name in lineup}
        return self.vocabulary.name(word, in_use)
