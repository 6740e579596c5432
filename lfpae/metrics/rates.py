"""What a reconstruction cost, from the bytes that were written."""

import math
from dataclasses import dataclass
from typing import Any

from lfpae.metrics.formulas import json_number


@dataclass(frozen=True)
class Rate:
    """`samples` is of one channel. `link_bytes` is the payload with its packets' framing."""

    payload_bytes: int
    packets: int
    samples: int
    channels: int
    fs_hz: float
    adc_bits: int
    link_bytes: int
    # The longest payload, without its framing.
    largest_packet_bytes: int = 0

    @property
    def bits_per_sample(self) -> float:
        return _over(8 * self.payload_bytes, self.samples * self.channels)

    @property
    def ratio(self) -> float:
        """Against 16-bit samples."""
        return _over(16, self.bits_per_sample)

    @property
    def adc_ratio(self) -> float:
        """Against the ADC's true width."""
        return _over(self.adc_bits, self.bits_per_sample)

    @property
    def payload_bits_per_window(self) -> float:
        return _over(8 * self.payload_bytes, self.packets)

    @property
    def link_bits_per_second(self) -> float:
        return _over(8 * self.link_bytes * self.fs_hz, self.samples)

    def to_json(self) -> dict[str, Any]:
        """Strict JSON: null where a figure is undefined."""
        return {
            "bits_per_sample": json_number(self.bits_per_sample),
            "ratio": json_number(self.ratio),
            "adc_bits": self.adc_bits,
            "adc_ratio": json_number(self.adc_ratio),
            "payload_bytes": self.payload_bytes,
            "packets": self.packets,
            "payload_bits_per_window": json_number(self.payload_bits_per_window),
            "largest_packet_bytes": self.largest_packet_bytes,
            "link_bytes": self.link_bytes,
            "link_bits_per_second": json_number(self.link_bits_per_second),
        }


def _over(amount: float, divisor: float) -> float:
    if divisor:
        return amount / divisor
    return math.inf if amount else math.nan
