import json
import re
import shutil
from dataclasses import replace
from hashlib import sha256

import numpy as np
import pytest

import lfpae
from lfpae.cli.main import main
from lfpae.exporters import vectors
from lfpae.exporters.c import check as c_check
from lfpae.exporters.onnx import encoder as onnx_encoder
from lfpae.exporters.onnx import qonnx
from lfpae.exporters.text import hex_image, write_image
from lfpae.hardware.raman import target as raman
from tests.paths import STORED

QUICK = {"qonnx": False, "windows": 4}


def stored(family):
    return STORED / family / "model"


@pytest.fixture
def no_compiler(monkeypatch):
    monkeypatch.setattr(c_check, "_COMPILERS", ())


@pytest.mark.parametrize("family", ["autoencoder-v1", "transform-v1", "dense-v1"])
def test_the_folder_is_whole_and_checked(tmp_path, family):
    result = lfpae.export(stored(family), tmp_path / "out", settings={"qonnx": False})
    manifest = json.loads((result.path / "manifest.json").read_text())
    assert manifest == result.manifest
    skipped = {name for name, outcome in result.checks.items() if outcome != "passed"}
    expected = {"qonnx", "raman"} if family == "dense-v1" else {"qonnx"}
    assert skipped == expected | (set() if shutil.which("cc") else {"c"})
    assert (result.path / "raman").exists() == (family != "dense-v1")
    files = {path.relative_to(result.path).as_posix() for path in result.path.rglob("*.*")}
    assert files - set(manifest["files"]) == {"README.md", "manifest.json"}
    for name, digest in manifest["files"].items():
        assert sha256((result.path / name).read_bytes()).hexdigest() == digest
    reached = manifest["vectors"]
    assert reached["spilled_rows" if family == "transform-v1" else "clipped_inputs"] > 0


@pytest.mark.parametrize("limits", [{"ratio": 20}, {"max_error_uv": 0}], ids=str)
def test_every_part_of_the_default_model_passes(tmp_path, transform_model, limits):
    settings = {"qonnx": "ratio" in limits}
    result = lfpae.export(transform_model, tmp_path / "out", **limits, settings=settings)
    skipped = {name for name, outcome in result.checks.items() if outcome != "passed"}
    assert skipped <= {"qonnx"} | (set() if shutil.which("cc") else {"c"})
    assert ("qonnx" in skipped) != settings["qonnx"]
    assert result.manifest["vectors"]["spilled_rows"] > 0


def test_the_stated_lfsrs_rebuild_the_pruned_weights(tmp_path, no_compiler):
    result = lfpae.export(stored("autoencoder-v1"), tmp_path / "out", settings=QUICK)
    keys = {
        (item["layer"], item["key"].split(".")[1]): item for item in result.manifest["constants"]
    }
    arrays = np.load(result.path / "constants.npz")

    def step(state):
        return state << 1 & 15 | (state >> 3 ^ state >> 2 ^ (state & 7 == 0)) & 1

    assert result.manifest["lfsr"]["seeds"]
    for layer, lanes in result.manifest["lfsr"]["seeds"].items():
        packed, dense = (arrays[keys[layer, field]["key"]] for field in ("packed_weight", "weight"))
        rebuilt = np.zeros_like(dense)
        for row, (column, source) in enumerate(np.ndindex(packed.shape[:2]), 1):
            for four in packed[column, source].reshape(-1, 4):
                rebuilt[source, 16 * column + np.array(lanes)] = four
                lanes = [step(state) for state in lanes]
            if row % 16 == 0:
                lanes = [step(state) for state in lanes]
        assert np.array_equal(rebuilt, dense)


