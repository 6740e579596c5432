"""Both ends of the layered coder from Python. Each object holds its own working arrays."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from lfpae.codecs.base import EncodedBlock
from lfpae.codecs.framing import Framing, partial_window_bytes
from lfpae.codecs.transform.coefficient_model import CoefficientModel
from lfpae.codecs.transform.layered import decoder, encoder, rate_control, state
from lfpae.codecs.transform.layered.offsets import TRACKER_ROWS
from lfpae.codecs.transform.layered.parameters import Parameters
from lfpae.entropy.levels import MOST_BYTES_A_LEVEL
from lfpae.entropy.range_coder import DECISIONS, POSITION, new_state
from lfpae.errors import LfpaeError
from lfpae.integer.interpreter import to_windows

Constants = tuple[CoefficientModel, Parameters, state.Tables]


class Encoder:
    """For one stream. `control` is from `rate_control.start_control`."""

    def __init__(self, constants: Constants, control: np.ndarray, framing: Framing) -> None:
        model, channels = constants[0], len(constants[1].means)
        self.control, self.measures = control, False
        sizes = framing.report_bytes, framing.fixed_bytes
        self._framing = np.array([list(map(size, range(framing.block_windows))) for size in sizes])
        self._constants, self._state = constants, new_state(reading=False)
        self.block, self.work = state.new_block(model, channels), state.new_work(model, channels)
        tracker = np.zeros((TRACKER_ROWS, channels), np.int32)
        self._stream = encoder.Stream(control, tracker, self.block.words.copy())
        # Both planes, the coefficients, and room for each channel's offset and status.
        levels = (2 * len(self.work.rows) + 2) * (channels + 1) + len(model.scales)
        self._most_bytes, self._data = MOST_BYTES_A_LEVEL * levels, np.empty(0, np.uint8)

    @property
    def decisions(self) -> int:
        """How many binary ones it has coded, in all its attempts."""
        return int(self._state[DECISIONS])

    def room(self, place: int, samples: int) -> int | None:
        control = self.control.copy()
        control[[rate_control.SIDE_BYTES, rate_control.FIXED_BYTES]] = self._framing[:, place]
        return (
            int(rate_control.limits(control, samples)[1]) if control[rate_control.FRAMED] else None
        )

    def __call__(
        self, counts: np.ndarray, sent_windows: int = 0, mark_bytes: int = 0
    ) -> EncodedBlock:
        if not sent_windows:
            self.block.words.fill(0)
        window = len(self.work.rows)
        # A last partial window is mirrored into the one before it, and no further.
        skipped = max(sent_windows - 1, 0)
        windows = to_windows(counts[skipped * window :], window)[sent_windows - skipped :]
        windows = np.require(windows, np.int16, ["C", "W"])
        framing = self._framing[:, sent_windows : sent_windows + len(windows)].copy()
        framing[0] += mark_bytes
        framing[0, -1] += (
            0 if mark_bytes else partial_window_bytes(window, len(counts) % window or window)
        )
        errors = np.empty((len(windows) * self.measures, counts.shape[1]), np.int64)
        if len(self._data) < len(windows) * self._most_bytes:
            self._data = np.empty(len(windows) * self._most_bytes, np.uint8)
        ends = np.zeros(len(windows) + 1, np.int64)
        status = np.empty((len(windows), counts.shape[1]), np.int32)
        coder = self._stream, self._state, self._data, self.block, self.work
        samples = len(counts) - sent_windows * window
        encoder.encode_windows(
            *self._constants, *coder, windows, samples, framing, ends, status, errors
        )
        data = self._data[: ends[-1]].tobytes()
        packets = tuple(data[a:b] for a, b in pairwise(ends.tolist()))
        return EncodedBlock(
            packets,
            faulty=status & state.FAULTY > 0,
            squared_errors=errors,
            spare_bytes=rate_control.spare_bytes(self.control),
        )


class Decoder:
    """For one block at a time."""

    def __init__(self, constants: Constants, inverse: np.ndarray) -> None:
        model, channels = constants[0], len(constants[1].means)
        self._constants = constants
        self.block, self.work = state.new_block(model, channels), state.new_work(model, channels)
        self._inverse = decoder.Inverse.of(inverse, self.work.rows.shape[1])
        self._no_counts = np.empty((0, channels), np.int16)

    def restart(self) -> "Decoder":
        self.block.words.fill(0)
        return self

    def read(self, payload: bytes, windows: int) -> np.ndarray:
        """(windows, samples, channels) of int16. `payload` must be exactly so many packets."""
        (counts,) = self.read_each(payload, 1, windows)
        return counts

    def layers(self, payloads: Sequence[bytes]) -> dict[str, np.ndarray]:
        """What the last of a block's packets holds, in its order, even if it ends wrongly."""
        for payload in payloads:
            with suppress(LfpaeError):
                self.read(payload, 1)
        block, decoded = self.block, self.work.decoded[:, : len(self.block.status)]
        return {
            "the step": block.components.counters,
            "the offsets": block.offsets,
            "the isolated channels": block.status,
            "the components": block.components.decoded,
            "the isolated channels' values": decoded[:, block.status > 0],
            "the residual": decoded,
            "the error bound's corrections": self.work.samples,
        }

    def read_each(self, payload: bytes, parts: int, windows: int = 1) -> Iterator[np.ndarray]:
        """The same a few `windows` at a time, so that `block` and `work` can be seen between."""
        data, position = np.frombuffer(bytearray(payload), np.uint8), new_state(reading=True)
        for part in range(parts):
            counts = np.empty((windows, *self.work.rows.shape), np.int16)
            coder = position, data, self.block, self.work, self._inverse
            decoder.read_windows(*self._constants, *coder, counts, self._no_counts)
            left = len(data) - position[POSITION]
            if left < 0 or (left and part == parts - 1):
                raise LfpaeError("A block does not decode: it is damaged, or from another model.")
            yield counts[..., : len(self.block.status)]
