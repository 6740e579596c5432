"""The window coder from Python: one object for each block, which holds its memory."""

import copy
from itertools import pairwise
from typing import Self

import numpy as np

from lfpae.codecs.transform.coefficient_model import TRAINED_STEP, CoefficientModel
from lfpae.codecs.transform.contexts import Memory, new_memory, new_scratch
from lfpae.codecs.transform.window_coder import TRACE_FIELDS, Windows, code_apart, code_windows
from lfpae.entropy.levels import MOST_BYTES_A_LEVEL
from lfpae.entropy.range_coder import new_state
from lfpae.errors import LfpaeError


class BlockCoder:
    """`spill_channels` is the width of the rows that follow the coefficients, or 0."""

    def __init__(self, model: CoefficientModel, spill_channels: int) -> None:
        self.model, self.spill_channels = model, spill_channels
        self._count, self._rows = len(model.scales), int(model.band_rows.sum())
        self.memory, self._scratch = new_memory(model), new_scratch(model)

    def restart(self) -> Self:
        """Begin another block. That is quicker than making another coder."""
        for array in self.memory:
            array.fill(0)
        return self

    def copy(self) -> Self:
        """A twin that goes on alone. They share working space, so keep them on one thread."""
        twin = copy.copy(self)
        twin.memory = Memory(*(array.copy() for array in self.memory))
        return twin

    def _windows(
        self, coefficients: np.ndarray, rows: np.ndarray, step: int, traced: bool
    ) -> Windows:
        windows = len(rows)
        return Windows(
            coefficients=np.ascontiguousarray(coefficients, np.int32),
            rows=np.ascontiguousarray(rows, np.int32),
            steps=np.full(windows, step, np.int64),
            decoded=np.empty((windows, self._count), np.float32),
            spilled=np.zeros((windows, self._rows), bool),
            ends=np.empty(windows, np.int64),
            trace=np.zeros((windows, self._count if traced else 0, TRACE_FIELDS), np.int32),
        )

    def encode(
        self, outputs: np.ndarray, step: int = TRAINED_STEP, traced: bool = False
    ) -> tuple[list[bytes], Windows]:
        """A packet for each row of the graph's `outputs`: coefficients, then rows to spill."""
        rows = outputs[:, self._count :].reshape(len(outputs), self._rows, self.spill_channels)
        windows = self._windows(outputs[:, : self._count], rows, step, traced)
        values = outputs.size + len(outputs) * (self._rows + 1)
        data = np.empty(MOST_BYTES_A_LEVEL * values, np.uint8)
        code_windows(
            self.model, new_state(reading=False), data, self.memory, self._scratch, windows
        )
        return [data[a:b].tobytes() for a, b in pairwise([0, *windows.ends])], windows

    def encode_apart(self, blocks: np.ndarray, traced: bool) -> Windows:
        """(blocks, windows, coefficients), each block from a restart, for a fit.

        The packets are not kept, and `ends` count from the start of each block.
        """
        flat = blocks.reshape(-1, self._count)
        windows = self._windows(flat, np.empty((len(flat), self._rows, 0)), TRAINED_STEP, traced)
        data = np.empty(
            MOST_BYTES_A_LEVEL * blocks.shape[1] * (self._count + self._rows + 1), np.uint8
        )
        state = new_state(reading=False)
        code_apart(self.model, state, data, self.memory, self._scratch, windows, blocks.shape[1])
        return windows

    def decode(self, payload: bytes, count: int) -> Windows:
        """`payload` must be exactly `count` packets. Of `rows`, only the spilled are set."""
        rows = np.empty((count, self._rows, self.spill_channels), np.int32)
        windows = self._windows(np.empty((count, 0)), rows, 0, traced=False)
        data = np.frombuffer(bytearray(payload), np.uint8)
        code_windows(self.model, new_state(reading=True), data, self.memory, self._scratch, windows)
        if windows.ends[-1] != len(payload):
            raise LfpaeError("A block does not decode: it is damaged, or from another model.")
        return windows
