"""Spike counts, and the behaviour that went with them, from a NumPy .npz file."""

import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.spikes.binned import Binned

_KEYS = ("counts", "bin_s", "reach_bins", "reach_direction", "velocity", "position")
_MOST_IN_A_BIN = 2**16 - 1
# Behaviour from another clock may end this much sooner than the recording.
_SHORTFALL_S = 0.1

Arrays = dict[str, np.ndarray]


def read_counts(path: Path) -> Binned:
    arrays = _load(path, ("counts", "bin_s"))
    counts = _matrix(arrays, "counts", path, "(bins, channels)")
    if counts.min() < 0 or counts.max() > _MOST_IN_A_BIN or not _is_whole(counts):
        raise LfpaeError(
            f"The counts of {path.name} must be whole numbers from 0 to {_MOST_IN_A_BIN:,}. "
            "Save counts, not rates."
        )
    values = np.ascontiguousarray(counts, np.min_scalar_type(int(counts.max())))
    reaches = _reach_bins(arrays, path)
    if reaches is not None and reaches.sum() != len(values):
        raise LfpaeError(
            f"The reach_bins of {path.name} add up to {reaches.sum():,}, and its counts have "
            f"{len(values):,} rows. Save counts as (bins, channels), with the reaches end to end."
        )
    movement = _movement(arrays, path)
    for key, array in movement.items():
        if len(array) != len(values):
            raise LfpaeError(
                f"{path.name} has {len(array):,} rows of {key} and {len(values):,} of counts. "
                "Save both with a row for each bin."
            )
    segments = np.array([len(values)]) if reaches is None else reaches
    directions = _directions(arrays, path, len(segments))
    return Binned(values, _bin_ms(arrays, path), segments, **movement, direction_rad=directions)


def with_behaviour(binned: Binned, path: Path) -> Binned:
    """The file's movement, interpolated to these bins, and a direction for each segment.

    Its clock starts with the recording, and runs on through the segments without their pauses.
    Movement or directions that the file lacks stay as they were.
    """
    arrays = _load(path, ())
    movement = _movement(arrays, path)
    directions = _directions(arrays, path, len(binned.segment_bins))
    if "velocity" not in movement and directions is None:
        raise LfpaeError(
            f"{path.name} holds no behaviour to decode. Save velocity or reach_direction in it."
        )
    for key, array in movement.items():
        step_s = _bin_ms(arrays, path) / 1e3
        if len(array) * step_s < binned.seconds - max(_SHORTFALL_S, step_s):
            raise LfpaeError(
                f"The {key} of {path.name} lasts {len(array) * step_s:g} s, and the recording "
                f"{binned.seconds:g} s. Check its bin_s, or cut the recording to match."
            )
        given_s = (np.arange(len(array)) + 0.5) * step_s
        wanted_s = (np.arange(len(binned.values)) + 0.5) * binned.bin_ms / 1e3
        movement[key] = np.stack([np.interp(wanted_s, given_s, axis) for axis in array.T], axis=1)
    if "velocity" in movement:
        binned = replace(binned, velocity=movement["velocity"], position=movement.get("position"))
    return binned if directions is None else replace(binned, direction_rad=directions)


def _load(path: Path, required: tuple[str, ...]) -> Arrays:
    if not path.is_file():
        raise LfpaeError(f"{path} does not exist, or is not a file. Check the path.")
    if not zipfile.is_zipfile(path):
        raise LfpaeError(f"{path.name} is not a whole .npz file. Write it with numpy.savez.")
    try:
        with np.load(path, allow_pickle=False) as file:
            names = list(file)
            arrays = {key: np.asarray(file[key]) for key in _KEYS if key in names}
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise LfpaeError(
            f"{path.name} is damaged, or holds objects ({error}). Save plain arrays of numbers."
        ) from error
    for key in required:
        if key not in arrays:
            raise LfpaeError(
                f"{path.name} has no array named {key}; it has {', '.join(names[:12]) or 'none'}. "
                "Save counts as (bins, channels), and the bin width in seconds as bin_s."
            )
    for key, array in arrays.items():
        if array.dtype.kind not in "buif" or not array.size or not np.isfinite(array).all():
            raise LfpaeError(
                f"The {key} of {path.name} is empty, or not all finite numbers. "
                "Fill in or cut out what is missing."
            )
    return arrays


def _is_whole(array: np.ndarray) -> bool:
    return array.dtype.kind != "f" or bool((array == np.rint(array)).all())


def _matrix(arrays: Arrays, key: str, path: Path, shape: str) -> np.ndarray:
    array = arrays[key]
    if array.ndim not in (1, 2):
        raise LfpaeError(f"The {key} of {path.name} has shape {array.shape}. Save it as {shape}.")
    return array.reshape(len(array), -1)


def _bin_ms(arrays: Arrays, path: Path) -> float:
    bin_s = arrays.get("bin_s")
    if bin_s is None or bin_s.size != 1 or bin_s.item() <= 0:
        raise LfpaeError(f"{path.name} needs bin_s: one number above 0, a bin's width in seconds.")
    # As a float32, 0.1 is not quite a tenth.
    return float(f"{1e3 * bin_s.item():.7g}")


def _movement(arrays: Arrays, path: Path) -> Arrays:
    keys = (key for key in ("velocity", "position") if key in arrays)
    return {key: _matrix(arrays, key, path, "(bins, axes)").astype(float) for key in keys}


def _reach_bins(arrays: Arrays, path: Path) -> np.ndarray | None:
    if "reach_bins" not in arrays:
        return None
    bins = arrays["reach_bins"].ravel()
    if bins.min() < 1 or not _is_whole(bins):
        raise LfpaeError(f"The reach_bins of {path.name} must be whole numbers above 0.")
    return bins.astype(np.int64)


def _directions(arrays: Arrays, path: Path, segments: int) -> np.ndarray | None:
    if "reach_direction" not in arrays:
        return None
    directions = arrays["reach_direction"].ravel().astype(float)
    if len(directions) != segments:
        raise LfpaeError(
            f"{path.name} has {len(directions):,} values of reach_direction for {segments:,} "
            "reaches. Give one for each of reach_bins, or for each segment of the recording."
        )
    if np.abs(directions).max() > 2 * np.pi + 1e-6:
        raise LfpaeError(f"The reach_direction of {path.name} goes beyond 2π. Save it in radians.")
    return directions
