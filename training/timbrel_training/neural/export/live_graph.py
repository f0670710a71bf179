"""`whole.Body` for one live frame, as an ONNX graph.

Torch's exporter gives far more nodes, and for one frame a node costs more than its sums.
A change to the network must be made here too; the tests hold the two together.
"""

from collections.abc import Iterable
from typing import cast

import numpy as np
import torch
from torch import nn

from timbrel.recognisers.interface import MIDI_PITCHES
from timbrel.recognisers.neural.body import CONTEXT_SIZE, FRAME_INPUT, LOWEST_PITCH, PITCHES, Heard
from timbrel.recognisers.neural.front_end import FINE_BINS, FRAME_SIZE, SEMITONES
from timbrel_training.neural.export.graph_writer import GraphWriter, as_stored
from timbrel_training.neural.network import layers, note_net, pitch_net, whole
from timbrel_training.neural.network.note_net import SLOTS

_ZERO = np.zeros(1)


def live_graph(body: whole.Body, is_quantised: bool) -> bytes:
    """The results are those of `Heard`."""
    node = GraphWriter(body, "body", is_quantised)
    frame_db = node("Reshape", node.input(FRAME_INPUT, 1, FRAME_SIZE), [-1])
    frame = node(
        "Mul", node("Relu", node("Sub", frame_db, layers.FLOOR_DB)), 1 / layers.DB_PER_UNIT
    )
    pitch = _pitch(node, body.pitch_net, frame)
    past_shape = (note_net.LAGS[-1] * note_net.ROW_SIZE,)
    rows = node.with_past("note_rows", past_shape, 0, frame, pitch, _ZERO)
    sounding = node("GatherElements", pitch, 2 * np.arange(PITCHES))
    salience, pitches = node.several(2, "TopK", sounding, [SLOTS])
    salience = node("ThresholdedRelu", salience, alpha=note_net.LEAST_SALIENCE)
    features = _notes(node, body.note_net, rows, pitches)
    early, spectrum = _spectrum(node, body, frame)
    both = node("Concat", spectrum, _pooled_notes(node, body, features, salience), axis=1)
    joined = _normalised(node, node.large_linear(both, body.join), body.join_norm)
    context = _lstm(node, body.lstm, joined)

    hints = node.large_linear(context, body.context_to_note)
    notes = node("Relu", node("Add", node.large_linear(features, body.note_to_note), hints))
    strokes = node.large_linear(early, body.spectrum_to_hit)
    strokes = node("Relu", node("Add", strokes, node.linear(context, body.context_to_hit)))
    attacks = np.full(MIDI_PITCHES, -1)  # a row ends with a zero
    attacks[LOWEST_PITCH:][:PITCHES] = 2 * np.arange(-PITCHES, 0)
    results = (
        node("Reshape", context, [-1]),
        notes,
        node("Add", pitches, [LOWEST_PITCH]),
        node("Sign", salience),
        node("GatherElements", rows, attacks),
        node("Reshape", node("Sigmoid", node.linear(strokes, body.hit)), [-1]),
    )
    return node.finished(dict(zip(Heard._fields, results, strict=True)))


