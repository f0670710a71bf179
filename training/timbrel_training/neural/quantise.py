"""Makes a graph's large matrix products 8-bit. Live, reading the weights is most of their cost."""

from dataclasses import replace

import numpy as np
import onnx
from onnx import NodeProto, TensorProto, helper, numpy_helper

from timbrel.arrays import Floats
from timbrel.recognisers.neural.body import GRAPH
from timbrel_models.bundle import Bundle
from timbrel_training.neural.export import HALF

_FEWEST_WEIGHTS = 30_000
_FINE_MATRICES = ("body.note_net.read.weight", "body.note_net.mix.weight")
"""They compare the levels of partials, and would cause most of the error."""
_LARGEST_STEP = 63
"""Without VNNI, x86 adds two products in 16 bits, which a full byte's range would overflow."""


def quantised(model: Bundle) -> Bundle:
    """The half-precision weights stay in the graph, unused, so that training can go on."""
    proto = onnx.load_from_string(model.graphs[GRAPH])
    graph = proto.graph
    matrices = {
        weight.name.removesuffix(HALF): numpy_helper.to_array(weight).astype(np.float32)
        for weight in graph.initializer
        if weight.name.endswith(HALF) and np.prod(weight.dims) >= _FEWEST_WEIGHTS
    }
    for fine in _FINE_MATRICES:
        del matrices[fine]
    # Torch exports a linear layer as Gemm, or for three dimensions as Transpose and MatMul.
    turned = {node.output[0]: node.input[0] for node in graph.node if node.op_type == "Transpose"}
    nodes = []
    for node in graph.node:
        name = node.input[1] if node.op_type in ("Gemm", "MatMul") else ""
        if (matrix := matrices.get(turned.get(name, name))) is None:
            nodes.append(node)
        else:
            nodes += _product(node, matrix.T, graph)
    needed, kept = {output.name for output in graph.output}, []
    for node in reversed(nodes):
        if needed.intersection(node.output):
            needed.update(node.input)
            kept.append(node)
    graph.ClearField("node")
    graph.node.extend(reversed(kept))
    return replace(model, graphs={GRAPH: proto.SerializeToString()})


def _product(node: NodeProto, matrix: Floats, graph: onnx.GraphProto) -> list[NodeProto]:
    """Standard operators, which onnxruntime fuses into one."""
    source, _, *bias = node.input
    parts = "weights", "steps", "bytes", "scale", "zero", "sums", "floats", "scales", "product"
    weights, steps, bytes_, scale, zero, sums, floats, scales, product = (
        f"{node.name}/{part}" for part in parts
    )
    step_sizes = abs(matrix).max(axis=0) / _LARGEST_STEP + np.float32(1e-12)
    graph.initializer.append(numpy_helper.from_array(step_sizes, steps))
    rounded = (matrix / step_sizes).round().astype(np.int8)
    graph.initializer.append(numpy_helper.from_array(rounded, weights))
    return [
        helper.make_node("DynamicQuantizeLinear", [source], [bytes_, scale, zero]),
        helper.make_node("MatMulInteger", [bytes_, weights, zero], [sums]),
        helper.make_node("Cast", [sums], [floats], to=TensorProto.FLOAT),
        helper.make_node("Mul", [scale, steps], [scales]),
        helper.make_node("Mul", [floats, scales], [product]),
        helper.make_node("Add" if bias else "Identity", [product, *bias], node.output),
    ]
