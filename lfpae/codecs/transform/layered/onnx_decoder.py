"""The layered transform's decoder as ONNX: for an export, and to hold what `calibrate` learns."""

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper

# Both are fixed, so that the bytes do not depend on the installed onnx.
_OPSET, _IR_VERSION = 17, 8


def decoder_onnx(
    inverse: np.ndarray, channels: int, band_rows: list[int], corrections: list[np.ndarray]
) -> bytes:
    """From `values`, a window's rows and then its coefficients, to `counts`.

    Each band's correction, if there are any, is (components, channels), and adds to its rows.
    """
    nodes: list[NodeProto] = []
    constants: list[TensorProto] = []
    window = len(inverse)

    def constant(values: object, kind: type = np.int64) -> str:
        constants.append(numpy_helper.from_array(np.asarray(values, kind), f"c{len(constants)}"))
        return constants[-1].name

    def node(operator: str, *inputs: str, **attributes: int) -> str:
        nodes.append(helper.make_node(operator, inputs, [f"n{len(nodes)}"], **attributes))  # type: ignore[arg-type]
        return nodes[-1].output[0]

    def part(start: int, rows: int, columns: int) -> str:
        bounds = (constant([value]) for value in (start, start + rows * columns, 1))
        return node("Reshape", node("Slice", "values", *bounds), constant([-1, rows, columns]))

    rows, start, added = part(0, window, channels), window * channels, []
    for count, correction in zip(band_rows, corrections, strict=False):
        weights = constant(correction, np.float32)
        added.append(node("MatMul", part(start, count, len(correction)), weights))
        start += count * len(correction)
    if added:
        rows = node("Add", rows, node("Concat", *added, axis=1))
    node("MatMul", constant(inverse, np.float32), rows)
    nodes[-1].output[0] = "counts"
    source = helper.make_tensor_value_info("values", TensorProto.FLOAT, ["windows", "values"])
    result = helper.make_tensor_value_info(
        "counts", TensorProto.FLOAT, ["windows", window, channels]
    )
    return helper.make_model(
        helper.make_graph(nodes, "decoder", [source], [result], constants),
        producer_name="lfpae",
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", _OPSET)],
    ).SerializeToString()
