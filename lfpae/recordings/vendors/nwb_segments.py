"""The segments of a series that `lfpae decompress` wrote, which are epochs tagged "segment"."""

from typing import Any

import numpy as np

from lfpae.recordings.hdf5 import member, text


def segment_bounds(root: Any, start_s: float, fs_hz: float, samples: int, name: str) -> list[int]:
    """From 0 to `samples`. There are cuts only if such epochs cover the series exactly."""
    keys = ("tags", "start_time", "stop_time")
    columns = [member(root, f"intervals/epochs/{key}", name) for key in keys]
    shapes = {getattr(column, "shape", None) for column in columns}
    if len(shapes) > 1 or len(shape := shapes.pop() or ()) != 1 or not 0 < shape[0] <= samples:
        return [0, samples]
    tags, *times = columns
    if any(text(tag) != "segment" for tag in tags):
        return [0, samples]
    starts, stops = (np.rint((column[()] - start_s) * fs_hz) for column in times)
    covers = np.array_equal([*starts, samples], [0, *stops]) and (starts < stops).all()
    return [0, *map(int, stops)] if covers else [0, samples]
