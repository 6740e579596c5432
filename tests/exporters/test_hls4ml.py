import numpy as np
import onnx
import pytest

import lfpae
from lfpae.exporters.onnx.channels_last import channels_last_model
from tests.exporters.families import stored_graph
from tests.paths import STORED


def exported(model, folder):
    recording = lfpae.synthetic_recording(4, channels=24, seed=0)
    lfpae.train(recording, folder / "model", model=model, settings={"trainer.max_steps": 2})
    return lfpae.export(folder / "model", folder / "out", settings={"hls4ml": True, "qonnx": False})


@pytest.mark.hardware
@pytest.mark.parametrize("model", ["dense_ae_sstd", "ds_cae1"])
def test_the_c_simulation_equals_the_integer_graph(model, tmp_path):
    result = exported(model, tmp_path)
    assert result.checks["hls4ml"] == "passed"
    assert len(np.unique(np.load(result.path / "hls4ml/golden.npz")["latents"])) > 10


@pytest.mark.hardware
def test_a_wrong_file_fails_its_check(tmp_path, monkeypatch):
    def rounded(graph):
        model = channels_last_model(graph)
        for field in (field for node in model.graph.node for field in node.attribute):
            if field.name == "rounding_mode":
                field.s = b"ROUND"
        return model

    monkeypatch.setattr("lfpae.exporters.onnx.hls4ml.channels_last_model", rounded)
    with pytest.raises(lfpae.LfpaeError, match=r"\d+ of \d+ outputs differ"):
        exported("dense_ae_sstd", tmp_path)
    assert not (tmp_path / "out").exists()


def test_the_file_is_valid_onnx():
    model = channels_last_model(stored_graph("autoencoder-v1"))
    onnx.checker.check_model(model)
    ports = (*model.graph.input, *model.graph.output)
    assert [port.name for port in ports] == ["counts", "latents"]


@pytest.mark.parametrize(
    ("family", "layer"), [("dense-v1", "activation"), ("transform-v1", "fold1")]
)
def test_what_hls4ml_cannot_take_is_refused_by_name(family, layer, tmp_path):
    with pytest.raises(lfpae.LfpaeError, match=f"'{layer}.* has no form that hls4ml takes"):
        lfpae.export(STORED / family / "model", tmp_path / "out", settings={"hls4ml": True})


def test_a_missing_hls4ml_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("lfpae.exporters.onnx.hls4ml.find_spec", lambda name: None)
    settings = {"hls4ml": True, "qonnx": False, "windows": 2, "layer_windows": 1}
    result = lfpae.export(STORED / "autoencoder-v1/model", tmp_path / "out", settings=settings)
    assert result.checks["hls4ml"].endswith("pip install 'lfpae[hardware]'")
    assert "hls4ml/encoder.onnx" in result.manifest["files"]
