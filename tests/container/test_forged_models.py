"""Model folders whose checksums are right, and whose content is not."""

import json
import os
import pickle
import shutil
from pathlib import Path

import pytest

import lfpae
from experiments.oversized_claims import reseal_manifest
from lfpae.errors import LfpaeError

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED / "autoencoder-v1/model", tmp_path / "model")


def settings_of(folder):
    return json.loads((folder / "manifest.json").read_bytes())["settings"]


@pytest.mark.parametrize(
    "change",
    [
        {"model": {"stem": "${oc.env:HOME}"}},
        {"model": {"blocks": [["\\${oc.env:HOME}", 1]]}},
        {"quantize": {"method": "${oc.env:HOME}"}},
        {"model.stem": "\\${oc.env:HOME}"},
    ],
)
def test_a_design_that_hydra_would_evaluate_is_refused(folder, change):
    reseal_manifest(folder, {"settings": settings_of(folder) | change})
    with pytest.raises(LfpaeError, match="never evaluated"):
        lfpae.train(STORED / "autoencoder-v1/input.npy", folder.parent / "new", init=folder)


def test_stored_settings_and_checkpoints_are_never_instantiated(folder, tmp_path, monkeypatch):
    from lfpae.workflows.starting import train_settings

    witness = tmp_path / "witness"

    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(witness),)

    for name in ("float.ckpt", "last.ckpt", "weights.pt"):
        (folder / name).write_bytes(pickle.dumps(Trap()))
    monkeypatch.setenv("LFPAE_PROBE", "evaluated")
    target = {"_target_": "os.mkdir", "path": str(witness)}
    settings = settings_of(folder)
    settings |= target | {
        "model": settings["model"] | target,
        "trainer": settings["trainer"] | target | {"accelerator": "${oc.env:LFPAE_PROBE}"},
    }
    reseal_manifest(folder, {"settings": settings})
    composed = json.dumps(train_settings(None, folder))
    assert "_target_" not in composed and "evaluated" not in composed
    assert lfpae.info(folder).to_json()["settings"] == settings
    assert not witness.exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"settings": None}, "settings"),
        ({"settings": {"model": "ds_cae1"}}, "model"),
        ({"codec_kind": "os.system"}, "no codec"),
        ({"signal": {"fs_hz": 2000, "channels": 5}}, "4 channels"),
        ({"report": json.loads("[" * 300 + "]" * 300)}, "nested"),
        ({"report": {"sndr_db": float("nan")}}, "not finite"),
    ],
)
def test_a_manifest_of_the_wrong_form(folder, change, message):
    with pytest.raises(LfpaeError, match=message):
        lfpae.load_model(reseal_manifest(folder, change)).codec  # noqa: B018


def test_only_the_fixed_names_are_opened(folder):
    files = lfpae.load_model(folder).manifest["files"] | {"../absent": "0" * 64}
    assert lfpae.load_model(reseal_manifest(folder, {"files": files})).codec.channels == 4


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize(
    "name", ["manifest.json", "encoder.safetensors", "decoder.onnx", "weights.safetensors"]
)
def test_pipes_and_links_are_refused_unopened(folder, name):
    file, outside = folder / name, folder.parent / name
    file.rename(outside)
    for make, message in (
        (os.mkfifo, "not an ordinary file"),
        (lambda path: path.symlink_to(outside), "link out of the folder"),
        (lambda path: path.symlink_to(path), "missing"),
    ):
        make(file)
        with pytest.raises(LfpaeError, match=message):
            lfpae.load_model(folder)
        file.unlink()
