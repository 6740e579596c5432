import json
from dataclasses import replace

import numpy as np
import pytest
from vcd.reader import TokenKind, tokenize

import lfpae
from lfpae import LfpaeError
from lfpae.cli.main import main
from lfpae.hardware.dense import target as dense
from lfpae.hardware.target import TARGETS as TARGET_CLASSES
from lfpae.integer import interpreter
from lfpae.reports.simulation_text import simulation_rows
from lfpae.settings import group_choices
from lfpae.workflows.common.targets import choose_target
from tests.paths import STORED

TARGETS = {
    "autoencoder-v1": "raman",
    "transform-tiny-v1": "raman",
    "transform-v1": "raman_extended",
    "dense-v1": "dense_datapath",
}


def stored(name):
    return STORED / name / "model", STORED / name / "input.npy"


def command(name, *words):
    return main(["simulate", *map(str, stored(name)), *words])


@pytest.mark.parametrize(("name", "target"), TARGETS.items())
def test_each_family_runs_bit_exactly_on_its_own_target(name, target, capsys):
    assert command(name, "windows=18", "--json") == 0
    facts = json.loads(capsys.readouterr().out)
    codec = lfpae.load_model(stored(name)[0]).codec.describe()
    assert (facts["hardware"]["name"], facts["bit_exact"], facts["windows"]) == (target, True, 18)
    assert (facts["macs"], facts["parameter_bytes"]) == (codec["macs"], codec["parameter_bytes"])
    assert facts["parameter_bytes"] == facts["network_bytes"] + facts["entropy_coder_bytes"]
    assert facts["cycles"] == pytest.approx(sum(layer["cycles"] for layer in facts["layers"]))
    window_s = facts["window_samples"] / facts["fs"]
    assert facts["lowest_clock_hz"] * window_s == pytest.approx(facts["worst_cycles"])
    assert (facts["entropy_coder"] is not None) == name.startswith("transform")
    assert facts["quoted"] is None


def test_the_default_model_and_the_work_of_a_bound(transform_model, synthetic_npy, capsys):
    facts = []
    for words in ([], ["max_error_uv=0"]):
        paths = map(str, (transform_model, synthetic_npy))
        assert main(["simulate", *paths, "windows=9", "--json", *words]) == 0
        facts.append(json.loads(capsys.readouterr().out))
    assert all(f["bit_exact"] and f["hardware"]["name"] == "raman_extended" for f in facts)
    plain, bounded = (f["entropy_coder"] for f in facts)
    assert (plain["inverse_macs"], bounded["inverse_macs"]) == (0, 8 * 100 * 100)
    assert bounded["binary_decisions"] > 8 * 100 > plain["binary_decisions"]
    assert bounded["energy_nj"] > plain["energy_nj"]
    assert 0 < plain["scoring_macs"] < plain["worst_macs"] < plain["worst_limited_macs"]


def test_the_users_hardware_wins():
    model = lfpae.load_model(stored("dense-v1")[0])
    assert choose_target(model, "simulate", {"hardware.muf": 2}, None)[0].muf == 2
    own = {"hardware": "raman_extended", "hardware.name": "mine"}
    target, _ = choose_target(model, "simulate", own, "raman")
    assert (target.name, target.title) == ("mine", "RAMAN with extensions")


def test_each_hardware_choice_has_a_target():
    assert group_choices("simulate")["hardware"] == sorted(TARGET_CLASSES)


def test_the_coders_bytes_are_those_of_evaluate():
    facts = lfpae.simulate(*stored("transform-tiny-v1"), windows=10_000).to_json()
    rate = lfpae.evaluate(*stored("transform-tiny-v1")).rate
    assert facts["windows"] == rate.packets
    assert facts["entropy_coder"]["payload_bytes"] * rate.packets == pytest.approx(
        rate.payload_bytes
    )


def test_energy_is_the_counts_times_the_constants():
    usual = lfpae.simulate(*stored("autoencoder-v1"), windows=2).to_json()
    dearer = {"energy.multiply_8.pj": 1.2, "energy.cycle.pj": 5}
    changed = lfpae.simulate(*stored("autoencoder-v1"), windows=2, settings=dearer).to_json()
    before, after = usual["estimated"], changed["estimated"]
    extra_nj = (usual["executed_macs"] + 5 * usual["cycles"]) / 1e3
    assert after["energy_nj"] - before["energy_nj"] == pytest.approx(extra_nj)
    assert before["energy_nj"] == pytest.approx(
        before["datapath_nj"] + usual["input_stage"]["energy_nj"]
    )
    window_s = usual["window_samples"] / usual["fs"]
    assert before["power_uw"] * 1e-6 * window_s == pytest.approx(before["energy_nj"] * 1e-9)
    assert after["constants"]["multiply_8"]["source"] == "set by the user"
    assert "Horowitz" in after["constants"]["add"]["source"]


