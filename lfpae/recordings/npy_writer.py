"""Counts back to a .npy or raw binary file and its sidecar, in the type and units they came in."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lfpae.recordings.counts import CountScale
from lfpae.recordings.info_json import compact
from lfpae.recordings.recording import SignalInfo, default_channel_names


def write_npy(
    path: str | os.PathLike[str],
    sidecar_path: str | os.PathLike[str],
    info: SignalInfo,
    segment_samples: Sequence[int],
    chunks: Iterable[np.ndarray],
    gaps: Sequence[Mapping[str, int]] = (),
    *,
    raw: bool = False,
    quality: Mapping[str, object] | None = None,
) -> None:
    """`chunks` are (samples, channels) int16, in order. The caller makes the writing atomic.

    A `raw` file has no header: the channels are interleaved, and segments lie end to end.
    """
    lengths = [int(length) for length in segment_samples]
    stacked = info.stacked and not raw and len(set(lengths)) == 1
    shape = (*((len(lengths), lengths[0]) if stacked else (sum(lengths),)), info.channels)
    with Path(path).open("wb") as file:
        if not raw:
            header = {"descr": _dtype(info).str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
        _write_numbers(file, info, sum(lengths), chunks)

    sidecar = _sidecar(info, "raw" if raw else "npy")
    if raw:
        sidecar |= {"dtype": info.stored_dtype, "channel_count": info.channels}
    if len(lengths) > 1 and not stacked:
        sidecar["segment_samples"] = lengths
    if not raw and shape[-1] > shape[-2]:
        sidecar["layout"] = "samples_first"
    if gaps:
        sidecar["gaps"] = list(gaps)
    sidecar |= quality or {}
    Path(sidecar_path).write_text(json.dumps(sidecar, allow_nan=False) + "\n", encoding="utf-8")


def _dtype(info: SignalInfo) -> np.dtype:
    return np.dtype(info.stored_dtype).newbyteorder("<")


def _write_numbers(
    file: BinaryIO, info: SignalInfo, samples: int, chunks: Iterable[np.ndarray]
) -> None:
    scale, written = CountScale(info.stored_scale, info.stored_offset), 0
    for chunk in chunks:
        if chunk.shape[1:] != (info.channels,):
            raise ValueError(f"a chunk of shape {chunk.shape} for {info.channels} channels")
        file.write(scale.to_numbers(chunk, _dtype(info)).tobytes())
        written += len(chunk)
    if written != samples:
        raise ValueError(f"{written} samples came, but {samples} were announced")


def _sidecar(info: SignalInfo, kind: str) -> dict[str, object]:
    sidecar: dict[str, Any] = {"describes": kind, "fs": info.fs_hz}
    if info.gain_uv is not None:
        # A sidecar speaks of the file's numbers, and `info` of counts.
        gain_uv = np.array(info.gain_uv) / info.stored_scale
        if info.stored_scale != 1:  # Drop the last bit that scaling there and back can leave.
            gain_uv = np.array([float(f"{gain:.15g}") for gain in gain_uv])
        offset_uv = np.array(info.offset_uv or 0.0) - gain_uv * info.stored_offset
        sidecar["gain_uv"] = compact(gain_uv.tolist())
        if np.any(np.abs(offset_uv) > 1e-6 * np.abs(info.gain_uv)):
            sidecar["offset_uv"] = compact(offset_uv.tolist())
    if info.channel_names != default_channel_names(info.channels):
        sidecar["channel_names"] = info.channel_names
    if info.adc_bits != 16:
        sidecar["adc_bits"] = info.adc_bits
    if info.labels is not None:
        sidecar["labels"] = info.labels
    if info.synthetic:
        sidecar["synthetic"] = True
    return sidecar
