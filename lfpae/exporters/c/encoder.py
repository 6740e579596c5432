"""The C encoder: the shipped sources, and a model.h and model.c for one model."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.graph import CGraph, GraphCodec
from lfpae.exporters.c.layers import CArray, LayerTables
from lfpae.exporters.c.memory import plan_memory
from lfpae.exporters.manifest import CMemory
from lfpae.integer import ops
from lfpae.integer.graph import Graph
from lfpae.link.packet import SEQUENCE_MODULUS
from lfpae.settings import shipped_folder

GENERATED = "/* Written by `lfpae export`. To change it, export again. */\n"
# The framing, the counters, rate control's state, and any compiler's padding.
_SMALL_STATE_BYTES = 96
_VALUES_A_LINE = 16


@dataclass(frozen=True)
class _GraphPart:
    """`layers` are those whose values the C shows to its test bench."""

    folders: tuple[str, ...]
    macros: dict[str, int]
    arrays: list[CArray]
    source: str
    layers: list[str]
    state_bytes: int


@dataclass(frozen=True)
class CEncoder:
    """What the test bench checks, and the memory that the encoder takes."""

    arrays: list[CArray]
    layers: list[str]
    memory: CMemory


def _as_tables(graph: Graph) -> _GraphPart:
    tables = LayerTables(graph, plan := plan_memory(graph))
    summing = (node for node in graph.nodes if isinstance(node.op, ops.Weighted | ops.Pool))
    sums = max((graph.tensors[node.name].shape[2] for node in summing), default=1)
    macros, layers = {"TENSOR_BYTES": plan.total_bytes, "SUMS": sums}, [n.name for n in graph.nodes]
    state_bytes = plan.total_bytes + 4 * sums
    return _GraphPart(("graph",), macros, tables.arrays, tables.source, layers, state_bytes)


def _written_out(graph: Graph, own: CGraph) -> _GraphPart:
    arrays = [CArray(f"lfpae_graph_{k}", v.ravel(), "the graph") for k, v in own.weights.items()]
    return _GraphPart((), {}, arrays, "", [graph.nodes[-1].name], own.state_bytes)


def write_c_encoder(folder: Path, codec: GraphCodec, options: EncodeOptions) -> CEncoder:
    coder = codec.c_coder(options)
    graph = _written_out(codec.graph, coder.graph) if coder.graph else _as_tables(codec.graph)
    arrays = list(graph.arrays)
    for name, values in codec.coder_constants().items():
        # C has no empty arrays.
        filled = values.ravel() if values.size else np.zeros(1, values.dtype)
        arrays.append(CArray(f"lfpae_coder_{name}", filled, "the entropy coder"))
    tensor_bytes, payload_bytes = graph.state_bytes, coder.macros["PAYLOAD_BYTES"]
    memory = CMemory(
        state_bytes=tensor_bytes + coder.state_bytes + payload_bytes + _SMALL_STATE_BYTES,
        tensor_bytes=tensor_bytes,
        coder_bytes=coder.state_bytes,
        payload_bytes=payload_bytes,
        constant_bytes=sum(array.values.nbytes for array in arrays),
    )
    block_windows = codec.block_samples // codec.window_samples
    common = {
        "CHANNELS": codec.channels,
        "WINDOW_SAMPLES": codec.window_samples,
        "BLOCK_WINDOWS": block_windows,
        "SEQUENCE_PERIOD": SEQUENCE_MODULUS - SEQUENCE_MODULUS % block_windows,
        "LAYERS": len(graph.layers),
        **graph.macros,
        "STATE_BYTES": memory["state_bytes"],
    }
    folder.mkdir()
    for part in ("common", *graph.folders, *coder.folders):
        for pattern in ("*.[ch]", "Makefile"):
            for source in (shipped_folder("export") / part).glob(pattern):
                shutil.copyfile(source, folder / source.name)
    (folder / "model.h").write_text(_header(common | coder.macros, arrays))
    definitions = "".join(map(_definition, arrays))
    (folder / "model.c").write_text(f'{GENERATED}#include "graph.h"\n\n{definitions}{graph.source}')
    return CEncoder(arrays, graph.layers, memory)


def _declaration(array: CArray) -> str:
    return f"const {array.values.dtype.name}_t {array.identifier}[{array.values.size}]"


def _header(sizes: dict[str, int], arrays: list[CArray]) -> str:
    lines = ["#ifndef LFPAE_MODEL_H", "#define LFPAE_MODEL_H", "", "#include <stdint.h>", ""]
    lines += [f"#define LFPAE_{name} {value}" for name, value in sizes.items()]
    lines += ["", *(f"extern {_declaration(array)};" for array in arrays), "", "#endif", ""]
    return GENERATED + "\n".join(lines)


def _definition(array: CArray) -> str:
    values = list(map(str, array.values.tolist()))
    lines = (values[i : i + _VALUES_A_LINE] for i in range(0, len(values), _VALUES_A_LINE))
    body = "".join(f"    {', '.join(line)},\n" for line in lines)
    return f"{_declaration(array)} = {{\n{body}}};\n\n"
