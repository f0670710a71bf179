"""Turns a trained network into a model bundle, and a bundle back into a network."""

from collections.abc import Sequence
from dataclasses import asdict, fields, replace

import onnx
import torch
from onnx import numpy_helper

from timbrel.recognisers.neural.body import FOLLOWS_TUNING, FRONT_END, GRAPH, METHOD
from timbrel.recognisers.neural.heads import HeadWeights
from timbrel_models.bundle import Bundle
from timbrel_models.errors import ModelError
from timbrel_training.neural.export.graph_writer import HALF
from timbrel_training.neural.export.live_graph import live_graph
from timbrel_training.neural.network.whole import Network


def to_bundle(network: Network, name: str, description: str, labels: tuple[str, ...]) -> Bundle:
    """A model with the engine's default calibration. The graph's weights are half precision."""
    heads = {
        key.replace(".", "_"): w.numpy().copy() for key, w in network.heads.state_dict().items()
    }
    return Bundle(
        name,
        description,
        METHOD,
        labels,
        settings={**FRONT_END, FOLLOWS_TUNING: True},
        graphs={GRAPH: live_graph(network.body, is_quantised=False)},
        arrays=asdict(HeadWeights(**heads)),
    )


def from_bundle(bundle: Bundle) -> Network:
    """The network to go on training. Its weights are all in the bundle, under their own names."""
    if bundle.method != METHOD:
        raise ModelError(f"model {bundle.name} is not a network that can be trained further")
    heads = HeadWeights.of(bundle)
    weights = {
        f"heads.{field.name.replace('_', '.')}": torch.tensor(getattr(heads, field.name))
        for field in fields(heads)
    }
    for stored in onnx.load_from_string(bundle.graphs[GRAPH]).graph.initializer:
        if stored.name.endswith(HALF):
            weights[stored.name.removesuffix(HALF)] = torch.tensor(numpy_helper.to_array(stored))
    try:
        network = Network(len(bundle.instruments), len(weights["body.guess.bias"]))
        # Older models have no layers for drum hits, and get untrained ones.
        fresh = {name: weight for name, weight in network.state_dict().items() if "hit." in name}
        network.load_state_dict(fresh | weights)
    except (KeyError, RuntimeError) as error:
        raise ModelError(
            f"model {bundle.name} has other layers than this timbrel trains"
        ) from error
    return network.eval()


def averaged(bundles: Sequence[Bundle]) -> Bundle:
    """The mean of the weights of models that were trained on from each other, the oldest first.

    Each run has errors of its own, so the mean often does better on new sounds than any of them.
    """
    last, networks = bundles[-1], [from_bundle(bundle) for bundle in bundles]
    if any(bundle.instruments != last.instruments for bundle in bundles):
        raise ModelError("only models with the same labels can be averaged")
    states = [network.state_dict() for network in networks]
    networks[0].load_state_dict(
        {name: torch.stack([state[name] for state in states]).mean(0) for name in states[0]}
    )
    step = {"mean_after_runs": [len(bundle.provenance.get("runs", [])) for bundle in bundles]}
    provenance = last.provenance | {"runs": [*last.provenance.get("runs", []), step]}
    mean = to_bundle(networks[0], last.name, last.description, last.instruments)
    return quantised(replace(mean, calibration=last.calibration, provenance=provenance))


def quantised(bundle: Bundle) -> Bundle:
    """With 8-bit large products. Live, reading the weights is most of their cost."""
    return replace(bundle, graphs={GRAPH: live_graph(from_bundle(bundle).body, is_quantised=True)})
