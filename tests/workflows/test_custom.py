import copy
import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import brevitas.nn as qnn
import numpy as np
import pytest
import torch
from torch import nn

import lfpae
from lfpae.cli.main import main
from lfpae.container.model_folder import _manifest_hash
from tests.paths import DOCS
from tests.training.test_lowering import Custom
from tests.workflows import own_code
from tests.workflows.own_code import CUSTOM, HERE, NAMED

QUICK = "trainer.max_steps=2"


@pytest.fixture(scope="module")
def custom_model(tmp_path_factory, synthetic_npy):
    steps = ["trainer.steps=150", "quantize.steps=5", "trainer.learning_rate=0.01"]
    out = tmp_path_factory.mktemp("custom") / "model"
    return lfpae.train(synthetic_npy, out, settings=[*CUSTOM, *steps]).model


def test_the_guide_runs(synthetic_npy, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "my", None)  # so that it is forgotten afterwards
    del sys.modules["my"]
    for suffix in (".npy", ".json"):
        shutil.copy(synthetic_npy.with_suffix(suffix), f"day1{suffix}")
    (page,) = DOCS.rglob("own-encoder.md")
    results, made = {}, {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if file := re.match(r"(?:# @package.*\n)?# (\S+\.(?:py|yaml))\n", code):
            Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(file[1]).write_text(code)
        elif language == "python":
            torch.manual_seed(0)
            exec(code, made)
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else ():
            _, command, *words = shlex.split(line, comments=True)
            quick = ["trainer.max_steps=40"] if command in ("train", "calibrate") else []
            capsys.readouterr()
            assert main([command, *words, *quick, "--json"]) == 0, capsys.readouterr().err
            results.setdefault(command, json.loads(capsys.readouterr().out))
    assert results["train"]["sndr_db"] > 1
    assert "val_sndr_db" in Path("mine/logs/float/metrics.csv").read_text()
    assert results["compress"]["ratio"] == pytest.approx(20, abs=0.2)
    assert Path("report/index.html").exists()
    assert set(results["export"]["checks"].values()) == {"passed"}
    assert results["simulate"]["bit_exact"]
    assert made["trained"].model.name == "custom"
    assert made["simulated"].bit_exact and made["scores"].sndr_db > 3


def test_the_integer_model_keeps_the_float_ones_score(custom_model):
    report = custom_model.manifest["report"]
    assert report["integer_sndr_db"] > max(6, report["float_sndr_db"] - 0.3)
    assert custom_model.codec.packet_bytes == 12


def test_modules_are_trained_as_copies_and_pruned(synthetic_npy, tmp_path, caplog):
    torch.manual_seed(0)
    encoder, decoder = own_code.Encoder(8, width=64), own_code.Decoder(8, 8)
    before = copy.deepcopy(encoder.state_dict())
    settings = ["model.window=8", "prune=magnitude", "prune.percent=25", QUICK]
    trained = lfpae.train(
        synthetic_npy, tmp_path / "m", encoder=encoder, decoder=decoder, settings=settings
    )
    torch.testing.assert_close(encoder.state_dict(), before, rtol=0, atol=0)
    assert encoder.training and not caplog.text
    pruned = [node for node in trained.model.codec.graph.nodes if getattr(node.op, "sparsity", 0)]
    assert [(node.name, node.op.sparsity.kept) for node in pruned] == [("encoder.mix", 12)]


def test_a_float_model_with_nothing_to_prune(synthetic_npy, tmp_path, caplog):
    settings = [*CUSTOM, "+model.encoder.width=5", "prune=stochastic", "quantize=none", QUICK]
    codec = lfpae.train(synthetic_npy, tmp_path / "m", settings=settings).model.codec
    assert "nothing is pruned" in caplog.text
    assert codec.study_only and codec.describe()["parameter_bytes"] == 4 * (5 * 9 + 3 * 11)


def test_init_takes_the_weights_and_the_window(custom_model, synthetic_npy, tmp_path):
    settings = [*NAMED, "trainer.max_steps=0"]
    again = lfpae.train(synthetic_npy, tmp_path / "m", init=custom_model, settings=settings).model
    scores = [model.manifest["report"]["float_sndr_db"] for model in (again, custom_model)]
    assert scores[0] == pytest.approx(scores[1])


def test_its_latents_can_be_entropy_coded(custom_model, synthetic_npy, tmp_path):
    coding = ["model.entropy_coding=true", "trainer.steps=0", "trainer.max_steps=9"]
    trained = lfpae.train(
        synthetic_npy, tmp_path / "m", init=custom_model, ratio=20, settings=[*NAMED, *coding]
    )
    assert trained.test.rate.ratio == pytest.approx(20, rel=0.15)
    assert trained.test.scores.sndr_db > custom_model.manifest["test"]["sndr_db"] - 3
    assert lfpae.simulate(trained.model, synthetic_npy, windows=2).bit_exact
    other = changed_gains(synthetic_npy)
    calibrated = lfpae.calibrate(
        trained.model, other, tmp_path / "c", settings=["trainer.steps=60"]
    )
    assert calibrated.gain_db > 1


def changed_gains(recording):
    counts = np.rint(np.load(recording) * np.resize([0.4, 1.5], 8)).astype(np.int16)
    return lfpae.open_recording(counts, fs=2000)


def test_a_stored_model_never_names_code(custom_model, synthetic_npy, tmp_path):
    forged, marker = custom_model.save(tmp_path / "forged").path, tmp_path / "marker"
    manifest = json.loads((forged / "manifest.json").read_text())
    target = {"_target_": "os.mkdir", "path": str(marker)}
    settings = manifest["settings"]
    settings["model"] |= {"encoder": target | {"width": target}, "decoder": target}
    settings |= dict.fromkeys(("optimizer", "scheduler", "logger", "callbacks"), target)
    manifest["manifest_sha256"] = _manifest_hash(manifest)
    (forged / "manifest.json").write_text(json.dumps(manifest))

    with pytest.raises(lfpae.LfpaeError, match="never names code"):
        lfpae.train(synthetic_npy, tmp_path / "a", init=forged)
    with pytest.raises(lfpae.LfpaeError, match="never names code"):
        lfpae.sweep(synthetic_npy, tmp_path / "b", {"seed": [0, 1]}, init=forged)
    lfpae.train(synthetic_npy, tmp_path / "c", init=forged, settings=[*NAMED, QUICK])
    calibrated = lfpae.calibrate(
        forged, changed_gains(synthetic_npy), tmp_path / "d", settings=["trainer.steps=60"]
    )
    assert calibrated.gain_db > 1 and calibrated.model.fingerprint == custom_model.fingerprint
    assert not marker.exists()


def test_a_run_resumes_to_the_same_model_and_keeps_its_logs(synthetic_npy, tmp_path):
    armed, marker = tmp_path / "armed", tmp_path / "marker"
    settings = [*CUSTOM, "trainer.max_steps=7", "trainer.checkpoint_steps=3", "logger=csv"]
    settings += [f"callbacks._target_={HERE}.InterruptOnce", f"callbacks.armed='{armed}'"]
    unbroken = lfpae.train(synthetic_npy, tmp_path / "a", settings=settings).model
    armed.touch()
    with pytest.raises(KeyboardInterrupt):
        lfpae.train(synthetic_npy, tmp_path / "b", settings=settings)

    (file,) = tmp_path.glob("b.checkpoints/*/float.ckpt")
    stored = torch.load(file)

    class Marks:
        def __reduce__(self):
            return Path.mkdir, (marker,)

    for change, message in (({"x": Marks()}, "not plain data"), ({"state_dict": {}}, "changed")):
        torch.save(stored | change, file)
        with pytest.raises(lfpae.LfpaeError, match=f"{message}.*resume=false"):
            lfpae.train(synthetic_npy, tmp_path / "b", settings=settings)
    named = {"_target_": "os.mkdir", "_instantiator": "os.mkdir", "path": str(marker)}
    torch.save(stored | {"hyper_parameters": named}, file)
    resumed = lfpae.train(synthetic_npy, tmp_path / "b", settings=settings).model
    assert resumed.parts == unbroken.parts and not marker.exists()
    logs = {
        path.parent.relative_to(resumed.path).as_posix() for path in resumed.path.rglob("m*.csv")
    }
    assert logs == {"logs/float", "logs/int8", "logs/int8/resumed-1"}


def test_a_sweep_over_an_argument(synthetic_npy, tmp_path):
    grid = {"model.encoder.width": [4, 6]}
    swept = lfpae.sweep(synthetic_npy, tmp_path / "s", grid, settings=[*CUSTOM, QUICK])
    small, large = (run.result["codec_facts"]["parameter_bytes"] for run in swept.runs)
    assert small < large


def flat(*layers):
    return nn.Sequential(nn.Flatten(), nn.Linear(64, 12), *layers)


def hooked():
    encoder = flat(nn.Identity())
    encoder[2].register_forward_hook(lambda layer, inputs, output: -output)
    return encoder


def unflat(function):
    return Custom(lambda m, x: function(m.linear(x.flatten(1))), linear=nn.Linear(12, 64))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: {"encoder": flat(nn.LayerNorm(12))}, "'encoder.2' .* LayerNorm is not supported"),
        (lambda: {"encoder": flat(qnn.QuantReLU())}, "'encoder.2' is quantised already"),
        (lambda: {"encoder": hooked()}, "another result"),
        (lambda: {"encoder": nn.Conv1d(3, 3, 1)}, r"encoder fails on \(windows, 8, 8\)"),
        (lambda: {"encoder": nn.GRU(8, 2)}, "one tensor"),
        (lambda: {"encoder": own_code.Encoder}, "already made, not the class Encoder"),
        (lambda: {"decoder": None}, "needs your decoder"),
        (lambda: {"decoder": nn.Linear(5, 5)}, r"decoder fails .* \(windows, 12\)"),
        (lambda: {"decoder": nn.Linear(12, 64)}, r"return \(windows, 8, 8\).* \(windows, 64\)"),
        (lambda: {"decoder": unflat(lambda x: x.view(len(x), 8, 8))}, r"not len\(x\)"),
        (lambda: {"model": "ds_cae1"}, 'encoder= is for model="custom"'),
        (lambda: {"ratio": 50}, "10.67 by design"),
        (lambda: {"settings": ["trainer=ddp"]}, "trainer.devices=1"),
    ],
)
def test_bad_modules_are_refused_before_training(synthetic_npy, tmp_path, change, message):
    torch.manual_seed(0)
    usual = {"encoder": flat(), "decoder": own_code.Decoder(8, 8), "settings": ["model.window=8"]}
    with pytest.raises(lfpae.LfpaeError, match=message):
        lfpae.train(synthetic_npy, tmp_path / "m", **usual | change())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (NAMED, "setting of model=custom"),
        ([*CUSTOM, "model.encoder._target_=nowhere.Encoder"], "'nowhere'.*working folder"),
        ([*CUSTOM, f"model.encoder._target_={HERE}.Encodr"], "Encodr"),
        ([*CUSTOM, "model.encoder.depth=3"], "unexpected keyword argument 'depth'"),
        ([*CUSTOM, "model.encoder.width=wide"], r"TypeError.*own_code.py, line \d+"),
        ([*CUSTOM, "model.encoder._target_=pathlib.Path"], "must make a Module"),
    ],
)
def test_bad_targets_are_refused(synthetic_npy, tmp_path, settings, message):
    with pytest.raises(lfpae.LfpaeError, match=message):
        lfpae.train(synthetic_npy, tmp_path / "m", settings=settings)
