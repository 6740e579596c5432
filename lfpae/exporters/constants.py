"""Each layer's constants, as arrays and as `$readmemh` images."""

from collections.abc import Iterator
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from lfpae.codecs.graph import GraphCodec
from lfpae.exporters.base import Exporter, ExportJob, unverified
from lfpae.exporters.manifest import Constant
from lfpae.exporters.text import layer_stem, write_image
from lfpae.integer import ops
from lfpae.integer.sparsity import packed_weights

_ARRAYS, _IMAGES = "constants.npz", "constants"
_REQUANTIZE_WORDS = {
    "multiplier": (ops.MULTIPLIER_BITS, False),
    "shift": (ops.MAX_SHIFT.bit_length(), False),
    "bias": (ops.BIAS_BITS, True),
}


def _own_word(values: np.ndarray) -> tuple[int, bool]:
    return min(8 * values.itemsize, 32), values.dtype.kind == "i"


def _constants(codec: GraphCodec) -> Iterator[tuple[str | None, str, np.ndarray, int, bool]]:
    """Each one's layer, key, values, bits and sign."""
    for number, node in enumerate(codec.graph.nodes):
        stem, op = layer_stem(number, node.name), node.op
        for field in fields(op):
            if isinstance(values := getattr(op, field.name), np.ndarray):
                word = _REQUANTIZE_WORDS.get(field.name, _own_word(values))
                yield node.name, f"{stem}.{field.name}", values, *word
        if isinstance(op, ops.Pointwise) and op.sparsity is not None:
            kept, indices = packed_weights(op.weight, op.sparsity)
            yield node.name, f"{stem}.packed_weight", kept, 8, True
            if op.sparsity.method == "magnitude":
                yield node.name, f"{stem}.packed_index", indices, 4, False
    for name, values in codec.coder_constants().items():
        yield None, f"coder.{name}", values, *_own_word(values)


def _write(job: ExportJob) -> None:
    constants, lfsr = list(_constants(job.golden.codec)), job.golden.codec.graph.lfsr
    arrays: dict[str, Any] = {key: values for _, key, values, *_ in constants}
    np.savez(job.folder / _ARRAYS, **arrays)
    (job.folder / _IMAGES).mkdir()
    job.manifest["lfsr"], job.manifest["constants"] = asdict(lfsr) if lfsr.seeds else None, []
    with np.load(job.folder / _ARRAYS, allow_pickle=False) as written:
        for layer, key, values, bits, signed in constants:
            file, shape = f"{_IMAGES}/{key}.hex", list(values.shape)
            image = write_image(job.folder / file, values, bits, signed)
            if not (np.array_equal(written[key], values) and np.array_equal(image, values.ravel())):
                raise unverified(f"The constant {key}")
            entry = Constant(layer=layer, key=key, file=file, shape=shape, bits=bits, signed=signed)
            job.manifest["constants"].append(entry)


_FILES = {
    _ARRAYS: "Every constant as an array, with no pickles",
    f"{_IMAGES}/": "The same as `$readmemh` images",
}
CONSTANTS = Exporter("constants", "Arrays and images", _FILES, _write)
