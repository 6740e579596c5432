"""The last step of every lossy decoder."""

import numpy as np

from lfpae.errors import LfpaeError


def to_counts(decoded: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A decoder's output, which must have `shape`, rounded and saturated to int16."""
    if decoded.shape != shape or np.isnan(decoded).any():
        raise LfpaeError("The decoder does not belong to this encoder, or is damaged.")
    rounded = np.rint(decoded)
    return rounded.clip(-(2**15), 2**15 - 1, out=rounded).astype(np.int16)
