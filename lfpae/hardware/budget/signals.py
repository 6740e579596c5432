"""The things that an implant might send, each with its bit rate and its power before the radio."""

from dataclasses import dataclass

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.hardware.budget.constants import BY_USER, Constants
from lfpae.hardware.budget.front_end import MOST_BITS, FrontEndPower, sampling
from lfpae.hardware.budget.spread import Drawn, Fixed, Normal, Spread, Unknown

RAW_TITLES = {"raw_broadband": "Raw broadband", "raw_lfp": "Raw LFP"}
SPIKE_BAND_TITLES = {
    "crossings": "Threshold crossings",
    "spike_counts": "Spike counts",
    "spike_events": "Spike events (DED)",
    "esa": "ESA",
    "events": "Event telemetry",
}
_MOST_COUNTED = 10**6


@dataclass(frozen=True)
class Signal:
    name: str
    title: str
    # Of all the `array_channels` that one encoder serves.
    rate: Spread
    # Measured, quoted, computed or set by the user.
    rate_basis: str
    rate_source: str
    front_end: FrontEndPower
    processing_uw: float
    processing_source: str
    array_channels: int = 1

    @property
    def channel_bps(self) -> float:
        return self.rate.mean_bps / self.array_channels

    @property
    def before_radio_uw(self) -> float:
        return self.front_end.amplifier_uw + self.front_end.adc_uw + self.processing_uw


def raw_signal(constants: Constants, name: str) -> Signal:
    fs_hz, bits = sampling(constants, name)
    return Signal(
        name=name,
        title=RAW_TITLES[name],
        rate=Fixed(fs_hz * bits),
        rate_basis=_basis(constants, f"{name}.sampling.", ("fs_hz", "bits"), "computed"),
        rate_source=f"{bits} bits at {fs_hz:g} Hz",
        front_end=FrontEndPower.from_constants(constants, name),
        processing_uw=constants.at_least_0(f"{name}.processing.uw"),
        processing_source=constants.source(f"{name}.processing.uw"),
    )


def published_signal(constants: Constants, title: str) -> Signal:
    """A paper's own LFP encoder, whose rate is fixed by its design."""
    channels, window_samples, latents = (
        constants.whole(f"published.encoder.{name}", _MOST_COUNTED)
        for name in ("channels", "window_samples", "latents")
    )
    bits = constants.whole("published.encoder.latent_bits", MOST_BITS)
    windows_hz = constants.positive("published.sampling.fs_hz") / window_samples
    design = ("channels", "window_samples", "latents", "latent_bits")
    rate_keys = ("sampling.fs_hz", *(f"encoder.{name}" for name in design))
    return Signal(
        name="published",
        title=title,
        rate=Fixed(latents * bits * windows_hz),
        rate_basis=_basis(constants, "published.", rate_keys, "quoted"),
        rate_source=f"{latents} values of {bits} bits at {windows_hz:g} Hz for {channels} channels",
        front_end=FrontEndPower.from_constants(constants, "published"),
        processing_uw=constants.at_least_0("published.encoder.array_uw") / channels,
        processing_source=constants.source("published.encoder.array_uw"),
        array_channels=channels,
    )


def spike_band_signal(constants: Constants, name: str) -> Signal:
    listed = constants.has(f"{name}.rate.channel_bps")
    rate_key = f"{name}.rate.{'channel_bps' if listed else 'bps'}"
    return Signal(
        name=name,
        title=SPIKE_BAND_TITLES[name],
        rate=_listed_rate(constants, name) if listed else _mean_rate(constants, name),
        rate_basis=BY_USER if constants.is_given(rate_key) else "quoted",
        rate_source=constants.source(rate_key),
        front_end=FrontEndPower.from_constants(constants, name),
        processing_uw=constants.at_least_0(f"{name}.processing.uw"),
        processing_source=constants.source(f"{name}.processing.uw"),
    )


def _listed_rate(constants: Constants, name: str) -> Spread:
    key = f"{name}.rate.channel_bps"
    rates_bps = np.array(constants.each_at_least_0(key))
    if len(rates_bps) < 2 or rates_bps.max() < 1e-6:
        raise LfpaeError(
            f"{key} needs the rates of two or more channels, not all of them 0. "
            f"For a mean alone, set {name}.rate.bps."
        )
    return Drawn(rates_bps)


def _mean_rate(constants: Constants, name: str) -> Spread:
    mean_key, spread_key = f"{name}.rate.bps", f"{name}.spread.bps"
    mean_bps = constants.positive(mean_key)
    if name == "crossings":
        return Fixed(mean_bps)
    # A preset's spread says nothing of a rate from other data.
    foreign = constants.is_given(mean_key) and not constants.is_given(spread_key)
    if foreign or not constants.has(spread_key):
        return Unknown(mean_bps)
    return Normal(mean_bps, constants.at_least_0(spread_key))


def _basis(constants: Constants, prefix: str, names: tuple[str, ...], usual: str) -> str:
    return BY_USER if any(constants.is_given(prefix + name) for name in names) else usual
