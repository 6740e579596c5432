"""The papers' budget and power figures, derived from the presets and the formulas."""

import json
from copy import deepcopy
from functools import cache, reduce
from operator import getitem
from unittest.mock import patch

import pytest
from omegaconf import OmegaConf
from scipy.stats import binom

import lfpae
from lfpae.settings import compose_settings, flatten, group_choices, shipped_folder

AUTHORS = ("Valencia", "Savolainen", "Even-Chen", "He et al.", "Krishna")


@cache
def preset_settings(preset):
    return compose_settings("budget", preset=preset)


def budget(preset, *settings):
    """Hydra takes nearly all of a call's time, so each preset is composed once."""
    chosen = deepcopy(preset_settings(preset))
    for key, value in (line.split("=") for line in settings):
        *parents, name = key.split(".")
        reduce(getitem, parents, chosen)[name] = json.loads(value)
    with patch("lfpae.workflows.budget.compose_settings", return_value=chosen):
        return lfpae.budget(settings=settings)


@pytest.mark.parametrize("preset", group_choices("budget")["preset"])
def test_every_constant_has_its_source_and_a_preset_restates_what_it_changes(preset):
    facts = budget(preset).to_json()
    assert (facts["estimate"], facts["preset"], facts["notes"]) == (True, preset, [])
    for constant in facts["constants"].values():
        assert constant["source"].startswith((*AUTHORS, "our assumption; "))
        assert not constant["set_by_user"]
    file = shipped_folder("conf") / "preset" / f"{preset}.yaml"
    own = flatten(OmegaConf.to_container(OmegaConf.load(file)))
    for key in facts["constants"]:
        assert (key in own) == (f"{key.rpartition('.')[0]}.source" in own)


def test_valencias_link_carries_62_raw_channels_and_1152_compressed():
    signals = budget("valencia").signals
    raw, dense = signals["raw_lfp"], signals["published"]
    assert (raw.channels, raw.limit) == (62, "link")
    assert (dense.channels, dense.arrays, dense.limit) == (1152, 12, "link")
    assert dense.channels // raw.channels == 18
    assert raw.bps / dense.bps == pytest.approx(19.2)
    assert dense.processing_uw == pytest.approx(0.076, abs=1e-3)
    assert dense.heat_channels > 3000


def test_valencias_inputs_give_939_channels_of_spikes_and_not_its_878():
    crossings = budget("valencia").signals["crossings"]
    assert (crossings.channels, crossings.limit) == (939, "heat")


def test_krishnas_encoder_takes_32_39_microwatts_a_channel():
    signals = budget("krishna").signals
    assert signals["published"].processing_uw == pytest.approx(32.39, abs=0.01)
    assert signals["raw_lfp"].bps / signals["published"].bps == pytest.approx(300)
    assert budget("krishna", "static.uw=44790").signals["published"].channels == 0


def test_hes_telemetry_takes_7_5_picojoules_for_each_bit_sampled():
    events = budget("he").signals["events"]
    assert 128 * events.radio_uw == pytest.approx(114.6, abs=0.05)
    # The chip has no amplifier. Its table rounds each part to 0.01 µW a channel.
    chip_uw = 128 * (events.channel_uw - events.amplifier_uw)
    assert chip_uw == pytest.approx(127.1, abs=128 * 0.005)
    # The paper's equation 2: pJ for each effective bit sampled.
    assert round(1e6 * chip_uw / (20e3 * 128 * 6.62), 1) == 7.5


def test_even_chens_amplifier_takes_0_228_microwatts():
    assert round(budget("even_chen").signals["crossings"].amplifier_uw, 3) == 0.228


def test_one_transistor_takes_177_nanowatts_for_5_microvolts_over_10_kilohertz():
    noise = f"crossings.amplifier.noise_v2_per_hz={5e-6**2 / 10e3}"
    assert round(1e3 * budget("even_chen", noise).signals["crossings"].amplifier_floor_uw) == 177


def test_threshold_crossings_fit_480_and_200_times_the_channels():
    signals = budget("even_chen").signals
    assert signals["crossings"].link_channels == 480 * signals["raw_broadband"].link_channels
    prototype = ("raw_broadband.sampling.fs_hz=20e3", "raw_broadband.sampling.bits=10")
    signals = budget("even_chen", *prototype, "link.mbps=20").signals
    assert signals["crossings"].link_channels == 200 * signals["raw_broadband"].link_channels


