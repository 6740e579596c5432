"""Amplifier and SAR ADC power, by the equations of Even-Chen et al. (2020), sections 7.8, 7.9."""

import math
from dataclasses import dataclass
from typing import Self

from lfpae.hardware.budget.constants import Constants

_BOLTZMANN_J_PER_K = 1.380649e-23
_ELECTRON_C = 1.602176634e-19
MOST_BITS = 32


def amplifier_uw(noise_v2_per_hz: float, pef_v: float, kelvin: float) -> float:
    """Equation 6. At a given noise density, the bandwidth cancels."""
    kt = _BOLTZMANN_J_PER_K * kelvin
    return 1e6 * pef_v * math.pi * (kt / _ELECTRON_C) * 4 * kt / (2 * noise_v2_per_hz)


def transistor_uw(
    noise_v2_per_hz: float, gamma: float, gm_over_id: float, supply_v: float, kelvin: float
) -> float:
    """Equation 4: what one transistor needs to be this quiet, which no amplifier gets below."""
    return 1e6 * 4 * _BOLTZMANN_J_PER_K * kelvin * gamma / gm_over_id * supply_v / noise_v2_per_hz


@dataclass(frozen=True)
class SarAdc:
    # The supply, the reference and the input's range from peak to peak.
    volts: float
    least_unit_ff: float
    least_latch_ff: float
    # Gates a bit times energy a gate: equation 12 needs only their product.
    logic_fj_per_bit: float
    lost_bits: float
    most_snr_bits: float
    kelvin: float

    @classmethod
    def from_constants(cls, constants: Constants) -> Self:
        return cls(
            volts=constants.positive("sar.supply.v"),
            least_unit_ff=constants.at_least_0("sar.least.unit_ff"),
            least_latch_ff=constants.at_least_0("sar.least.latch_ff"),
            logic_fj_per_bit=constants.at_least_0("sar.logic.fj_per_bit"),
            lost_bits=constants.at_least_0("sar.snr.lost_bits"),
            most_snr_bits=constants.positive("sar.snr.most_bits"),
            kelvin=constants.positive("circuit.kelvin"),
        )

    def conversion_fj(self, bits: int) -> float:
        """The DAC, comparator and logic of equations 8 to 12, less the stray minus sign of 8."""
        snr = 1.5 * 4 ** min(bits - self.lost_bits, self.most_snr_bits)
        quiet_ff = 1e15 * 24 * _BOLTZMANN_J_PER_K * self.kelvin * snr / self.volts**2
        unit_ff = quiet_ff / 2**bits + self.least_unit_ff
        switched_units = sum(2.0 ** (bits - 3 - 2 * i) * (2**i - 1) for i in range(1, bits))
        comparator_ff = bits * (quiet_ff + self.least_latch_ff)
        analog_fj = (switched_units * unit_ff + comparator_ff) * self.volts**2
        return analog_fj + self.logic_fj_per_bit * bits

    def power_uw(self, fs_hz: float, bits: int) -> float:
        """Equation 13."""
        return 1e-9 * fs_hz * self.conversion_fj(bits)


@dataclass(frozen=True)
class FrontEndPower:
    """For one channel."""

    amplifier_uw: float
    # None where the amplifier's power is given, and its noise is therefore unknown.
    amplifier_floor_uw: float | None
    adc_uw: float

    @classmethod
    def from_constants(cls, constants: Constants, signal: str) -> Self:
        """A power that the preset or the user gives takes its formula's place."""
        if constants.has(f"{signal}.amplifier.uw"):
            amplifier, floor = constants.at_least_0(f"{signal}.amplifier.uw"), None
        else:
            noise = constants.positive(f"{signal}.amplifier.noise_v2_per_hz")
            kelvin = constants.positive("circuit.kelvin")
            amplifier = amplifier_uw(noise, constants.positive("amplifier.pef_v"), kelvin)
            gamma, gm_over_id, supply_v = (
                constants.positive(f"transistor.{name}")
                for name in ("gamma", "gm_over_id", "supply_v")
            )
            floor = transistor_uw(noise, gamma, gm_over_id, supply_v, kelvin)
        if constants.has(f"{signal}.adc.uw"):
            return cls(amplifier, floor, constants.at_least_0(f"{signal}.adc.uw"))
        adc = SarAdc.from_constants(constants)
        return cls(amplifier, floor, adc.power_uw(*sampling(constants, signal)))


def sampling(constants: Constants, signal: str) -> tuple[float, int]:
    """The ADC's rate in hertz, and its width."""
    fs_hz = constants.positive(f"{signal}.sampling.fs_hz")
    return fs_hz, constants.whole(f"{signal}.sampling.bits", MOST_BITS)
