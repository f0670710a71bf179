"""Refusing ONNX graphs that would make the runtime open other files.

A tensor may name a file in place of its data. The onnx package is not in the base install, so
this walks the protobuf wire format, along every route by which onnx.proto leads to a tensor.
"""

from collections.abc import Iterator

from timbrel_models.errors import ModelError

_CHILDREN: dict[str, dict[int, str]] = {
    "model": {7: "graph", 20: "training", 25: "function"},
    "training": {1: "graph", 2: "graph"},
    "function": {7: "node", 11: "attribute"},
    "graph": {1: "node", 5: "tensor", 15: "sparse"},
    "node": {5: "attribute"},
    "attribute": {5: "tensor", 6: "graph", 10: "tensor", 11: "graph", 22: "sparse", 23: "sparse"},
    "sparse": {1: "tensor", 2: "tensor"},
    "tensor": {},
}
_EXTERNAL_DATA, _DATA_LOCATION, _OP_TYPE = 13, 14, 4
_VARINT, _LENGTH_DELIMITED = 0, 2
_FIXED_BYTES = {1: 8, 5: 4}
_MALFORMED = "a graph is not valid ONNX"


def require_self_contained(graph: bytes) -> None:
    """Raise ModelError unless `graph` is well-formed protobuf that holds all of its own data."""
    pending = [("model", memoryview(graph))]
    while pending:
        kind, message = pending.pop()
        for number, value in _fields(message):
            if _names_a_file(kind, number, value):
                raise ModelError("a graph refers to external data; save it with its weights inside")
            if number in _CHILDREN[kind] and isinstance(value, memoryview):
                pending.append((_CHILDREN[kind][number], value))


def _names_a_file(kind: str, number: int, value: int | memoryview) -> bool:
    if kind == "tensor":
        return number == _EXTERNAL_DATA or (number == _DATA_LOCATION and value != 0)
    # This operator stands for a compiled graph, which may be a path.
    return kind == "node" and number == _OP_TYPE and value == memoryview(b"EPContext")


def _fields(message: memoryview) -> Iterator[tuple[int, int | memoryview]]:
    position = 0
    while position < len(message):
        tag, position = _varint(message, position)
        number, wire_type = tag >> 3, tag & 7
        # Parsers drop a tag's bits above 32, so a larger one could pass for another field.
        if number == 0 or tag >= 2**32:
            raise ModelError(_MALFORMED)
        if wire_type == _VARINT:
            value, position = _varint(message, position)
            yield number, value
            continue
        if wire_type == _LENGTH_DELIMITED:
            size, position = _varint(message, position)
            yield number, message[position : position + size]
        elif wire_type in _FIXED_BYTES:
            size = _FIXED_BYTES[wire_type]
        else:
            raise ModelError(_MALFORMED)
        position += size
    if position > len(message):
        raise ModelError(_MALFORMED)


def _varint(message: memoryview, position: int) -> tuple[int, int]:
    value = 0
    for count, byte in enumerate(message[position : position + 10]):
        value |= (byte & 0x7F) << (7 * count)
        if byte < 0x80:
            return value, position + count + 1
    raise ModelError(_MALFORMED)