def _pitch(node: GraphWriter, net: pitch_net.PitchNet, frame: str) -> str:
    """[pitch * 2]: the probabilities of sounding and of attack."""
    fine = node("Slice", frame, [0], [FINE_BINS])
    reach = [pitch_net.CONTRAST_BINS // 2] * 2
    smooth = node(
        "AveragePool",
        node("Reshape", fine, [1, 1, -1]),
        kernel_shape=[pitch_net.CONTRAST_BINS],
        pads=reach,
    )
    contrast = node("Mul", node("Sub", fine, node("Reshape", smooth, [-1])), 2.0)
    bins = node("Concat", node("Sub", frame, 1.5), contrast, _ZERO, axis=0)
    places = net.places.view(-1, PITCHES).T.flatten().numpy()
    partials = node("Reshape", node("GatherElements", bins, places), [PITCHES, -1])
    hidden = node("Relu", node("Gemm", partials, net.read.weight, net.register_bias, transB=1))
    hidden = node("Reshape", hidden, [1, 1, PITCHES, -1])
    for conv in (net.recent, net.around):
        hidden = _convolved(node, conv, hidden, PITCHES)
    logits = node.linear(node("Reshape", hidden, [PITCHES, -1]), net.out)
    return node("Reshape", node("Sigmoid", logits), [-1])


def _notes(node: GraphWriter, net: note_net.NoteNet, rows: str, pitches: str) -> str:
    """[slot, NOTE_SIZE]. The first two layers compare partials, which 8 bits would blur."""
    places = node("Reshape", node("Gather", net.places.numpy(), pitches), [-1])
    inputs = node("Reshape", node("GatherElements", rows, places), [SLOTS, -1])
    sizes = [net.levels, net.places.shape[1] - net.levels]
    levels, saliences = node.several(2, "Split", inputs, sizes, axis=1)
    peak = node("ReduceMax", node("Slice", levels, [0], [note_net.PEAK_BINS], [1]), axes=[1])
    levels = node("Clip", node("Sub", levels, peak), -2.4)
    inputs = node("Concat", levels, saliences, peak, axis=1)
    # The inputs' gains go into the weights. Their offsets and the height go into each pitch's bias.
    gains = np.repeat([1.5, 2, 1], [*sizes, 1])
    offsets = np.tile(np.repeat([1.5, 0, -2, 0], [*sizes, 1, 1]), (PITCHES, 1))
    offsets[:, -1] = np.arange(PITCHES) / 20 - 2
    biases = offsets @ as_stored(net.read.weight).T + as_stored(net.read.bias)
    biases += as_stored(net.register_bias.weight)
    weights = node("Mul", node("Slice", net.read.weight, [0], [-1], [1]), gains)
    hidden = node("Relu", node("Gemm", inputs, weights, node("Gather", biases, pitches), transB=1))
    hidden = node("Relu", node.linear(hidden, net.mix))
    return node("Add", hidden, node("Relu", node.large_linear(hidden, net.refine)))


def _pooled_notes(node: GraphWriter, body: whole.Body, features: str, salience: str) -> str:
    timbres = node("Gemm", node("Reshape", salience, [1, -1]), features, alpha=0.5)
    guesses = node("Softmax", node.linear(features, body.guess))
    guesses = node("Mul", guesses, node("Reshape", salience, [-1, 1]))
    pooled = node("Concat", timbres, node("Mul", node("ReduceMax", guesses, axes=[0]), 4.0), axis=1)
    # In 8 bits this small product would err more than all the large ones together.
    return node("Relu", node.linear(pooled, body.from_notes))


def _spectrum(node: GraphWriter, body: whole.Body, frame: str) -> tuple[str, str]:
    """What the second convolution gives, for the hits, and what comes of all four."""
    order = layers.as_channels(torch.arange(FRAME_SIZE)[None, None])
    channels = node("GatherElements", node("Sub", frame, 1.2), order.flatten().numpy())
    stages, width = [node("Reshape", channels, list(order.shape))], SEMITONES
    for conv in cast(Iterable[layers.CausalConv], body.convs):
        stages.append(_convolved(node, conv, stages[-1], width))
        width //= conv.stride
    spectrum = node.large_linear(node("Flatten", stages[-1]), body.from_spectrum)
    return node("Flatten", stages[2]), node("Relu", _normalised(node, spectrum, body.spectrum_norm))


def _convolved(node: GraphWriter, conv: layers.CausalConv, present: str, width: int) -> str:
    """Take and give [1, 1, pitch, channel]."""
    _, frames, pitches, channels = conv.shape
    past_shape = 1, (frames - 1) * conv.gap, width, channels
    joined = node.with_past(conv.name, past_shape, 1, present)
    convolved = node(
        "Conv",
        node("Transpose", joined, perm=[0, 3, 1, 2]),
        node("Transpose", node("Reshape", conv.weight, list(conv.shape)), perm=[0, 3, 1, 2]),
        conv.bias,
        strides=[1, conv.stride],
        pads=[0, (pitches - conv.stride) // 2] * 2,
        dilations=[conv.gap, 1],
    )
    return node("Transpose", node("Relu", convolved), perm=[0, 2, 3, 1])


def _normalised(node: GraphWriter, rows: str, norm: nn.LayerNorm) -> str:
    return node("LayerNormalization", rows, norm.weight, norm.bias, epsilon=norm.eps)


def _lstm(node: GraphWriter, lstm: layers.LeakyLstm, present: str) -> str:
    hidden, cell = (node.state(name, 1, CONTEXT_SIZE) for name in ("lstm_hidden", "lstm_cell"))
    gates = node(
        "Add", node.large_linear(present, lstm.read), node.large_linear(hidden, lstm.recall)
    )
    write, keep, content, show = node.several(4, "Split", gates, axis=1)
    kept = node("Mul", node("Mul", node("Sigmoid", keep), layers.CELL_KEEP), cell)
    filled = node("Add", kept, node("Mul", node("Sigmoid", write), node("Tanh", content)))
    shown = node("Mul", node("Sigmoid", show), node("Tanh", filled))
    node.remember(hidden, shown)
    node.remember(cell, filled)
    return shown