def test_the_command_takes_vectors_and_limits(tmp_path, capsys):
    source = tmp_path / "a [b], c=d"
    shutil.copytree(STORED / "transform-tiny-v1", source)
    words = ["export", str(source / "model"), f"out={source / 'out'}", "qonnx=false"]
    words += [f"vectors={source / 'input.npy'}", "ratio=30", "max_packet_bytes=40"]
    assert main([*words, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    encoder = lfpae.StreamEncoder(source / "model", ratio=30, max_packet_bytes=40)
    packets = encoder.push(np.load(source / "input.npy")[: facts["vectors"]["samples"]])
    written = bytes.fromhex((source / "out/vectors/packets.hex").read_text())
    assert written == b"".join(packets + encoder.flush())
    assert facts["c"]["payload_bytes"] == 40
    assert main(words) == 1
    assert main([*words, "overwrite=true"]) == 0
    assert re.search(r"RAMAN program +passed", capsys.readouterr().out)


def test_qonnx_is_written_with_its_distance(tmp_path, no_compiler):
    pytest.importorskip("qonnx")
    result = lfpae.export(stored("dense-v1"), tmp_path / "out", settings={"windows": 2})
    assert result.manifest["qonnx"]["windows"] == 2
    assert "encoder.qonnx.onnx" in result.manifest["files"]
    assert "In the QONNX file" in (result.path / "README.md").read_text()


def test_missing_tools_are_named(tmp_path, no_compiler, monkeypatch):
    monkeypatch.setattr(qonnx, "find_spec", lambda name: None)
    checks = lfpae.export(stored("dense-v1"), tmp_path / "out").checks
    assert checks["c"].startswith("skipped: no C compiler")
    assert "pip install 'lfpae[export]'" in checks["qonnx"]


@pytest.mark.parametrize(
    ("family", "settings", "message"),
    [
        ("float-autoencoder-v1", {}, "float model"),
        ("transform-v1", {"hardware": "raman"}, "[Ll]ayer '"),
        ("autoencoder-v1", {"hardware.parameter_bytes": 1000}, "[Ll]ayer '"),
        ("autoencoder-v1", {"hardware": "dense_datapath"}, "[Ll]ayer '"),
        ("autoencoder-v1", {"ratio": 20}, "cannot be set"),
        ("transform-v1", {"max_packet_bytes": 1}, "too few"),
        ("dense-v1", {"windows": 0}, "windows"),
    ],
)
def test_refusals_leave_nothing(tmp_path, family, settings, message):
    with pytest.raises(lfpae.LfpaeError, match=message):
        lfpae.export(stored(family), tmp_path / "out", settings=settings)
    assert not list(tmp_path.iterdir())


def test_a_model_is_never_replaced(tmp_path):
    model = shutil.copytree(stored("dense-v1"), tmp_path / "model")
    for source in (model, stored("dense-v1")):
        with pytest.raises(lfpae.LfpaeError, match="another out="):
            lfpae.export(source, model, overwrite=True)


def zeroed_image(path, values, bits):
    return write_image(path, values * (bits != 8), bits)


def zeroed_bytes(values, bits):
    return hex_image(values * (bits != 8), bits)


@pytest.mark.parametrize(
    ("module", "name", "broken", "message"),
    [
        (raman, "write_image", zeroed_image, "RAMAN program fails"),
        (vectors, "hex_image", zeroed_bytes, "C encoder fails"),
        (onnx_encoder, "run_encoder_onnx", lambda data, windows: windows, "encoder.onnx fails"),
    ],
)
def test_a_wrong_file_stops_the_export(tmp_path, monkeypatch, module, name, broken, message):
    if module is not vectors:
        monkeypatch.setattr(c_check, "_COMPILERS", ())
    elif not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    monkeypatch.setattr(module, name, broken)
    with pytest.raises(lfpae.LfpaeError, match=message):
        lfpae.export(stored("autoencoder-v1"), tmp_path / "out", settings=QUICK)
    assert not list(tmp_path.iterdir())


def test_names_stay_text_in_the_readme(tmp_path, no_compiler):
    model, name = lfpae.load_model(stored("dense-v1")), "<b>|[x](y)\n# *z*"
    names = tuple(f"{name}{i}" for i in range(model.codec.channels))
    signal = replace(model.signal, channel_names=names)
    model = replace(model, manifest=model.manifest | {"name": name}, signal=signal)
    result = lfpae.export(model, tmp_path / "out", hardware="dense_datapath", settings=QUICK)
    text = (result.path / "README.md").read_text()
    assert not any(markup in text for markup in ("<b>", "[x]", "*z*"))
    assert text.count("&#60;b&#62;") == 1 + len(names)
    assert result.manifest["channel_names"] == list(names)
