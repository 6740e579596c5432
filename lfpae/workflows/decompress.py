"""A .lfpz file back into a .npy file and its sidecar."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.codecs.base import Codec
from lfpae.codecs.registry import load_codec
from lfpae.container.lfpz import Gap, LfpzReader
from lfpae.errors import LfpaeError
from lfpae.files import atomic_files, refuse_overwriting_input
from lfpae.progress import log, progress_bar
from lfpae.recordings.npy_writer import write_npy
from lfpae.recordings.recording import SignalInfo
from lfpae.settings import Overrides, compose_settings
from lfpae.workflows.inputs import (
    ModelLike,
    PathLike,
    load_integer_model,
    paths_among,
    refuse_float_file,
    require_decoder,
)
from lfpae.workflows.signal_facts import signal_facts


@dataclass(frozen=True)
class DecompressResult:
    path: Path
    sidecar: Path
    signal: SignalInfo
    segment_samples: tuple[int, ...]
    # Lost spans, filled with zero counts. Only recover=True gives any.
    gaps: tuple[Gap, ...]
    notes: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return {
            "out": str(self.path),
            "sidecar": str(self.sidecar),
            **signal_facts(self.signal, self.segment_samples),
            "gaps": [gap._asdict() for gap in self.gaps],
            "notes": list(self.notes),
        }


def decompress(
    file: PathLike,
    out: PathLike,
    *,
    model: ModelLike | None = None,
    recover: bool = False,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> DecompressResult:
    """Write OUT.npy and OUT.json. A given `model` must match the file, and its decoder is used."""
    chosen = compose_settings("decompress", settings, recover=recover, overwrite=overwrite)
    path = Path(out)
    if path.suffix.lower() != ".npy":
        raise LfpaeError(f"The output is a NumPy file, and {path} is not named so. End it in .npy.")
    sidecar = path.with_suffix(".json")
    with LfpzReader(Path(file), recover=chosen["recover"]) as reader:
        header = reader.header
        codec = _codec_for(reader, model)
        inputs = [Path(file), *(part for folder in paths_among(model) for part in folder.iterdir())]
        for output in (path, sidecar):
            refuse_overwriting_input(output, inputs)
        for note in header.notes:
            log.info("%s: %s", reader.path.name, note)
        with atomic_files([path, sidecar], chosen["overwrite"]) as (samples_file, sidecar_file):
            blocks = _decoded_blocks(reader, codec)
            write_npy(samples_file, sidecar_file, header.signal, header.segment_samples, blocks)
            gaps = tuple(reader.gaps()) if chosen["recover"] else ()
    if gaps:
        lost = sum(gap.stop - gap.start for gap in gaps)
        log.warning(
            "Warning: %d of %d samples are lost, and written as zeros.", lost, header.samples
        )
    return DecompressResult(
        path, sidecar, header.signal, header.segment_samples, gaps, header.notes
    )


def _codec_for(reader: LfpzReader, model: ModelLike | None) -> Codec:
    refuse_float_file(reader)
    header = reader.header
    wanted = f"the {header.model_name} model with hash {header.fingerprint[:12]}"
    if model is not None:
        loaded = load_integer_model(model)
        if loaded.fingerprint != header.fingerprint:
            cure = "Give that one" + (
                ", or none: the file has a decoder" if reader.embedded else ""
            )
            raise LfpaeError(
                f"{reader.path} was written by {wanted}, and {loaded.path or 'this model'} has "
                f"hash {loaded.fingerprint[:12]}. {cure}."
            )
        codec = loaded.codec
    elif reader.embedded is not None:
        codec = load_codec(reader.embedded)
    else:
        cause = "has a damaged decoder" if reader.embedded_damaged else "holds no decoder"
        raise LfpaeError(f"{reader.path} {cause}. After its name, give the folder of {wanted}.")
    require_decoder(codec)
    if codec.channels != header.signal.channels or codec.block_samples < header.block_samples:
        raise LfpaeError(f"The header of {reader.path} does not fit its codec. Use another copy.")
    return codec


def _decoded_blocks(reader: LfpzReader, codec: Codec) -> Iterator[np.ndarray]:
    with progress_bar("Decompressing", reader.header.samples) as bar:
        for block in reader.blocks():
            if block.payload is None:
                yield np.zeros((block.samples, codec.channels), np.int16)
            else:
                yield codec.decode_block(block.payload, block.samples)
            bar.update(block.samples)
