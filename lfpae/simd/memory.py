"""Arrays that start on a cache line, so that no load of whole lanes straddles two."""

import numpy as np

_LINE_BYTES = 64


def aligned_zeros(shape: int | tuple[int, ...], dtype: type = np.int32) -> np.ndarray:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    room = np.zeros(size + _LINE_BYTES, np.uint8)
    return room[-room.ctypes.data % _LINE_BYTES :][:size].view(dtype).reshape(shape)


def aligned_copy(values: np.ndarray, dtype: type = np.int32) -> np.ndarray:
    copy = aligned_zeros(values.shape, dtype)
    copy[...] = values
    return copy
