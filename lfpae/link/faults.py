"""A radio link that flips bits and loses packets, each independently of all the others."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lfpae.checks import Probability, between
from lfpae.schema import Checked


def flipped_bits(bits: int, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Which of `bits` flip, each with probability `rate`. Rare flips cost little to draw."""
    flips = rng.binomial(bits, rate)
    return rng.choice(bits, flips, replace=False, shuffle=False) if flips else np.empty(0, int)


@dataclass(frozen=True)
class LinkFaults(Checked):
    section = "link"

    bit_error_rate: Probability = 0.0
    packet_loss: Probability = 0.0
    seed: Annotated[int, between(0, 2**63 - 1)] = 0

    @property
    def perfect(self) -> bool:
        return not (self.bit_error_rate or self.packet_loss)

    def transmit(self, packets: Iterable[bytes]) -> Iterator[bytes | None]:
        """Each packet as it arrives, or None if it is lost. Every call starts from the seed."""
        # Apart, so that one seed loses the same packets whatever they hold.
        losses, flips = np.random.default_rng(self.seed).spawn(2)
        for packet in packets:
            if losses.random() < self.packet_loss:
                yield None
                continue
            arrived = bytearray(packet)
            for bit in flipped_bits(8 * len(packet), self.bit_error_rate, flips).tolist():
                arrived[bit >> 3] ^= 0x80 >> (bit & 7)
            yield bytes(arrived)
