"""A network's graph is untrusted: what it gives must be checked before a kernel reads it."""

from dataclasses import replace

import numpy as np
import pytest

from timbrel.recognisers.neural.body import CONTEXT_SIZE, NOTE_SIZE
from timbrel.recognisers.neural.front_end import FRAME_SIZE, HOP_SAMPLES
from timbrel.recognisers.neural.onnx_session import StatefulGraph
from timbrel.recognisers.neural.recogniser import NeuralRecogniser
from timbrel_models.bundle import load_bundle
from timbrel_models.errors import ModelError

onnx = pytest.importorskip("onnx", reason="needs the train extra")

HOP = np.zeros(HOP_SAMPLES, np.float32)
SOUND = {
    "context": np.ones(CONTEXT_SIZE, np.float32),
    "notes": np.ones((2, NOTE_SIZE), np.float32),
    "pitches": np.array([60, 64]),
    "used": np.ones(2, np.float32),
    "attacks": np.zeros(128, np.float32),
}


def graph_of(nodes, inputs):
    given = [onnx.helper.make_tensor_value_info(n, onnx.TensorProto.FLOAT, s) for n, s in inputs]
    made = [onnx.ValueInfoProto(name=node.output[0]) for node in nodes]
    graph, opset = onnx.helper.make_graph(nodes, "", given, made), onnx.helper.make_opsetid("", 17)
    return onnx.helper.make_model(graph, opset_imports=[opset], ir_version=8).SerializeToString()


@pytest.fixture(scope="module")
def giving():
    bundle = load_bundle("default")

    def build(inputs=(("frame", (1, FRAME_SIZE)),), **changes):
        nodes = [
            onnx.helper.make_node("Constant", [], [name], value=onnx.numpy_helper.from_array(value))
            for name, value in (SOUND | changes).items()
            if value is not None
        ]
        return NeuralRecogniser(replace(bundle, graphs={"body": graph_of(nodes, inputs)}))

    return build


def test_state_is_carried_from_step_to_step_until_a_reset():
    nodes = [onnx.helper.make_node("Add", ["x", "sum"], [name]) for name in ("result", "next")]
    graph = StatefulGraph(graph_of(nodes, [("x", [1]), ("sum", [1])]), "x", (1,))
    for _ in range(2):
        for value, total in ((1, 1), (2, 3), (4, 7)):
            graph.step(np.float32([value]))
            assert graph.results == [total]
        graph.reset()


def delay_line(axis, shape):
    nodes = [
        onnx.helper.make_node("Concat", ["past", "x"], [name], axis=axis)
        for name in ("result", "next")
    ]
    return graph_of(nodes, [("x", shape), ("past", [2, 1] if axis == 0 else shape)])


def test_the_end_of_a_longer_output_is_the_next_state_of_each_stream():
    one, other = (StatefulGraph(delay_line(0, [1, 1]), "x", (1, 1)) for _ in range(2))
    for value in (1, 2, 3, 4):
        one.step(np.float32([[value]]))
        other.step(np.float32([[-value]]))
        expected = np.maximum(0, np.arange(value - 2, value + 1)).tolist()
        assert one.results[0].ravel().tolist() == (-other.results[0].ravel()).tolist() == expected


def test_an_output_that_grows_along_an_inner_axis_is_no_state():
    with pytest.raises(ModelError, match="does not give back the state"):
        StatefulGraph(delay_line(1, [2, 1]), "x", (2, 1))


@pytest.mark.parametrize(
    "fault",
    [
        {"context": np.ones(3, np.float32)},
        {"notes": np.ones((5, NOTE_SIZE), np.float32)},
        {"pitches": np.ones(2, np.float32)},
        {"used": np.array(["a", "b"], object)},
        {"attacks": None},
        {"inputs": [("frame", (1, 7))]},
        {"inputs": [("frame", (1, FRAME_SIZE)), ("state", (9,))]},
        {"inputs": [("frame", (1, FRAME_SIZE)), ("state", ("any",))]},
    ],
)
def test_a_graph_of_another_shape_is_refused_on_loading(giving, fault):
    with pytest.raises(ModelError, match="graph"):
        giving(**fault)


@pytest.mark.parametrize("pitch", [-1, 128, 2**40])
def test_a_pitch_outside_midi_is_left_out(giving, pitch):
    shares = giving(pitches=np.array([pitch, 64])).step(HOP).pitches.shares
    assert shares.sum(axis=0) == pytest.approx(np.eye(128)[64], abs=1e-5)


@pytest.mark.parametrize("output", ["context", "notes"])
def test_nan_reaches_the_scores(giving, output):
    spoilt = SOUND[output].copy()
    spoilt.flat[0] = np.nan
    assert np.isnan(giving(**{output: spoilt}).step(HOP).scores).all()
