"""How many bytes a link packet takes, which rate control must know before it writes one.

`lfpae.link` writes the packets, and docs/reference/link.md gives both versions.
"""

import math
from dataclasses import dataclass

import numpy as np

# Version 1 has a sequence number and a CRC beside its length.
VERSION_1_BYTES = 4
# Version 2 starts with a varint of the body's length and two flags, and ends with a check.
FLAG_BITS, CHECK_BYTES = 2, 2
# A block's first packet names the stream, the model, the block and its number of reports.
OPENING_FIELD_BYTES, OPENING_CHECK_BYTES = 11, 4
# Beside parity: a byte of the window's number, and one of the count of symbols.
PARITY_FIELD_BYTES = 2
MOST_PARITY_BYTES, MOST_PARITY_SPAN = 1024, 240
REPORT_BYTES, REPORT_CHANNELS, MOST_REPORTS = 4, 5, 255
REPORT_SHARE = 0.03


def varint_bytes(value: int) -> int:
    return max(-(-value.bit_length() // 7), 1)


def partial_window_bytes(window: int, samples: int) -> int:
    """Of the marks of a window in which nothing is blanked: an Exp-Golomb code and two bits."""
    return (2 * (window - samples + 1).bit_length() + 8) // 8 if samples < window else 0


@dataclass(frozen=True)
class Framing:
    """Of version 2. A packet's place is its number within its block."""

    block_windows: int
    # Of the error, in each block.
    reports: int
    # In each packet; and how many symbols of that size, of the packets before, they cover.
    parity_bytes: int = 0
    parity_span: int = 0

    def reports_before(self, place: int) -> int:
        """They are spread evenly. Where they are few, a block's first packet has none."""
        early = self.block_windows - 1 if 4 * self.reports >= self.block_windows else 0
        return (place * self.reports + early) // self.block_windows

    def report_bytes(self, place: int) -> int:
        return REPORT_BYTES * (self.reports_before(place + 1) - self.reports_before(place))

    def fixed_bytes(self, place: int) -> int:
        """All but the head and the body."""
        parity = self.parity_bytes and self.parity_bytes + PARITY_FIELD_BYTES
        return parity + (CHECK_BYTES if place else OPENING_FIELD_BYTES + OPENING_CHECK_BYTES)

    def packet_bytes(self, place: int, payload_bytes: int, mark_bytes: int = 0) -> int:
        body = mark_bytes + self.report_bytes(place) + payload_bytes
        return varint_bytes(body << FLAG_BITS) + body + self.fixed_bytes(place)

    def mean_bytes(self, packet_bytes: float) -> float:
        """Beside the payload, in packets of about this size."""
        head, windows = varint_bytes(int(packet_bytes) << FLAG_BITS), self.block_windows
        opening = self.fixed_bytes(0) - self.fixed_bytes(1) + REPORT_BYTES * self.reports
        return head + self.fixed_bytes(1) + opening / windows

    def closing_packets(self, spare_bytes: int | None) -> int:
        """How many empty ones end a stream, so that its last windows have parity too."""
        most = self.parity_span // 4
        return most if spare_bytes is None else min(spare_bytes // self.empty_bytes, most)

    @property
    def empty_bytes(self) -> int:
        return 1 + self.fixed_bytes(1)


def reports_for(block_windows: int, block_s: float, channels: int, packet_bytes: float) -> int:
    """As many as their share of the link allows, and as are of use."""
    affordable = int(REPORT_SHARE * packet_bytes * block_windows / REPORT_BYTES)
    useful = max(math.ceil(block_s * channels / REPORT_CHANNELS), (block_windows + 1) // 2)
    return int(np.clip(min(affordable, useful), 1, MOST_REPORTS))
