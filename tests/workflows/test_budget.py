import json
import subprocess
import sys
from dataclasses import replace

import pytest

import lfpae
from lfpae.cli.main import main
from tests.paths import STORED

DENSE, HUFFMAN, EVENT = (STORED / f"{name}-v1" / "model" for name in ("dense", "huffman", "event"))


@pytest.fixture(scope="module")
def recording():
    return lfpae.synthetic_recording(seconds=4.01, channels=4, seed=3)


def test_a_users_rate_is_shown_as_theirs_and_loses_the_papers_spread():
    mine = {"spike_counts.rate.bps": 80, "link.mbps": 0.008, "link.source": "our radio"}
    result = lfpae.budget(settings=mine)
    counts, constants = result.signals["spike_counts"], result.to_json()["constants"]
    assert (counts.rate_basis, counts.channels, counts.limit) == ("set by the user", 100, "link")
    assert (counts.spread, counts.overrun_chance, counts.safe_channels) == ("unknown", None, None)
    assert constants["spike_counts.rate.bps"]["source"] == "set by the user"
    assert constants["link.mbps"] == {"value": 0.008, "source": "our radio", "set_by_user": True}
    assert result.signals["esa"].rate_basis == "quoted"
    counts = lfpae.budget(settings=mine | {"spike_counts.spread.bps": 40}).signals["spike_counts"]
    assert (counts.overrun_chance, counts.safe_channels) == (0.5, 85)


def test_the_heat_limit_is_the_one_that_the_user_gives():
    assert lfpae.budget(settings=["implant.area_mm2=4"]).to_json()["heat_uw"] == 800
    result = lfpae.budget(preset="savolainen", settings=["heat.mw=0.1", "flux.faces=1"])
    assert result.to_json()["heat_uw"] == 100
    assert not any(line.channels for line in result.signals.values())
    assert "static power" in result.notes[0]
    assert "depends on flux.faces" in result.notes[1]


def test_a_models_rate_is_its_test_parts_and_its_power_the_simulators(recording):
    test = lfpae.load_model(DENSE).manifest["test"]
    line = lfpae.budget(DENSE, channels=10).signals["model"]
    assert line.bps * 4 == pytest.approx(test["link_bits_per_second"])
    assert (line.rate_basis, line.spread, line.at_channels) == ("measured", "fixed", 12)
    assert line.arrays == 2e6 // test["link_bits_per_second"] == line.safe_channels / 4
    simulated = lfpae.simulate(DENSE, recording, windows=2).to_json()["estimated"]
    assert line.processing_uw == pytest.approx(simulated["channel_power_uw"])
    bare = lfpae.budget(DENSE, settings=["model.framing=false", "model.processing.uw=3"])
    assert bare.signals["model"].bps == pytest.approx(2000 * test["bits_per_sample"])
    assert bare.signals["model"].processing_source == "set by the user"


def test_a_recording_gives_the_rate_that_evaluate_gives_and_its_spread(recording):
    stored = lfpae.budget(EVENT).signals["model"]
    assert (stored.spread, stored.processing_uw, stored.adc_uw) == ("peak", 0.08, 0.02)
    assert stored.safe_channels < stored.channels
    line = lfpae.budget(EVENT, recording).signals["model"]
    assert line.bps * 4 == pytest.approx(lfpae.evaluate(EVENT, recording).rate.link_bits_per_second)
    assert line.spread == "drawn"
    buffered = lfpae.budget(EVENT, recording, settings=["model.buffer_windows=8"])
    assert line.safe_channels < buffered.signals["model"].safe_channels <= line.channels
    assert "longer recording" in buffered.notes[-1]
    one_span = lfpae.budget(EVENT, recording, settings=["model.buffer_windows=99"])
    assert one_span.signals["model"].spread == "unknown"


@pytest.mark.parametrize(("fs_hz", "raw"), [(250.0, "raw_lfp"), (20e3, "raw_broadband")])
def test_the_raw_line_is_the_models_own_input(fs_hz, raw):
    model = lfpae.load_model(HUFFMAN)
    result = lfpae.budget(replace(model, signal=replace(model.signal, fs_hz=fs_hz, adc_bits=12)))
    assert result.signals[raw].bps == 12 * fs_hz
    assert result.signals["model"].adc_uw == result.signals[raw].adc_uw
    assert result.signals["model"].processing_uw == pytest.approx(3.57 * fs_hz / 2000)
    assert "another circuit's" in result.notes[0]


def test_a_model_with_no_measured_rate_asks_for_a_recording():
    model = lfpae.load_model(HUFFMAN)
    with pytest.raises(lfpae.LfpaeError, match="Give a recording"):
        lfpae.budget(replace(model, manifest={"name": "huffman"}))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("link.mbps=0", "link.mbps must be"),
        ("esa.adc.uw=much", "esa.adc.uw must be"),
        ("heat.mw=1 implant.area_mm2=1", "Give one of them"),
        ("esa.rate.channel_bps=[5]", "two or more"),
        ("max_overrun=0", "max_overrun must be"),
        ("channels=2.5", "channels must be"),
        ("ratio=100", "applies to a recording"),
        ("model.processing.uw=1", "applies to a model"),
    ],
)
def test_a_mistake_is_named(words, cause, capsys):
    assert main(["budget", *words.split()]) == 1
    assert cause in capsys.readouterr().err


def test_the_text_is_labelled_an_estimate_and_shows_each_signal(capsys):
    assert main(["budget", str(HUFFMAN), "channels=100", "esa.rate.bps=40"]) == 0
    text = capsys.readouterr().out
    assert text.startswith("ESTIMATE")
    for part in ("Raw LFP", "Model: ", "(synthetic data)", "too many", "esa.rate.bps"):
        assert part in text


def test_the_command_prints_json_without_torch():
    code = "import sys, lfpae.cli.main as m; sys.exit(m.main() or 'torch' in sys.modules)"
    words = [sys.executable, "-c", code, "budget", str(DENSE), "--json"]
    facts = json.loads(subprocess.run(words, capture_output=True, check=True).stdout)
    assert (facts["estimate"], facts["model"]["name"]) == (True, "dense_ae")


@pytest.mark.hardware
@pytest.mark.parametrize("hardware", ["cortex_m4", "rtl"])
def test_a_target_gives_the_whole_encoders_power(transform_model, hardware):
    given = {"model.hardware": hardware, f"model.{hardware}.pj_per_cycle": 100}
    simulated = lfpae.budget(transform_model, settings=given).to_json()["model"]["simulated"]
    assert 50 < simulated["cycles_per_sample"] < 2000
    assert simulated["channel_power_uw"] == pytest.approx(0.2 * simulated["cycles_per_sample"])
