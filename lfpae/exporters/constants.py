"""Each layer's constants, as arrays and as `$readmemh` images."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from lfpae.exporters.base import Exporter, ExportJob, unverified
from lfpae.exporters.text import layer_stem, write_image
from lfpae.integer import ops
from lfpae.integer.graph import Node
from lfpae.integer.sparsity import packed_weights

_ARRAYS, _IMAGES = "constants.npz", "constants"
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
        return f"{_IMAGES}/{self.key}.hex"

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


def _write(job: ExportJob) -> None:
    codec, folder = job.golden.codec, job.folder
    constants = [item for layer in enumerate(codec.graph.nodes) for item in _of_layer(*layer)]
    for name, values in codec.coder_constants().items():
        constants.append(Constant(None, f"coder.{name}", values, *_own_word(values)))
    arrays: dict[str, Any] = {constant.key: constant.values for constant in constants}
    np.savez(folder / _ARRAYS, **arrays)
    (folder / _IMAGES).mkdir()
    with np.load(folder / _ARRAYS, allow_pickle=False) as written:
        for item in constants:
            image = write_image(folder / item.file, item.values, item.bits, item.signed)
            as_array = np.array_equal(written[item.key], item.values)
            if not (as_array and np.array_equal(image, item.values.ravel())):
                raise unverified(f"The constant {item.key}")
    job.manifest["lfsr"] = asdict(codec.graph.lfsr) if codec.graph.lfsr.seeds else None
    job.manifest["constants"] = [constant.to_json() for constant in constants]


_FILES = {
    _ARRAYS: "Every constant as an array, with no pickles",
    f"{_IMAGES}/": "The same as `$readmemh` images",
}
CONSTANTS = Exporter("constants", "Arrays and images", _FILES, _write)
