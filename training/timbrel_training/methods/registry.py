"""Which module fits which method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from timbrel_models.bundle import Bundle

if TYPE_CHECKING:
    from timbrel_training.job import Job

METHODS: dict[str, str] = {
    "instrogram": "timbrel_training.methods.instrogram:METHOD",
    "temporal": "timbrel_training.methods.temporal:METHOD",
    "taxonomy": "timbrel_training.methods.taxonomy:METHOD",
    "nmf": "timbrel_training.methods.windows:NMF",
    "gmm": "timbrel_training.methods.windows:GMM",
    "hmm": "timbrel_training.methods.windows:HMM",
    "grid": "timbrel_training.methods.grid:METHOD",
}


@dataclass(frozen=True)
class Method:
    settings: type
    """The dataclass that a recipe's `[settings]` are read into."""
    fit: Callable[[Any, "Job"], Bundle]
    """Takes those settings. The trainer adds the name, the description and the provenance."""
