"""Each layer's constants, as arrays and as `$readmemh` images."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.codecs.autoencoder.quantised import AutoencoderCodec
from lfpae.codecs.transform.codec import TransformCodec
from lfpae.exporters.text import hex_image, layer_stem, read_hex_image
from lfpae.integer import ops
from lfpae.integer.graph import Node
from lfpae.integer.sparsity import packed_weights

IntegerCodec = AutoencoderCodec | TransformCodec

ARRAYS = "constants.npz"
IMAGES = "constants"
_REQUANTIZE_WORDS = {
    "multiplier": (ops.MULTIPLIER_BITS, False),
    "shift": (ops.MAX_SHIFT.bit_length(), False),
    "bias": (ops.BIAS_BITS, True),
}


@dataclass(frozen=True, eq=False)
class Constant:
    """`layer` is None for the entropy coder's. `key` names the array and its image."""

    layer: str | None
    key: str
    values: np.ndarray
    bits: int
    signed: bool

    @property
    def file(self) -> str:
        return f"{IMAGES}/{self.key}.hex"

    def to_json(self) -> dict[str, Any]:
        words = {"shape": list(self.values.shape), "bits": self.bits, "signed": self.signed}
        return {"layer": self.layer, "key": self.key, "file": self.file, **words}


def _own_word(values: np.ndarray) -> tuple[int, bool]:
    return min(8 * values.itemsize, 32), values.dtype.kind == "i"


def _of_layer(number: int, node: Node) -> Iterator[Constant]:
    stem, op = layer_stem(number, node.name), node.op
    for field in fields(op):
        if isinstance(values := getattr(op, field.name), np.ndarray):
            word = _REQUANTIZE_WORDS.get(field.name, _own_word(values))
            yield Constant(node.name, f"{stem}.{field.name}", values, *word)
    if isinstance(op, ops.Pointwise) and op.sparsity is not None:
        kept, indices = packed_weights(op.weight, op.sparsity)
        yield Constant(node.name, f"{stem}.packed_weight", kept, 8, True)
        if op.sparsity.method == "magnitude":
            yield Constant(node.name, f"{stem}.packed_index", indices, 4, False)


def list_constants(codec: IntegerCodec) -> list[Constant]:
    found = [item for layer in enumerate(codec.graph.nodes) for item in _of_layer(*layer)]
    if isinstance(codec, TransformCodec):
        for name, values in codec.model.stored().items():
            found.append(Constant(None, f"coder.{name}", values, *_own_word(values)))
    return found


def write_constants(folder: Path, constants: list[Constant]) -> None:
    arrays: dict[str, Any] = {constant.key: constant.values for constant in constants}
    np.savez(folder / ARRAYS, **arrays)
    (folder / IMAGES).mkdir()
    for constant in constants:
        (folder / constant.file).write_bytes(hex_image(constant.values, constant.bits))


def first_unequal(folder: Path, constants: list[Constant]) -> str | None:
    """The key of a constant that does not read back as it is, from its array or its image."""
    with np.load(folder / ARRAYS, allow_pickle=False) as arrays:
        for item in constants:
            image = read_hex_image((folder / item.file).read_bytes(), item.bits, item.signed)
            as_array = np.array_equal(arrays[item.key], item.values)
            if not (as_array and np.array_equal(image, item.values.ravel())):
                return item.key
    return None
