"""Fills an export folder, and checks each part by reading it back."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.onnx_runner import OnnxRunner
from lfpae.codecs.transform.codec import TransformCodec
from lfpae.codecs.transform.decoding import decoder_input
from lfpae.errors import LfpaeError
from lfpae.exporters import raman_images
from lfpae.exporters.c.check import check_c, unverified
from lfpae.exporters.c.encoder import write_c_encoder
from lfpae.exporters.constants import IntegerCodec, first_unequal, list_constants, write_constants
from lfpae.exporters.onnx.encoder import encoder_onnx, run_encoder_onnx
from lfpae.exporters.onnx.qonnx import export_qonnx, require_qonnx
from lfpae.exporters.vectors import Golden, write_vectors
from lfpae.hardware.raman import Program, Raman
from lfpae.integer.interpreter import to_windows
from lfpae.integer.storage import graph_to_stored
from lfpae.link.packet import parse_packet

PASSED = "passed"


@dataclass(frozen=True)
class Contents:
    codec: IntegerCodec
    options: EncodeOptions
    golden: Golden
    # None on the dense datapath, which runs no program.
    compiled: tuple[Program, Raman] | None
    qonnx: bool


def fill_folder(folder: Path, contents: Contents) -> dict[str, Any]:
    """Gives most of the manifest. Each of its `checks` is `passed`, or says why it was skipped."""
    codec, golden, graph = contents.codec, contents.golden, contents.codec.graph
    windows = to_windows(golden.counts[: codec.block_samples], codec.window_samples)
    traced, outputs = windows[: golden.layer_windows], golden.layers[graph.nodes[-1].name]

    constants = list_constants(codec)
    write_constants(folder, constants)
    if key := first_unequal(folder, constants):
        raise unverified(f"The constant {key}")
    checks = {"constants": PASSED}

    encoder = write_c_encoder(folder / "c", codec, contents.options)
    vectors = write_vectors(folder, codec, golden, encoder.arrays)
    no_compiler = "skipped: no C compiler works here. Run `make check` in c/ where one does."
    checks["c"] = PASSED if check_c(folder) else no_compiler

    (folder / "encoder.onnx").write_bytes(encoder_onnx(graph))
    if not np.array_equal(
        run_encoder_onnx((folder / "encoder.onnx").read_bytes(), traced), outputs
    ):
        raise unverified("encoder.onnx")
    checks |= {"encoder_onnx": PASSED, "decoder_onnx": "skipped: the model has no decoder."}
    if decoder := codec.save().decoder:
        (folder / "decoder.onnx").write_bytes(decoder)
        _check_decoder(folder / "decoder.onnx", codec, golden.packets[: len(windows)])
        checks["decoder_onnx"] = PASSED

    raman, checks["raman"] = None, "skipped: the dense datapath runs no program."
    if contents.compiled is not None:
        raman = raman_images.write_program(folder, contents.compiled[0])
        simulated = raman_images.run_written(folder, *contents.compiled, graph, traced)
        if not np.array_equal(simulated, outputs):
            raise unverified("The RAMAN program")
        checks["raman"] = PASSED

    qonnx = None
    if reason := _why_no_qonnx(contents.qonnx):
        checks["qonnx"] = f"skipped: {reason}"
    else:
        qonnx = export_qonnx(graph, folder / "encoder.qonnx.onnx", windows).to_json()
        checks["qonnx"] = PASSED

    description = graph_to_stored(graph)[0]
    for node, vector in zip(description["nodes"], vectors, strict=True):
        tensor = graph.tensors[node["name"]]
        node |= {"shape": tensor.shape, "range": tensor.range, "vector": vector}
    return {
        "checks": checks,
        "c": encoder.memory,
        "raman": raman,
        "qonnx": qonnx,
        "lfsr": asdict(graph.lfsr) if graph.lfsr.seeds else None,
        "graph": description,
        "constants": [constant.to_json() for constant in constants],
    }


def _why_no_qonnx(wanted: bool) -> str | None:
    if not wanted:
        return "qonnx=false."
    try:
        require_qonnx()
    except LfpaeError as error:
        return str(error)
    return None


def _check_decoder(path: Path, codec: IntegerCodec, packets: list[bytes]) -> None:
    """The file must give what `decompress` gives for one block's packets."""
    payload = b"".join(parse_packet(packet)[1] for packet in packets)
    samples = len(packets) * codec.window_samples
    if isinstance(codec, TransformCodec):
        values = decoder_input(codec.new_block().decode(payload, len(packets)))
    else:
        payload = payload.ljust(len(packets) * codec.packet_bytes, b"\0")  # a short last packet
        values = codec.decode_latents(payload, samples).astype(np.float32)
    decoded = OnnxRunner(path.read_bytes())(values).reshape(samples, -1)
    if np.abs(decoded.clip(-(2**15), 2**15 - 1) - codec.decode_block(payload, samples)).max() > 1:
        raise unverified("decoder.onnx", "it differs from the model's decoder")
