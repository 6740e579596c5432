"""What an implant can afford. Only a point that meets all of it is recommended."""

from dataclasses import dataclass
from typing import Any

from lfpae import checks
from lfpae.codecs.base import EncodeOptions, encode_options
from lfpae.settings import Settings


@dataclass(frozen=True)
class Limits:
    link_kbps: float | None = None
    latency_ms: float | None = None
    max_packet_bytes: int | None = None
    ram_kb: float | None = None

    @classmethod
    def from_settings(cls, settings: Settings) -> "Limits":
        options, ram_kb = encode_options(settings), settings["ram_kb"]
        ram_kb = None if ram_kb is None else checks.positive(ram_kb, "ram_kb")
        return cls(options.link_kbps, options.latency_ms, options.max_packet_bytes, ram_kb)

    @property
    def link(self) -> EncodeOptions | None:
        if self.link_kbps is None:
            return None
        return EncodeOptions(link_kbps=self.link_kbps, latency_ms=self.latency_ms)

    def unmet(self, result: dict[str, Any]) -> list[str]:
        # A library states only the samples that it holds, so it is never shown to fit.
        counted = result["encoder_ops_per_sample"] is not None
        ram = result["encoder_ram_bytes"] or result["encoder_memory_bytes"]
        used = {
            "link_kbps": result["link_bits_per_second"] / 1e3,
            "latency_ms": result["worst_latency_ms" if self.link else "latency_ms"],
            "max_packet_bytes": result["largest_packet_bytes"],
            "ram_kb": ram / 1e3 if counted and ram is not None else None,
        }
        limits = {name: limit for name, limit in vars(self).items() if limit is not None}
        return [name for name, most in limits.items() if used[name] is None or used[name] > most]
