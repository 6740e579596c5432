"""A radio link that flips bits, and loses packets singly or in bursts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lfpae.checks import Probability, between
from lfpae.errors import LfpaeError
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
    # The mean length of a run of losses. At 1 they are independent.
    burst_packets: Annotated[float, between(1, 10**6)] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        most = self.burst_packets / (self.burst_packets + 1)
        if self.burst_packets > 1 and most < self.packet_loss < 1:
            raise LfpaeError(
                f"Bursts of {self.burst_packets:g} packets can lose at most {most:.3g} of them. "
                "Lower link.packet_loss, or raise link.burst_packets."
            )

    @property
    def perfect(self) -> bool:
        return not (self.bit_error_rate or self.packet_loss)

    def transmit(self, packets: Iterable[bytes]) -> Iterator[bytes | None]:
        """Each packet as it arrives, or None if it is lost. Every call starts from the seed."""
        # Apart, so that one seed loses the same packets whatever they hold.
        losses, flips = np.random.default_rng(self.seed).spawn(2)
        chance = after_loss = after_arrival = loss = self.packet_loss
        if self.burst_packets > 1 and loss < 1:  # Gilbert's model
            after_loss = 1 - 1 / self.burst_packets
            after_arrival = loss / (1 - loss) / self.burst_packets
        for packet in packets:
            lost = losses.random() < chance
            chance = after_loss if lost else after_arrival
            if lost:
                yield None
                continue
            arrived = bytearray(packet)
            for bit in flipped_bits(8 * len(packet), self.bit_error_rate, flips).tolist():
                arrived[bit >> 3] ^= 0x80 >> (bit & 7)
            yield bytes(arrived)
