"""Counts back to a .npy file and its sidecar, in the type, units and shape that they came in."""

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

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
) -> None:
    """`chunks` are (samples, channels) int16, in order. The caller makes the writing atomic."""
    lengths = [int(length) for length in segment_samples]
    stacked = info.stacked and len(set(lengths)) == 1
    shape = (*((len(lengths), lengths[0]) if stacked else (sum(lengths),)), info.channels)
    dtype, scale = np.dtype(info.stored_dtype), CountScale(info.stored_scale, info.stored_offset)
    written = 0
    with Path(path).open("wb") as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for chunk in chunks:
            if chunk.shape[1:] != (info.channels,):
                raise ValueError(f"a chunk of shape {chunk.shape} for {info.channels} channels")
            file.write(scale.to_numbers(chunk, dtype).tobytes())
            written += len(chunk)
    if written != sum(lengths):
        raise ValueError(f"{written} samples came, but {sum(lengths)} were announced")

    sidecar = _sidecar(info)
    if len(lengths) > 1 and not stacked:
        sidecar["segment_samples"] = lengths
    if shape[-1] > shape[-2]:
        sidecar["layout"] = "samples_first"
    Path(sidecar_path).write_text(json.dumps(sidecar, allow_nan=False) + "\n", encoding="utf-8")


def _sidecar(info: SignalInfo) -> dict[str, Any]:
    sidecar: dict[str, Any] = {"fs": info.fs_hz}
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
