"""Small files that claim too much under valid checksums, for tests and an experiment."""

import json
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from pathlib import Path
from shutil import copytree
from typing import Any
from zlib import crc32

import numpy as np
from onnx import TensorProto, helper, numpy_helper

import lfpae
from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.base import CodecParts
from lfpae.container.fingerprint import fingerprint_of
from lfpae.container.lfpz import LfpzReader, write_lfpz
from lfpae.container.lfpz.frames import pack_frame
from lfpae.container.lfpz.header import pack_header
from lfpae.container.lfpz.index import pack_index
from lfpae.container.stored_json import compact_json
from tests.paths import STORED

MEMORY_CAP_BYTES = 256 << 20


@dataclass(frozen=True)
class Claim:
    name: str
    # Words that the refusal must hold, so that no other fault passes for this one.
    cause: str
    attempt: Callable[[], object]


def onnx_graph(nodes: list[Any], input_shape: list[Any], **constants: Any) -> Any:
    """From the tensor `x` to the tensor `y`."""
    x = helper.make_tensor_value_info("x", TensorProto.FLOAT, input_shape)
    y = helper.make_tensor_value_info("y", TensorProto.FLOAT, None)
    stored = [numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()]
    graph = helper.make_graph(nodes, "graph", [x], [y], stored)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)


def reseal_manifest(folder: Path, change: dict[str, Any]) -> Path:
    manifest = json.loads((folder / "manifest.json").read_bytes()) | change
    del manifest["manifest_sha256"]
    manifest["manifest_sha256"] = sha256(compact_json(manifest)).hexdigest()
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return folder


def _first_block(case: str) -> tuple[Any, bytes]:
    """A stored file's header, cut to one block, and that block's payload."""
    with LfpzReader(STORED / case / "embedded.lfpz") as reader:
        block = reader.read_block(0)
        return replace(reader.header, segment_samples=(block.samples,)), block.payload or b""


def _with_parts(path: Path, case: str, change: Callable[[CodecParts], CodecParts]) -> None:
    header, payload = _first_block(case)
    parts = change(header.embedded)
    with path.open("wb") as file:
        header = replace(header, embedded=parts, fingerprint=fingerprint_of(parts))
        write_lfpz(file, header, [payload])


def _with_decoder(nodes: list[Any], path: Path, **constants: Any) -> None:
    decoder = onnx_graph(nodes, ["windows", 64], **constants).SerializeToString()
    _with_parts(path, "autoencoder-v1", lambda parts: replace(parts, decoder=decoder))


def _with_description(case: str, key: str, change: dict[str, Any], path: Path) -> None:
    def changed(parts: CodecParts) -> CodecParts:
        description, arrays = unpack_bundle(parts.encoder)
        (description[key] if key else description).update(change)
        return replace(parts, encoder=pack_bundle(description, arrays))

    _with_parts(path, case, changed)


def _with_header(change: dict[str, Any] | str, path: Path, sizes_at: int | None = None) -> None:
    """`change` is keys, or the JSON of `extra`. The size at offset `sizes_at` becomes 2 GiB."""
    header, payload = _first_block("pca-v1")
    front = pack_header(header)[0]
    end = 28 + struct.unpack_from("<I", front, 12)[0]
    if isinstance(change, str):
        text = front[28:end].replace(b'"extra":{}', b'"extra":' + change.encode())
    else:
        text = compact_json(json.loads(front[28:end]) | change)
    start = bytearray(front[:12] + struct.pack("<I", len(text)) + front[16:28] + text)
    if sizes_at is not None:
        struct.pack_into("<I", start, sizes_at, 1 << 31)
    seed = crc32(start)
    data = start + struct.pack("<I", seed) + front[end + 4 :] + pack_frame(0, payload, seed)
    path.write_bytes(data + pack_index([0], len(data), seed))


def _with_long_payload(path: Path) -> None:
    header, _ = _first_block("pca-v1")
    front, seed = pack_header(header)
    data = front + pack_frame(0, bytes(header.max_payload_bytes + 1), seed)
    path.write_bytes(data + pack_index([0], len(data), seed))


def _graph(window_samples: int, op: str, count: int, **attributes: Any) -> Callable[[Path], None]:
    """`count` nodes of one kind in place of the autoencoder's, each of which reads the input."""
    node = {"op": op, "inputs": ["counts"], "input_stage": False, "attributes": attributes}
    change = {"window_samples": window_samples}
    nodes = [node | {"name": f"node{i}"} for i in range(count)]
    return partial(_with_description, "autoencoder-v1", "graph", change | {"nodes": nodes})


