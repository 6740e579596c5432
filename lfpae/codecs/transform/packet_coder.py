"""Chooses each window's step: the trained one, or what rate control and a size cap call for."""

from dataclasses import dataclass

import numpy as np

from lfpae.codecs.transform.block_coder import BlockCoder
from lfpae.codecs.transform.coefficient_model import EMPTY_STEP, TRAINED_STEP
from lfpae.codecs.transform.rate_control import RateController
from lfpae.entropy.levels import OCTAVE
from lfpae.errors import LfpaeError

# An empty packet holds only its step: 12 bits at most, and 2 to end on.
LEAST_CAP_BYTES = 2
# How often one window may be entropy coded. Its graph runs once.
MOST_ATTEMPTS = 9


def check_cap(cap: int | None) -> int | None:
    if cap is not None and cap < LEAST_CAP_BYTES:
        raise LfpaeError(f"max_packet_bytes={cap} is too few. Give {LEAST_CAP_BYTES} or more.")
    return cap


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
        if self.controller is None:
            assert self.cap_bytes is not None
            return _fitted(block, output, TRAINED_STEP, 0, self.cap_bytes)
        least, most = self.controller.limits(samples)
        most = max(min(most, self.cap_bytes or most), LEAST_CAP_BYTES)
        packet = _fitted(block, output, self.controller.step, min(least, most), most)
        self.controller.sent(len(packet), samples)
        return packet


def _fitted(block: BlockCoder, output: np.ndarray, step: int, least: int, most: int) -> bytes:
    """A packet of `most` bytes at most and, if the search from `step` finds one, `least` or more.

    It strides until it has passed the wanted size, then bisects.
    """
    too_fine, fits = -1, EMPTY_STEP + 1
    best: tuple[bytes, BlockCoder] | None = None
    for attempt in range(MOST_ATTEMPTS):
        if best is None and attempt == MOST_ATTEMPTS - 1:
            step = EMPTY_STEP
        trial = block.copy()
        (packet,), _ = trial.encode(output[None], step)
        if len(packet) <= most:
            fits, best = step, (packet, trial)
            if len(packet) >= least:
                break
            step = max(step - _stride(least, len(packet), attempt), 0)
        else:
            too_fine = step
            if attempt == 0:  # give up no more detail than the limit calls for
                least = max(least, most - most // 8)
            step = min(step + _stride(len(packet), most, attempt), EMPTY_STEP)
        if fits - too_fine == 1:
            break
        if too_fine >= 0 and best is not None:
            step = (too_fine + fits) // 2
    assert best is not None
    block.memory = best[1].memory
    return best[0]


def _stride(larger: int, smaller: int, attempt: int) -> int:
    """An octave of step about halves a packet. Where it does not, the stride doubles."""
    return max(min(OCTAVE * (larger - smaller) // smaller, 3 * OCTAVE), 1 << attempt)
