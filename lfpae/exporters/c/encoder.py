"""The C encoder: the shipped sources, and a model.h and model.c for one model."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.transform.codec import TransformCodec
from lfpae.codecs.transform.coefficient_model import TRAINED_STEP
from lfpae.codecs.transform.packet_coder import LEAST_CAP_BYTES
from lfpae.codecs.transform.rate_control import FRACTION_BITS
from lfpae.exporters.c.layers import CArray, LayerTables
from lfpae.exporters.c.memory import plan_memory
from lfpae.exporters.constants import IntegerCodec
from lfpae.integer import ops
from lfpae.link.packet import SEQUENCE_MODULUS
from lfpae.settings import shipped_folder

GENERATED = "/* Written by `lfpae export`. To change it, export again. */\n"
# A level takes at most 10 decisions of 13 bits, 57 bits of Exp-Golomb, 24 low bits and a sign.
_MOST_BYTES_A_VALUE = 27
# The framing, the counters, rate control's state, and any compiler's padding.
_SMALL_STATE_BYTES = 96
_VALUES_A_LINE = 16


@dataclass(frozen=True, eq=False)
class CEncoder:
    """`memory` is in bytes: `state_bytes` is all the RAM but the stack, and has the next three."""

    arrays: list[CArray]
    memory: dict[str, int]


def write_c_encoder(folder: Path, codec: IntegerCodec, options: EncodeOptions) -> CEncoder:
    graph, plan = codec.graph, plan_memory(codec.graph)
    tables = LayerTables(graph, plan)
    arrays, coder_bytes = tables.arrays, 0
    if isinstance(codec, TransformCodec):
        family, sizes = "transform", _transform_sizes(codec) | _rate_constants(codec, options)
        for name, values in codec.model.stored().items():
            # C has no empty arrays.
            filled = values.ravel() if values.size else np.zeros(1, values.dtype)
            arrays.append(CArray(f"lfpae_coder_{name}", filled, "the entropy coder"))
        history_bytes = 6 * sizes["COEFFICIENTS"] + 2 * (sizes["COMPONENTS"] + sizes["ROWS"]) + 6
        coder_bytes = 2 * history_bytes + 8 * sizes["WIDEST_BAND"]
    else:
        frames = codec.window_samples // codec.frame_samples
        family, sizes = "latents", {"PAYLOAD_BYTES": codec.packet_bytes}
        sizes |= {"LATENT_BITS": codec.latent_bits, "FRAME_SAMPLES": codec.frame_samples}
        sizes["FRAME_LATENTS"] = codec.latent_count // frames
    summing = (node for node in graph.nodes if isinstance(node.op, ops.Weighted | ops.Pool))
    sums = max((graph.tensors[node.name].shape[2] for node in summing), default=1)
    memory = {
        "tensor_bytes": plan.total_bytes + 4 * sums,
        "coder_bytes": coder_bytes,
        "payload_bytes": sizes["PAYLOAD_BYTES"],
    }
    memory = {"state_bytes": sum(memory.values()) + _SMALL_STATE_BYTES, **memory}
    memory["constant_bytes"] = sum(array.values.nbytes for array in arrays)
    block_windows = codec.block_samples // codec.window_samples
    common = {
        "CHANNELS": codec.channels,
        "WINDOW_SAMPLES": codec.window_samples,
        "BLOCK_WINDOWS": block_windows,
        "SEQUENCE_PERIOD": SEQUENCE_MODULUS - SEQUENCE_MODULUS % block_windows,
        "LAYERS": len(graph.nodes),
        "TENSOR_BYTES": plan.total_bytes,
        "SUMS": sums,
        "STATE_BYTES": memory["state_bytes"],
    }
    folder.mkdir()
    for part in ("common", family):
        for pattern in ("*.[ch]", "Makefile"):
            for source in (shipped_folder("export") / part).glob(pattern):
                shutil.copyfile(source, folder / source.name)
    (folder / "model.h").write_text(_header(common | sizes, arrays))
    definitions = "".join(map(_definition, arrays))
    (folder / "model.c").write_text(
        f'{GENERATED}#include "graph.h"\n\n{definitions}{tables.source}'
    )
    return CEncoder(arrays, memory)


def _transform_sizes(codec: TransformCodec) -> dict[str, int]:
    model = codec.model
    return {
        "COEFFICIENTS": model.scales.size,
        "BANDS": model.band_rows.size,
        "ROWS": int(model.band_rows.sum()),
        "COMPONENTS": model.gains.size,
        "WIDEST_BAND": int(model.band_components.max()),
        "TAPS": model.tap_targets.size,
        "CAN_SPILL": int(codec.spill_channels > 0),
    }


def _rate_constants(codec: TransformCodec, options: EncodeOptions) -> dict[str, int]:
    """Those of rate control and the cap, and the longest payload that they allow."""
    control, cap = codec.packet_coder(options).controller, options.max_packet_bytes
    # A row's flag and the packet's own fields take less than a value each.
    values = codec.graph.output.size + int(codec.model.band_rows.sum()) + 1
    longest = min(_MOST_BYTES_A_VALUE * values, cap or 2**31)
    if control is not None:
        drained = control.sample_allowance * codec.window_samples >> FRACTION_BITS
        longest = min(longest, max(drained + control.capacity >> FRACTION_BITS, LEAST_CAP_BYTES))
    return {
        "PAYLOAD_BYTES": longest,
        "CAP_BYTES": cap or 0,
        "RATE_CONTROL": int(control is not None),
        "RATE_SAMPLE_ALLOWANCE": control.sample_allowance if control else 1,
        "RATE_CAPACITY": control.capacity if control else 1,
        "RATE_BUFFER_SAMPLES": control.buffer_samples if control else 1,
        "RATE_FIRST_STEP": control.step if control else TRAINED_STEP,
    }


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
