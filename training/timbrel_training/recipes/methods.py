"""Which module fits which method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from timbrel_models.bundle import Bundle

METHODS: dict[str, str] = {
    "instrogram": "timbrel_training.papers.kitahara.fitting:METHOD",
    "temporal": "timbrel_training.papers.joder.fitting:METHOD",
    "taxonomy": "timbrel_training.papers.essid.fitting:METHOD",
    "nmf": "timbrel_training.papers.benetos.fitting:NMF",
    "gmm": "timbrel_training.papers.benetos.fitting:GMM",
    "hmm": "timbrel_training.papers.benetos.fitting:HMM",
    "grid": "timbrel_training.papers.donnelly.fitting:METHOD",
}


@dataclass(frozen=True)
class Method:
    settings: type
    """The dataclass that a recipe's `[settings]` are read into."""
    fit: Callable[[Any, Any], Bundle]
    """Takes those and a `Job`. The trainer adds the name, the description and the provenance."""
