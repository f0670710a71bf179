"""Turns a trained network into a model bundle, and a bundle back into a network."""

import io
import warnings
from dataclasses import asdict, fields

import onnx
import torch
from onnx import helper, numpy_helper
from torch import Tensor, nn
from torch.nn import functional

from timbrel.recognisers.interface import MIDI_PITCHES
from timbrel.recognisers.neural.body import (
    FOLLOWS_TUNING,
    FRAME_INPUT,
    FRONT_END,
    GRAPH,
    LOWEST_PITCH,
    METHOD,
    PITCHES,
    Heard,
)
from timbrel.recognisers.neural.front_end import FRAME_SIZE
from timbrel.recognisers.neural.heads import HeadWeights
from timbrel_models.bundle import Bundle
from timbrel_models.errors import ModelError
from timbrel_training.neural.layers import Memory
from timbrel_training.neural.network import Body, Network

HALF = ".half"


class _OneFrame(nn.Module):
    """The body with its memory as explicit inputs and outputs."""

    def __init__(self, body: Body, state_names: list[str]) -> None:
        super().__init__()
        self.body, self._state_names = body, state_names

    def forward(self, frame_db: Tensor, *states: Tensor) -> tuple[Tensor, ...]:
        memory = Memory(dict(zip(self._state_names, states, strict=True)))
        context, notes, pitch, _, hits = self.body(frame_db[None], memory)
        margins = (LOWEST_PITCH, MIDI_PITCHES - LOWEST_PITCH - PITCHES)
        return (
            context[0],
            notes.features,
            notes.pitches + LOWEST_PITCH,
            notes.salience.sign(),
            functional.pad(pitch[0, 0, :, 1], margins),
            hits[0].sigmoid(),
            *(memory.past[name] for name in self._state_names),
        )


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
        graphs={GRAPH: _graph(network.body.eval())},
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


def _graph(body: Body) -> bytes:
    frame, memory = torch.zeros(1, FRAME_SIZE), Memory()
    with torch.no_grad():
        body(frame[None], memory)
    names, file = list(memory.past), io.BytesIO()
    with warnings.catch_warnings():
        # The tracing exporter warns of every fixed shape, and all shapes here are fixed.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            _OneFrame(body, names).eval(),
            (frame, *memory.past.values()),
            file,  # type: ignore[arg-type]
            input_names=[FRAME_INPUT, *names],
            output_names=[*Heard._fields, *(f"next_{name}" for name in names)],
            opset_version=17,
            dynamo=False,
            do_constant_folding=False,
            keep_initializers_as_inputs=True,
        )
    model = onnx.load_from_string(file.getvalue())
    _halve_weights(model.graph)
    serialised: bytes = model.SerializeToString()
    return serialised


def _halve_weights(graph: onnx.GraphProto) -> None:
    """Store weights as float16 behind casts, which onnxruntime folds away on loading."""
    # They were exported as inputs only so that equal weights would not be merged and lose names.
    stored = {weight.name for weight in graph.initializer}
    for item in [item for item in graph.input if item.name in stored]:
        graph.input.remove(item)
    for weight in graph.initializer:
        if weight.data_type == onnx.TensorProto.FLOAT:
            name, values = weight.name, numpy_helper.to_array(weight)
            weight.CopyFrom(numpy_helper.from_array(values.astype("float16"), name + HALF))
            cast = helper.make_node("Cast", [weight.name], [name], to=onnx.TensorProto.FLOAT)
            graph.node.insert(0, cast)