def test_ramans_published_power_is_quoted_for_its_own_encoder(tmp_path):
    recording = lfpae.synthetic_recording(seconds=1, channels=96)
    untrained = {"model": "ds_cae1", "settings": {"trainer.max_steps": 0}}
    model = lfpae.train(recording, tmp_path / "model", **untrained).model
    facts = lfpae.simulate(model, recording, windows=1).to_json()
    assert (facts["macs"], facts["parameter_bytes"]) == (2_235_456, 6_192)
    assert facts["quoted"]["dynamic_power_uw"] == 3110
    assert "3,110 µW dynamic" in dict(simulation_rows(facts))["Quoted"]


def test_a_wrong_output_fails_the_command(monkeypatch, capsys):
    def faulty(*arguments):
        run = run_dense(*arguments)
        outputs = run.outputs.copy()
        outputs[0, 0, 0, 0] += 1
        return replace(run, outputs=outputs)

    run_dense = dense.run_dense
    monkeypatch.setattr(dense, "run_dense", faulty)
    assert command("dense-v1", "windows=2", "--json") == 1
    facts = json.loads(capsys.readouterr().out)
    assert (facts["bit_exact"], facts["mismatched_outputs"]) == (False, 1)


def test_a_slow_clock_is_named(capsys):
    assert command("dense-v1", "windows=1", "hardware.clock_hz=10") == 0
    assert "10 Hz does NOT keep up" in capsys.readouterr().out


def read_vcd(path):
    """Each signal's value while the clock is high."""
    names, values, cycles = {}, {}, []
    with path.open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.VAR:
                names[token.var.id_code] = token.var.reference
            elif token.kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR):
                values[names[token.data.id_code]] = int(token.data.value)
            elif token.kind is TokenKind.CHANGE_TIME and values.get("clock"):
                cycles.append(dict(values))
    return cycles


def test_the_folder_holds_the_report_a_chart_and_the_latents_in_a_trace(tmp_path):
    model, recording = stored("dense-v1")
    run = {"windows": 1, "vcd": True, "settings": {"hardware.muf": 1}}
    result = lfpae.simulate(model, recording, tmp_path / "out", **run)
    assert json.loads((result.path / "simulation.json").read_text()) == result.to_json()
    assert (result.path / "simulation.png").read_bytes().startswith(b"\x89PNG")
    cycles, graph = read_vcd(result.path / "trace.vcd"), lfpae.load_model(model).codec.graph
    assert len(cycles) == result.cycles
    expected = interpreter.run(graph, np.load(recording)[None, : graph.window_samples]).output
    traced = [cycle["latent1"] for cycle in cycles if cycle["latents_valid"]]
    assert traced == (expected[0, 0, :, 1] % 1024).tolist()

    with pytest.raises(LfpaeError, match="overwrite=true"):
        lfpae.simulate(model, recording, result.path)
    lfpae.simulate(model, recording, result.path, windows=1, overwrite=True)
    assert not (result.path / "trace.vcd").exists()


def test_ramans_trace_lasts_as_long_as_its_window(tmp_path):
    result = lfpae.simulate(*stored("transform-tiny-v1"), tmp_path / "out", windows=1, vcd=True)
    assert len(read_vcd(result.path / "trace.vcd")) == result.cycles


@pytest.mark.parametrize(
    ("name", "word", "message"),
    [
        ("float-autoencoder-v1", "windows=1", "float model"),
        ("dense-v1", "windows=0", "windows"),
        ("dense-v1", "vcd=true", "out=DIR"),
        ("dense-v1", "hardware.muf=0", "hardware.muf"),
        ("dense-v1", "hardware.clock_hz=fast", "hardware.clock_hz"),
        ("dense-v1", "hardware.clock_hz=1e-320", "hardware.clock_hz"),
        ("dense-v1", "energy.add.pj=-1", "energy.add.pj"),
        ("autoencoder-v1", "hardware=dense_datapath", "'image' has no place"),
        ("transform-v1", "hardware=raman", "raman_extended"),
        ("transform-v1", "max_error_uv=5", "cannot bound its error"),
    ],
)
def test_mistakes_are_refused(name, word, message, capsys):
    assert command(name, word) == 1
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out
