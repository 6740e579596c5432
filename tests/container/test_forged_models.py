"""Model folders whose checksums are right, and whose content is not."""

import json
import os
import pickle
import shutil
from dataclasses import replace

import pytest

import lfpae
from lfpae.cli import info
from lfpae.container.manifest import checked_manifest
from lfpae.errors import LfpaeError
from lfpae.recordings.split import split_in_time
from lfpae.reports.text import format_rows
from lfpae.workflows.common.provenance import model_record, source_record, was_trained_on
from lfpae.workflows.info import InfoResult
from tests.container.oversized_claims import reseal_manifest
from tests.paths import STORED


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
    from lfpae.workflows.train.warm_start import train_settings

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
        ({"settings": {"model": {"family": []}}}, "settings"),
        ({"settings": {"trainer": 5}}, "trainer"),
        ({"trained_on": "day1.npy"}, "trained_on"),
        ({"test": {"sndr_db": 20}}, "test"),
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


def altered(value, wrong):
    """Copies with one part of `value` wrong, at any depth, or with one key missing."""
    yield wrong
    if isinstance(value, dict):
        for key, part in value.items():
            yield from (value | {key: other} for other in altered(part, wrong))
            yield {other: part for other, part in value.items() if other != key}
    elif isinstance(value, list) and value:
        yield from ([other] for other in altered(value[0], wrong))


@pytest.mark.parametrize("wrong", [None, "x", [1], 10**400], ids=["null", "text", "list", "huge"])
def test_records_of_the_wrong_form_are_refused_or_do_no_harm(folder, wrong):
    model = lfpae.load_model(folder)
    recording = lfpae.open_recording(STORED / "autoencoder-v1/input.npy")
    calibration = {"kept_old_decoder": False, "calibrated_on": model.manifest["trained_on"][0]}
    records = {
        "trained_on": [source_record(recording, split_in_time(recording))],
        "started_from": model_record(model),
        "calibrations": [calibration],
        "test": model.manifest["test"] | {"ratio_met": True, "worst_minute_ratio": 2.0},
    }
    facts, refused = lfpae.info(model).facts, 0
    for key, record in records.items():
        for other in altered(record, wrong):
            forged = replace(model, manifest=model.manifest | {key: other})
            try:
                checked_manifest(forged.manifest)
            except LfpaeError as error:
                assert key in str(error)
                refused += 1
                continue
            assert format_rows(info.COMMAND.rows(InfoResult("model", facts | {key: other})))
            was_trained_on(forged, recording)
    assert refused > 40