def test_the_adcs_assumed_logic_gives_the_amplifier_its_92_percent():
    crossings = budget("even_chen").signals["crossings"]
    assert round(crossings.amplifier_uw / crossings.channel_uw, 2) == 0.92


@pytest.mark.parametrize(
    ("noise", "fs_hz", "bits", "share"), [(0.3e-15, 31250, 10, 0.50), (7.2e-15, 20000, 10, 0.93)]
)
def test_the_radio_takes_from_50_to_93_percent_of_a_conventional_system(noise, fs_hz, bits, share):
    """The quietest and the noisiest of table 1. No constant was chosen to give these."""
    system = {"amplifier.noise_v2_per_hz": noise, "sampling.fs_hz": fs_hz, "sampling.bits": bits}
    settings = (f"raw_broadband.{key}={value}" for key, value in system.items())
    raw = budget("even_chen", *settings).signals["raw_broadband"]
    assert raw.radio_uw / raw.channel_uw == pytest.approx(share, abs=0.015)


def test_a_square_millimetre_carries_1_uncompressed_channel():
    result = budget("savolainen")
    assert result.to_json()["heat_uw"] == 200
    assert result.signals["crossings"].channels == 1
    broadband = result.signals["raw_broadband"]
    assert (broadband.channels, broadband.radio_uw) == (0, pytest.approx(9600))
    radio_alone = budget("savolainen", "static.uw=0", "crossings.processing.uw=0")
    assert radio_alone.signals["crossings"].channels == 10


def test_the_thesis_probabilities_of_overrun_at_23_24_and_25_channels():
    """The preset's spread was chosen to give the second; the others follow from it."""
    at_23, at_24 = (
        budget("savolainen", f"channels={channels}").signals["spike_counts"]
        for channels in (23, 24)
    )
    at_25 = budget("savolainen").signals["spike_counts"]
    assert at_23.overrun_chance < 1e-4
    assert round(at_24.overrun_chance, 3) == 0.003
    assert at_25.overrun_chance > 0.05
    assert (at_25.channels, at_25.safe_channels) == (25, 23)


def test_equation_4_4_on_channels_whose_probability_is_known():
    """Of 24 channels at 20 or 40 bit/s, 14 fast ones exceed the 748 bit/s that the heat leaves."""
    rates = "spike_counts.rate.channel_bps=[20,20,40]"
    counts = budget("savolainen", rates, "channels=24").signals["spike_counts"]
    assert counts.spread == "drawn"
    assert counts.overrun_chance == pytest.approx(binom.sf(13, 24, 1 / 3), abs=0.003)
    assert counts.safe_channels == 23


def test_at_100_nanojoules_the_thesis_inputs_give_10_channels_and_not_its_15():
    signals = budget("savolainen", "radio.pj_per_bit=1e5").signals
    assert (signals["crossings"].channels, signals["spike_counts"].channels) == (0, 10)


def test_100_ms_bins_give_27_times_the_channels_where_the_thesis_has_26():
    signals = budget("savolainen", "spike_counts.rate.bps=22").signals
    # Table 5.1 has 1.43 µW where 22 bit/s and the binner make 1.40, and so one channel fewer.
    assert signals["spike_counts"].channels // signals["crossings"].channels == 27


@pytest.mark.parametrize(
    ("bin_ms", "event_bps", "table_uw"), [(1, 151, 4.1), (5, 78, 2.66), (10, 62, 2.35)]
)
def test_delta_events_win_in_total_power_up_to_10_ms(bin_ms, event_bps, table_uw):
    """Table 5.1 at 1,000 channels. With two symbols, a windowed code sends a bit a bin."""
    rates = (f"spike_events.rate.bps={event_bps}", f"spike_counts.rate.bps={1000 / bin_ms}")
    signals = budget("savolainen", *rates).signals
    assert signals["spike_events"].channel_uw == pytest.approx(table_uw, abs=0.035)
    assert signals["spike_events"].channel_uw < signals["spike_counts"].channel_uw
