"""Fine-tunes the whole network, but for its pitch stage, on the remixes. Needs torch."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import joblib
import torch

from timbrel_models.bundle import Bundle
from timbrel_training.neural.export import from_bundle, to_bundle
from timbrel_training.neural.fit import Draw, fit_instruments
from timbrel_training.neural.shards import Clips

_RATE = 1e-3
_RECOLOURING_DB = 1.0
_BATCH_CLIPS = 12
_MOST_THREADS = 4


def fine_tune(
    bundle: Bundle, draw: Draw, seconds: float, progress: Callable[[float], object]
) -> Bundle:
    """Train on drawn clips for this long. One core remixes the next batch meanwhile."""
    network, usual_threads = from_bundle(bundle), torch.get_num_threads()
    torch.set_num_threads(min(max(1, joblib.cpu_count() - 1), _MOST_THREADS))
    with ThreadPoolExecutor(1) as remixing:
        coming = remixing.submit(draw, _BATCH_CLIPS)

        def drawn(count: int) -> Clips:
            nonlocal coming
            clips, coming = coming.result(), remixing.submit(draw, count)
            return clips

        for done in fit_instruments(network, drawn, seconds, _RATE, _RECOLOURING_DB, _BATCH_CLIPS):
            progress(done)
    torch.set_num_threads(usual_threads)
    tuned = to_bundle(network, bundle.name, bundle.description, bundle.instruments)
    return replace(bundle, graphs=tuned.graphs, arrays=tuned.arrays)
