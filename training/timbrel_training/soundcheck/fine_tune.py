"""Fine-tunes the whole network, but for its pitch stage, on the remixes. Needs torch."""

from collections.abc import Callable
from dataclasses import replace

from timbrel_models.bundle import Bundle
from timbrel_training.neural.export import from_bundle, to_bundle
from timbrel_training.neural.fit import fit_instruments
from timbrel_training.neural.shards import Clips

_RATE = 8e-4
_RECOLOURING_DB = 1.0


def fine_tune(
    bundle: Bundle,
    draw: Callable[[int], Clips],
    seconds: float,
    progress: Callable[[float], object],
) -> Bundle:
    """Train on drawn clips for this long."""
    network = from_bundle(bundle)
    for done in fit_instruments(network, draw, seconds, _RATE, _RECOLOURING_DB):
        progress(done)
    tuned = to_bundle(network, bundle.name, bundle.description, bundle.instruments)
    return replace(bundle, graphs=tuned.graphs, arrays=tuned.arrays)
