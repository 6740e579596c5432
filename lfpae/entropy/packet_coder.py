"""Chooses each window's step: the trained one, or what rate control and a size cap call for."""

from dataclasses import dataclass

import numpy as np

from lfpae.entropy.block_coder import BlockCoder
from lfpae.entropy.coefficient_model import EMPTY_STEP, TRAINED_STEP
from lfpae.entropy.rate_control import RateController

# An empty packet holds only its step: 12 bits at most, and 2 to end on.
LEAST_CAP_BYTES = 2


@dataclass
class PacketCoder:
    controller: RateController | None
    cap_bytes: int | None
    window_samples: int

    def encode(self, block: BlockCoder, outputs: np.ndarray, samples: int) -> list[bytes]:
        """The next packets of `block`, for the graph's `outputs` of `samples` samples."""
        if self.controller is None and self.cap_bytes is None:
            return block.encode(outputs)[0]
        lengths = np.minimum(
            samples - np.arange(len(outputs)) * self.window_samples, self.window_samples
        )
        return [self._one(block, *window) for window in zip(outputs, lengths.tolist(), strict=True)]

    def _one(self, block: BlockCoder, output: np.ndarray, samples: int) -> bytes:
        step, limits = TRAINED_STEP, [] if self.cap_bytes is None else [self.cap_bytes]
        if self.controller is not None:
            step = self.controller.step()
            limits.append(self.controller.room_bytes(samples))
        limit, attempt = max(min(limits), LEAST_CAP_BYTES), 0
        while True:
            trial = block.copy()
            (packet,), _ = trial.encode(output[None], step)
            if len(packet) <= limit or step == EMPTY_STEP:
                break
            # Eight steps about halve a packet. The growing stride bounds the attempts, at 9.
            over = 8 * (len(packet) - limit) // len(packet)
            step = min(step + max(over, 1 << max(attempt - 1, 0)), EMPTY_STEP)
            attempt += 1
        block.memory = trial.memory
        if self.controller is not None:
            self.controller.sent(len(packet), samples)
        return packet
