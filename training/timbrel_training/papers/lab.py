"""The papers' experiments, repeated on a corpus. Each is a function from a Lab to its tables."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from timbrel_models.errors import UsageError
from timbrel_training.datasets.extraction import Workers
from timbrel_training.datasets.recordings import Recording, load_recordings
from timbrel_training.fitting.job import Bank, is_bank

EXPERIMENTS: dict[str, str] = {
    "joder": "timbrel_training.papers.joder.experiment:run",
    "essid": "timbrel_training.papers.essid.experiment:run",
    "benetos": "timbrel_training.papers.benetos.experiment:run",
    "donnelly": "timbrel_training.papers.donnelly.experiment:run",
    "kitahara": "timbrel_training.papers.kitahara.experiment:run",
}


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]

    def markdown(self) -> str:
        """As it stands on the paper's page in docs/papers."""
        lines = [f"| {' | '.join(row)} |" for row in (self.header, *self.rows)]
        return "\n".join((self.title, "", lines[0], "|---" * len(self.header) + "|", *lines[1:]))


@dataclass(frozen=True)
class Lab:
    corpus: Path
    """Holds `notes`, `phrases` and `validation`, each with an index.csv."""
    bank_folder: Path | None
    workers: Workers
    scale: float = 1.0
    """Multiplies the amount of audio. The published figures are at 1."""
    seed: int = 0

    def recordings(self, part: str, group_column: str = "origin") -> list[Recording]:
        """The rows of one part of the corpus that name an instrument."""
        index = self.corpus / part / "index.csv"
        return load_recordings(index, group_column, is_corpus=True)

    def bank(self, held_out: bool = False) -> Bank:
        """The sound bank's training libraries, or the others."""
        if self.bank_folder is None or not is_bank(self.bank_folder):
            raise UsageError("this experiment renders its audio; name a sound bank with --bank")
        return Bank(self.bank_folder.absolute(), held_out)

    def scaled(self, count: int, least: int = 1) -> int:
        """How many of something to use."""
        return max(least, round(count * self.scale))


Experiment: TypeAlias = Callable[[Lab], Iterator[Table]]
