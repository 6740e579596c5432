"""An implant's heat limit, link and radio, and how many channels of a signal they allow."""

import math
from dataclasses import dataclass
from typing import Self

from lfpae.errors import LfpaeError
from lfpae.hardware.budget.constants import Constants
from lfpae.hardware.budget.signals import Signal
from lfpae.hardware.budget.spread import SLACK, Unknown

_UW_PER_MM2_AT_1_MW_PER_CM2 = 10


@dataclass(frozen=True)
class Implant:
    """Every count of channels that it gives is of whole arrays."""

    heat_uw: float
    # Spent once, whatever the number of channels.
    static_uw: float
    link_bps: float
    radio_pj_per_bit: float

    @classmethod
    def from_constants(cls, constants: Constants) -> Self:
        return cls(
            heat_uw=_heat_uw(constants),
            static_uw=constants.at_least_0("static.uw"),
            link_bps=1e6 * constants.positive("link.mbps"),
            radio_pj_per_bit=constants.positive("radio.pj_per_bit"),
        )

    def radio_uw(self, signal: Signal) -> float:
        return 1e-6 * self.radio_pj_per_bit * signal.channel_bps

    def channel_uw(self, signal: Signal) -> float:
        return signal.before_radio_uw + self.radio_uw(signal)

    def total_uw(self, signal: Signal, channels: int) -> float:
        """Savolainen's equation 4.3, at the mean rate."""
        return self.static_uw + channels * self.channel_uw(signal)

    def heat_channels(self, signal: Signal) -> int:
        return _whole_arrays(signal, (self.heat_uw - self.static_uw) / self.channel_uw(signal))

    def link_channels(self, signal: Signal) -> int:
        return _whole_arrays(signal, self.link_bps / signal.channel_bps)

    def channels(self, signal: Signal) -> int:
        """The most that fit both limits at the mean rate."""
        return min(self.heat_channels(signal), self.link_channels(signal))

    def binding_limit(self, signal: Signal) -> str:
        """The one that is reached first, even where both allow the same whole number."""
        at_link_uw = self.channel_uw(signal) * self.link_bps / signal.channel_bps
        return "heat" if self.static_uw + at_link_uw > self.heat_uw else "link"

    def overrun_chance(self, signal: Signal, channels: int) -> float | None:
        """That these channels exceed either limit. None if too little is known of the spread."""
        for_radio_uw = self.heat_uw - self.static_uw - channels * signal.before_radio_uw
        if for_radio_uw < 0:
            return 1.0
        allowed_bps = min(self.link_bps, 1e6 * for_radio_uw / self.radio_pj_per_bit)
        return signal.rate.probability_above(channels // signal.array_channels, allowed_bps)

    def safe_channels(self, signal: Signal, max_overrun: float) -> int | None:
        """The most whose probability of overrun is known to be within `max_overrun`."""
        if isinstance(signal.rate, Unknown):
            return None
        safe, unsafe = 0, self.channels(signal) // signal.array_channels + 1
        while unsafe - safe > 1:
            arrays = (safe + unsafe) // 2
            probability = self.overrun_chance(signal, arrays * signal.array_channels)
            if probability is not None and probability <= max_overrun:
                safe = arrays
            else:
                unsafe = arrays
        return safe * signal.array_channels


def _whole_arrays(signal: Signal, channels: float) -> int:
    return max(0, math.floor(channels * SLACK / signal.array_channels)) * signal.array_channels


def _heat_uw(constants: Constants) -> float:
    """In milliwatts or by area: as the user has it, and else as the preset has."""
    if constants.is_given("heat.mw") and constants.is_given("implant.area_mm2"):
        raise LfpaeError("heat.mw and implant.area_mm2 each set the heat limit. Give one of them.")
    if constants.has("heat.mw") and not constants.is_given("implant.area_mm2"):
        return 1e3 * constants.positive("heat.mw")
    area_mm2 = constants.positive("implant.area_mm2") * constants.whole("flux.faces", 2)
    return area_mm2 * constants.positive("flux.mw_per_cm2") * _UW_PER_MM2_AT_1_MW_PER_CM2
