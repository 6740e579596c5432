import json

import numpy as np
import pytest

import lfpae
from lfpae.cli.main import main
from lfpae.spikes.codecs import SPIKE_CODECS

FEW = {
    "decoder.folds": 3,
    "vary.symbols": [2],
    "vary.spike_error_rate": [0, 0.5],
    "vary.bit_error_rate": [0, 0.5],
    "vary.packet_loss": [0, 1],
}


@pytest.fixture(scope="module")
def reaches(tmp_path_factory):
    """90 reaches of 200 ms, in which 24 channels fire 5 to 45 times a second by direction."""
    rng = np.random.default_rng(0)
    angles, preferred = rng.integers(0, 4, 90) * np.pi / 2, np.linspace(0, 6, 24)
    chance = np.repeat(0.025 + 0.02 * np.cos(angles[:, None] - preferred), 200, axis=0)
    path = tmp_path_factory.mktemp("spikes") / "<b>reaches.npz"
    counts = rng.random(chance.shape) < chance
    np.savez(path, counts=counts, bin_s=0.001, reach_bins=[200] * 90, reach_direction=angles)
    return path


def scores(result, study, feature="counts"):
    rows = (row for row in result.decoding if (row["study"], row["feature"]) == (study, feature))
    return {row["value"]: row["score"] for row in rows}


def test_counts_give_rates_decoding_and_a_page(reaches, tmp_path):
    settings = FEW | {"decoders": ["naive_bayes"], "decoder.direction_classes": 4}
    result = lfpae.analyse_spikes(reaches, tmp_path / "r", bins_ms=[1, 100, 0.5], settings=settings)
    rates = {(r["codec"], r["bin_ms"]): r["bits_per_second_per_channel"] for r in result.rates}
    assert set(rates) == {(codec, width) for codec in SPIKE_CODECS for width in (1, 100)}
    assert rates["fixed", 1] == 1000
    assert result.facts["event_driven_wins_ms"] == [1]
    assert [entry["what"] for entry in result.facts["skipped"]] == ["Bins of 0.5 ms"]
    (baseline,) = scores(result, "baseline").values()
    assert baseline > 0.8
    for study in ("spike_error_rate", "bit_error_rate", "packet_loss"):
        undamaged, ruined = scores(result, study).values()
        assert undamaged == pytest.approx(baseline, abs=0.03)
        assert ruined < 0.45
    assert json.loads((tmp_path / "r/results.json").read_text()) == result.facts
    page = (tmp_path / "r/index.html").read_text()
    assert "&lt;b&gt;reaches" in page
    assert "<b>reaches" not in page


def test_broadband_adds_the_envelope_and_the_front_end():
    given = lfpae.synthetic_broadband(seconds=12, channels=12, fs_hz=10_000)
    off = {key: [] for key in FEW if key.startswith("vary")}
    knobs = {"noise_uv": [0, 200], "bits": [], "high_hz": [6000], "threshold_rms": []}
    settings = FEW | off | {"vary.front_end": knobs, "decoders": "kalman", "codecs": ["huffman"]}
    result = lfpae.analyse_spikes(given, bins_ms=[50], settings=settings)
    assert result.facts["synthetic"]
    assert [row["feature"] for row in result.rates] == ["counts", "esa"]
    noise = scores(result, "front_end.noise_uv")
    assert noise[0] > 0.6 > 0.3 > noise[200]
    assert scores(result, "bin_ms", "esa")[50] > 0.4
    assert [entry["what"] for entry in result.facts["skipped"]] == ["front_end.high_hz=6000"]


def test_the_command_prints_a_table_and_writes_nothing(reaches, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["spikes", str(reaches), "bins_ms=[1]", "decoders=[]"]) == 0
    assert "Event-driven coding sends least in bins of 1 ms." in capsys.readouterr().out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("codecs=[zip]", "one of fixed, .* not 'zip'"),
        ("decoders=[kalman]", "needs velocity"),
        ("symbols=1", "from 2"),
        ("fit_share=1", "between 0 and 1"),
        ("vary.packet_loss=[2]", "from 0 to 1"),
        ("vary.front_end.bits=[0]", "front_end.bits"),
    ],
)
def test_a_bad_setting_is_named(reaches, setting, cause):
    with pytest.raises(lfpae.LfpaeError, match=cause):
        lfpae.analyse_spikes(reaches, settings=[setting])


def test_lfp_is_refused(synthetic_npy):
    with pytest.raises(lfpae.LfpaeError, match="Give broadband"):
        lfpae.analyse_spikes(synthetic_npy)


def counts_file(folder, **arrays):
    rng = np.random.default_rng(0)
    velocity = rng.normal(size=(120, 2))
    counts = rng.poisson(np.exp(np.c_[velocity, -velocity]))
    np.savez(folder / "counts.npz", counts=counts, velocity=velocity, **{"bin_s": 0.05} | arrays)
    return folder / "counts.npz"


def test_a_decoder_that_cannot_run_leaves_the_others_running(tmp_path):
    path = counts_file(tmp_path, reach_bins=[60, 60], reach_direction=[0, 2])
    settings = {key: [] for key in FEW} | {"decoder.folds": 3, "decoders": ["kalman", "svm"]}
    result = lfpae.analyse_spikes(path, bins_ms=[50], settings=settings)
    assert [row["decoder"] for row in result.decoding] == ["kalman"] * 2
    assert [entry["what"] for entry in result.facts["skipped"]] == ["svm at baseline, bin_ms=50"]


def test_a_raster_at_the_sampling_rate_is_binned_to_milliseconds(tmp_path):
    path = counts_file(tmp_path, bin_s=1 / 30_000)
    settings = {"decoders": [], "decoding_bin_ms": 1e308}
    result = lfpae.analyse_spikes(path, bins_ms=[1, 2, 1.01, 1e308], settings=settings)
    assert {row["bin_ms"] for row in result.rates} == {1, 2}
    assert result.facts["decoding_bin_ms"] == pytest.approx(4)


def test_a_band_above_a_default_study_is_taken_and_counts_say_that_they_ignore_it(tmp_path):
    settings = ["front_end.low_hz=1000", "decoders=[]"]
    (note,) = lfpae.analyse_spikes(counts_file(tmp_path), settings=settings).facts["notes"]
    assert "front_end.low_hz changes nothing" in note


def test_a_flat_channel_is_named_once(tmp_path, capsys):
    given = lfpae.synthetic_broadband(seconds=1, channels=2, fs_hz=12_000)
    np.save(tmp_path / "x.npy", next(given.recording.chunks(12_000)) * np.int16([1, 0]))
    np.savez(tmp_path / "b.npz", velocity=given.velocity, bin_s=0.001)
    words = ["data.fs=12000", f"behaviour={tmp_path}/b.npz", "decoders=kalman", "decoder.folds=3"]
    assert main(["spikes", str(tmp_path / "x.npy"), "bins_ms=[50]", *words]) == 0
    printed = capsys.readouterr()
    assert "ADC bits" in printed.out
    assert printed.err.count("Flat while") == 1