def _header_claims() -> Iterator[tuple[str, str, Callable[[Path], None]]]:
    for name, cause, change in (
        ("channels", "16,384", {"signal": {"fs_hz": 2000, "channels": 10**9}}),
        ("block size", "values in a block", {"block_samples": 1 << 40}),
        ("block count", "Too many blocks", {"segment_samples": [1 << 60]}),
        ("blocks that are absent", "cut off", {"segment_samples": [1 << 37]}),
        ("segments", "values", {"segment_samples": [1] * (1 << 21)}),
        ("segments that are absent", "cut off", {"segment_samples": [1] * 10**6}),
        ("nesting", "nested", "[" * 10**5 + "]" * 10**5),
    ):
        yield name, cause, partial(_with_header, change)
    for name, offset in (("header", 12), ("encoder", 16), ("decoder", 20)):
        yield f"{name} size", f"bytes in the {name}", partial(_with_header, {}, sizes_at=offset)
    yield "payload size", "damaged", _with_long_payload
    yield "zeros to recover", "zeros", partial(_with_header, {"segment_samples": [1 << 37]})


def _encoder_claims() -> Iterator[tuple[str, str, Callable[[Path], None]]]:
    yield "graph window", "shape", _graph(1 << 40, "delay", 1)
    yield "graph nodes", "nodes", _graph(100, "delay", 5000)
    yield "graph delays", "values written", _graph(1 << 20, "delay", 4000)
    yield "graph kernel", "values read", _graph(1 << 20, "pool", 1, mode="max", kernel=[1, 1 << 19])
    yield "graph transposes", "channels", _graph(1 << 20, "transpose", 4000, axes=[0, 2, 1])
    for case, key, cause, change in (
        ("autoencoder", "graph", "channels", {"window_samples": 1, "channels": 1 << 26}),
        ("transform", "design", "blocks", {"block_windows": 1 << 30}),
        ("huffman", "design", "window", {"window": 1 << 40}),
        ("zstd", "design", "window", {"window": 1 << 40}),
        ("pca", "design", "window", {"window": 1 << 40}),
    ):
        write = partial(_with_description, f"{case}-v1", key, change)
        yield f"{case} description", cause, write


def _decoder_claims() -> Iterator[tuple[str, str, Callable[[Path], None]]]:
    node, vast = helper.make_node, [1 << 20, 1 << 20]
    one, zero, far = np.float32(1), np.float32(0), np.float32(1e12)
    square = node("ConstantOfShape", ["side"], ["square"])
    for name, nodes, constants in (
        ("ConstantOfShape", [node("ConstantOfShape", ["n"], ["y"])], {"n": vast}),
        ("Expand", [node("Expand", ["x", "n"], ["y"])], {"n": [*vast, 1, 1]}),
        ("Tile", [node("Tile", ["x", "n"], ["y"])], {"n": vast}),
        ("Range", [node("Range", ["a", "b", "c"], ["y"])], {"a": zero, "b": far, "c": one}),
        ("Pad", [node("Pad", ["x", "n"], ["y"])], {"n": vast * 2}),
        ("Resize", [node("Resize", ["x", "", "n"], ["y"])], {"n": np.float32(vast)}),
        (
            "computed shape",
            [
                node("Shape", ["x"], ["shape"]),
                node("Mul", ["shape", "n"], ["scaled"]),
                node("ConstantOfShape", ["scaled"], ["y"]),
            ],
            {"n": vast},
        ),
        (
            "broadcasting",
            [
                square,
                node("Transpose", ["square"], ["turned"]),
                node("Add", ["square", "turned"], ["y"]),
            ],
            {"side": [1 << 20, 1]},
        ),
    ):
        yield f"ONNX {name}", "GiB", partial(_with_decoder, nodes, **constants)
    product = [square, node("MatMul", ["square", "square"], ["y"])]
    yield "ONNX work", "operations", partial(_with_decoder, product, side=[20_000] * 2)
    many = [node("Relu", ["x"], [f"y{i}"]) for i in range(5000)]
    yield "ONNX nodes", "operators", partial(_with_decoder, many)


def claims(folder: Path) -> list[Claim]:
    """Writes the files into `folder`."""
    made = []
    for name, cause, write in (*_header_claims(), *_encoder_claims(), *_decoder_claims()):
        write(path := folder / f"{len(made)}.lfpz")
        attempt = partial(lfpae.decompress, path, folder / "out.npy", recover="recover" in name)
        made.append(Claim(name, cause, attempt))
    for name in ("manifest.json", "encoder.safetensors", "decoder.onnx", "weights.safetensors"):
        model = copytree(STORED / "autoencoder-v1" / "model", folder / str(len(made)))
        with (model / name).open("r+b") as file:
            file.truncate(3 << 30)  # Sparse, so it takes no room.
        made.append(Claim(f"size of {name}", f"bytes in {name}", partial(lfpae.load_model, model)))
    return made


def cap_memory(folder: Path) -> None:
    """Load the libraries with a sound file, then allow this process little more memory. Linux."""
    import resource

    for case in ("autoencoder-v1", "pca-v1"):
        path = folder / f"{case}.lfpz"
        _with_parts(path, case, lambda parts: parts)
        lfpae.decompress(path, folder / f"{case}.npy")
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    cap = pages * resource.getpagesize() + MEMORY_CAP_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))


def refusal_of(claim: Claim) -> str:
    """The refusal's message. Raises unless the claim is refused, and for the right cause."""
    try:
        claim.attempt()
    except lfpae.LfpaeError as error:
        if claim.cause in str(error):
            return str(error)
        raise
    raise AssertionError(f"{claim.name} was not refused")
