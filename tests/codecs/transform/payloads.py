"""Arbitrary bytes, cut or padded to the one length at which the decoder accepts them."""

import numpy as np

from lfpae.codecs.transform import block_coder
from lfpae.entropy.range_coder import new_state


def decodable_prefix(coder, start, windows):
    """Bytes past a payload's end read as zeros, so cutting can move the end: it is found again."""
    rows = np.empty((windows, int(coder.model.band_rows.sum()), coder.spill_channels), np.int32)
    while True:
        found, twin = coder._windows(np.empty((windows, 0)), rows, 0, False), coder.copy()
        data = np.frombuffer(bytearray(start), np.uint8)
        state = new_state(reading=True)
        block_coder.code_windows(coder.model, state, data, twin.memory, coder._scratch, found)
        if found.ends[-1] >= len(start):
            return start.ljust(found.ends[-1], b"\0")
        start = start[: found.ends[-1]]
