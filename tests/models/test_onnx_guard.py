import numpy as np
import pytest

from timbrel_models.errors import ModelError
from timbrel_models.onnx_guard import require_self_contained

onnx = pytest.importorskip("onnx", reason="needs the train extra")


def routes(descriptor, seen=()):
    """Every path of fields that leads to a tensor, read from ONNX's own schema."""
    if descriptor.name == "TensorProto":
        yield ()
    elif seen.count(descriptor.name) < 2:
        for field in descriptor.fields:
            if field.message_type:
                for rest in routes(field.message_type, (*seen, descriptor.name)):
                    yield (field.name, *rest)


@pytest.mark.parametrize("marker", ["external_data", "data_location"])
def test_external_data_is_found_wherever_the_schema_allows_a_tensor(marker):
    every_route = list(routes(onnx.ModelProto.DESCRIPTOR))
    assert len(every_route) > 20
    for route in every_route:
        model = message = onnx.ModelProto()
        for name in route:
            child = getattr(message, name)
            message = child.add() if hasattr(child, "add") else child
        message.raw_data = np.arange(20, dtype=np.uint8).tobytes()
        require_self_contained(model.SerializeToString())
        if marker == "external_data":
            message.external_data.add(key="location", value="weights.bin")
        else:
            message.data_location = onnx.TensorProto.EXTERNAL
        with pytest.raises(ModelError, match="external data"):
            require_self_contained(model.SerializeToString())


def test_a_node_that_stands_for_a_compiled_file_is_refused():
    model = onnx.ModelProto()
    model.graph.node.add(op_type="EPContext")
    with pytest.raises(ModelError, match="external data"):
        require_self_contained(model.SerializeToString())
