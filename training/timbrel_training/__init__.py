"""Training and evaluation: `train(recipe, data)` and `evaluate(model, data)`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from timbrel_training.evaluation.protocol import evaluate
    from timbrel_training.fitting.trainer import train

__all__ = ["evaluate", "train"]
_MODULES = {"evaluate": "evaluation.protocol", "train": "fitting.trainer"}


def __getattr__(name: str) -> Any:
    # A soundcheck imports this package too, and should not wait for these.
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
