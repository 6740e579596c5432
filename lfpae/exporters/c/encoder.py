"""The C encoder: the shipped sources, and a model.h and model.c for one model."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.graph import CCoder, GraphCodec
from lfpae.exporters.c.layers import CArray, LayerTables
from lfpae.exporters.c.memory import plan_memory
from lfpae.exporters.image import parameter_image
from lfpae.exporters.manifest import CMemory
from lfpae.integer import ops
from lfpae.link.packet import SEQUENCE_MODULUS
from lfpae.settings import shipped_folder

GENERATED = "/* Written by `lfpae export`. To change it, export again. */\n"
# The framing, the counters, rate control's state, and any compiler's padding.
_SMALL_STATE_BYTES = 96
_VALUES_A_LINE = 16
_START = """\
lfpae_verdict lfpae_start(lfpae_encoder *encoder)
{
    return lfpae_start_image(encoder, lfpae_image, sizeof lfpae_image, 0);
}
"""


@dataclass(frozen=True)
class CEncoder:
    """`layers` are those whose values the C shows to its test bench."""

    folders: tuple[str, ...]
    macros: dict[str, int]
    # Macros that -D may override.
    limits: dict[str, int]
    arrays: list[CArray]
    # The rest of model.c.
    source: str
    layers: list[str]
    memory: CMemory
    image: bytes | None = None

    def write(self, folder: Path) -> None:
        folder.mkdir()
        for part in ("common", *self.folders):
            for pattern in ("*.[ch]", "Makefile"):
                for source in (shipped_folder("export") / part).glob(pattern):
                    shutil.copyfile(source, folder / source.name)
        (folder / "model.h").write_text(GENERATED + "\n".join(self._header()))
        body = "".join(map(_definition, self.arrays)) + self.source
        (folder / "model.c").write_text(f'{GENERATED}#include "encoder.h"\n\n{body}')

    def _header(self) -> list[str]:
        lines = ["#ifndef LFPAE_MODEL_H", "#define LFPAE_MODEL_H", "", "#include <stdint.h>", ""]
        lines += [f"#define LFPAE_{name} {value}" for name, value in self.macros.items()]
        lines += [f"#define LFPAE_STATE_BYTES {self.memory['state_bytes']}", ""]
        if self.limits:
            lines += ["/* The build's limits. If -D overrides one, the RAM is not as stated. */"]
        for name, value in self.limits.items():
            lines += [f"#ifdef LFPAE_{name}", "#undef LFPAE_STATE_BYTES", "#else"]
            lines += [f"#define LFPAE_{name} {value}", "#endif"]
        return [*lines, "", *(f"extern {_declaration(a)};" for a in self.arrays), "", "#endif", ""]


def c_encoder(codec: GraphCodec, options: EncodeOptions, fingerprint: str) -> CEncoder:
    coder = codec.c_coder(options)
    sizes = {
        "CHANNELS": codec.channels,
        "WINDOW_SAMPLES": codec.window_samples,
        "BLOCK_WINDOWS": codec.block_samples // codec.window_samples,
    }
    if coder.image is None:
        return _from_tables(codec, coder, sizes)
    image = parameter_image(codec, options, fingerprint)
    arrays = [CArray("lfpae_image", np.frombuffer(image, "<u4"), "the parameter image")]
    memory = _memory(coder, coder.tensor_bytes, 0, arrays)
    macros, layers = sizes | {"LAYERS": 1}, [codec.graph.nodes[-1].name]
    return CEncoder(coder.folders, macros, coder.macros, arrays, _START, layers, memory, image)


def _from_tables(codec: GraphCodec, coder: CCoder, sizes: dict[str, int]) -> CEncoder:
    graph = codec.graph
    tables = LayerTables(graph, plan := plan_memory(graph))
    summing = (node for node in graph.nodes if isinstance(node.op, ops.Weighted | ops.Pool))
    sums = max((graph.tensors[node.name].shape[2] for node in summing), default=1)
    arrays = list(tables.arrays)
    for name, values in codec.coder_constants().items():
        # C has no empty arrays.
        filled = values.ravel() if values.size else np.zeros(1, values.dtype)
        arrays.append(CArray(f"lfpae_coder_{name}", filled, "the entropy coder"))
    macros = {
        **sizes,
        "SEQUENCE_PERIOD": SEQUENCE_MODULUS - SEQUENCE_MODULUS % sizes["BLOCK_WINDOWS"],
        "LAYERS": len(graph.nodes),
        "TENSOR_BYTES": plan.total_bytes,
        "SUMS": sums,
        **coder.macros,
    }
    memory = _memory(coder, plan.total_bytes + 4 * sums, _SMALL_STATE_BYTES, arrays)
    layers = [node.name for node in graph.nodes]
    return CEncoder(("graph", *coder.folders), macros, {}, arrays, tables.source, layers, memory)


def _memory(coder: CCoder, tensor_bytes: int, other_bytes: int, arrays: list[CArray]) -> CMemory:
    payload_bytes = coder.macros["PAYLOAD_BYTES"]
    return CMemory(
        state_bytes=tensor_bytes + coder.state_bytes + payload_bytes + other_bytes,
        tensor_bytes=tensor_bytes,
        coder_bytes=coder.state_bytes,
        payload_bytes=payload_bytes,
        constant_bytes=sum(array.values.nbytes for array in arrays),
    )


def _declaration(array: CArray) -> str:
    return f"const {array.values.dtype.name}_t {array.identifier}[{array.values.size}]"


def _definition(array: CArray) -> str:
    values = list(map(str, array.values.tolist()))
    lines = (values[i : i + _VALUES_A_LINE] for i in range(0, len(values), _VALUES_A_LINE))
    body = "".join(f"    {', '.join(line)},\n" for line in lines)
    return f"{_declaration(array)} = {{\n{body}}};\n\n"
