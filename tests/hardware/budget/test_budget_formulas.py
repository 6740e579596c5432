from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from lfpae.hardware.budget.front_end import FrontEndPower, SarAdc
from lfpae.hardware.budget.implant import Implant
from lfpae.hardware.budget.signals import Signal
from lfpae.hardware.budget.spread import Drawn, Fixed, Normal, Peak, Unknown

IDEAL = SarAdc(1.0, 0.0, 0.0, 0.0, lost_bits=0, most_snr_bits=32, kelvin=300)


def signal(rate, processing_uw=1.0, array_channels=1):
    return Signal(
        "", "", rate, "", "", FrontEndPower(0, None, 0), processing_uw, "", array_channels
    )


def test_a_conversion_worked_by_hand():
    # With no thermal noise, 3 bits switch 1/4 + 3/16 unit capacitors.
    adc = replace(IDEAL, volts=2, least_unit_ff=16, least_latch_ff=5, logic_fj_per_bit=10, kelvin=0)
    assert adc.conversion_fj(3) == (7 + 3 * 5) * 2**2 + 3 * 10
    assert adc.power_uw(1e6, 3) == pytest.approx(0.118)
    # One bit switches nothing, and leaves the comparator's 24 kT × SNR.
    assert IDEAL.conversion_fj(1) == pytest.approx(24 * 4.142e-6 * 6, rel=1e-3)


def test_a_noise_limited_conversion_costs_about_four_times_more_for_each_bit():
    assert IDEAL.conversion_fj(15) / IDEAL.conversion_fj(14) == pytest.approx(4.28, abs=0.01)
    capped = replace(IDEAL, most_snr_bits=11)
    assert capped.conversion_fj(15) / capped.conversion_fj(14) == pytest.approx(1.07, abs=0.01)


@pytest.mark.parametrize("senders", [1, 40, 512, 513, 20_000])
def test_drawn_probabilities_are_binomial_for_two_rates(senders):
    most_fast = int(senders / 2 + 0.7 * senders**0.5 - 0.5)
    probability = Drawn(np.array([10.0, 11.0])).probability_above(
        senders, 10 * senders + most_fast + 0.5
    )
    assert probability == pytest.approx(binom.sf(most_fast, senders, 0.5), abs=0.01)


@given(
    heat_uw=st.floats(1, 1e5),
    link_bps=st.floats(1e2, 1e8),
    bps=st.floats(1, 1e5),
    array=st.integers(1, 96),
)
def test_the_count_fits_and_one_more_array_does_not(heat_uw, link_bps, bps, array):
    implant, fixed = Implant(heat_uw, 0.5, link_bps, 158), signal(Fixed(bps), array_channels=array)
    channels = implant.channels(fixed)
    assert channels % array == 0
    assert implant.overrun_chance(fixed, channels) == 0
    assert implant.overrun_chance(fixed, channels + array) == 1
    assert implant.safe_channels(fixed, 0.001) == channels
    by_limit = {"heat": implant.heat_channels(fixed), "link": implant.link_channels(fixed)}
    assert by_limit[implant.binding_limit(fixed)] == channels


def test_the_safe_count_follows_what_is_known_of_the_spread():
    implant = Implant(1e6, 0, 10_000, 1)
    assert implant.safe_channels(signal(Unknown(100)), 0.001) is None
    assert implant.safe_channels(signal(Peak(100, 250)), 0.001) == 40
    assert implant.overrun_chance(signal(Peak(100, 250)), 41) is None
    # 100 z + 3.09 × 50 √z reaches 10,000 at z = 85.7.
    assert implant.safe_channels(signal(Normal(100, 50)), 0.001) == 85
    assert implant.overrun_chance(signal(Normal(100, 50)), 100) == 0.5
