"""Unsigned values of a fixed width, packed most significant bit first."""

import numpy as np


def packed_bytes(values: int, bits: int) -> int:
    return -(-values * bits // 8)


def pack_values(values: np.ndarray, bits: int) -> np.ndarray:
    """(rows, values) to (rows, bytes) of uint8; each row is padded with zeros to a whole byte."""
    planes = (values[..., None] >> np.arange(bits - 1, -1, -1)) & 1
    return np.packbits(planes.astype(np.uint8).reshape(len(values), -1), axis=1)


def unpack_values(rows: np.ndarray, values: int, bits: int) -> np.ndarray:
    """The inverse of `pack_values`: (rows, values) of int64."""
    planes = np.unpackbits(rows, axis=1, count=values * bits).reshape(len(rows), values, bits)
    return planes @ (1 << np.arange(bits - 1, -1, -1))
