import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfpae.codecs.base import CodecParts
from lfpae.codecs.fitting import Fitted
from lfpae.container import model_folder
from lfpae.container.model_folder import MANIFEST, is_model_folder, load_model, load_weights
from lfpae.errors import LfpaeError
from lfpae.files import check_output_folder
from lfpae.recordings.recording import SignalInfo

PARTS = CodecParts("fake", b"the encoder", b"the decoder")
SIGNAL = SignalInfo(1000.0, ("a", "β"), gain_uv=(0.25, 0.5), offset_uv=(0.0, 1.0))
WEIGHTS = {"w": np.arange(6, dtype=np.float32).reshape(2, 3).T, "steps": np.array(3)}
FITTED = Fitted(
    SimpleNamespace(save=lambda: PARTS),
    WEIGHTS,
    {"sndr_db": np.float32(1.5), "r2": float("nan")},
    ({"stage": "float", "step": 1, "loss": 0.5}, {"stage": "qat", "step": 2, "sndr_db": 3}),
)


def save(folder, fitted=FITTED, parts=None):
    manifest = {"name": "toy", "settings": {"seed": 7, "by_number": {2: "a", 10: "b"}}}
    model = model_folder.Model(None, manifest, parts or fitted.codec.save(), SIGNAL)
    model_folder.save_model(folder, model, fitted, {"remark": "x.npy"})
    return folder


def test_round_trip(tmp_path):
    model = load_model(save(tmp_path))
    assert (model.name, model.parts, model.signal) == ("toy", PARTS, SIGNAL)
    assert (model.manifest["seed"], model.manifest["remark"]) == (7, "x.npy")
    assert model.manifest["report"] == {"sndr_db": 1.5, "r2": None}
    assert model.manifest["versions"]["numpy"] == np.__version__
    np.testing.assert_equal(load_weights(model), WEIGHTS)
    log = (tmp_path / "training_log.csv").read_text()
    assert log == "stage,step,loss,sndr_db\nfloat,1,0.5,\nqat,2,,3\n"
    with pytest.raises(LfpaeError, match="no codec 'fake'"):
        _ = model.codec


def test_the_fingerprint_follows_the_kind_and_the_encoder_only(tmp_path_factory):
    def fingerprint(*parts):
        folder = save(tmp_path_factory.mktemp("m"), parts=CodecParts(*parts))
        return load_model(folder).fingerprint

    assert fingerprint("a", b"b", b"1") == fingerprint("a", b"b")
    assert len({fingerprint("a", b"b"), fingerprint("a", b"c"), fingerprint("ab", b"")}) == 3


def test_a_model_without_decoder_or_weights(tmp_path):
    model = load_model(save(tmp_path, Fitted(None), CodecParts("fake", b"e")))
    assert model.parts.decoder == b"" and load_weights(model) == {}


@pytest.mark.parametrize(
    "name", [MANIFEST, model_folder.ENCODER, model_folder.DECODER, model_folder.WEIGHTS]
)
def test_damage_gives_the_right_model_or_an_error(tmp_path, name):
    right = load_model(save(tmp_path))
    original = (tmp_path / name).read_bytes()

    @given(st.integers(0, len(original) - 1), st.integers(0, 7), st.booleans())
    def check(at, bit, cut):
        rest = b"" if cut else bytes([original[at] ^ 1 << bit]) + original[at + 1 :]
        (tmp_path / name).write_bytes(original[:at] + rest)
        try:
            model = load_model(tmp_path)
        except LfpaeError:
            return
        assert name == MANIFEST and model == right

    check()


def test_a_newer_version(tmp_path):
    manifest = load_model(save(tmp_path)).manifest
    (tmp_path / MANIFEST).write_text(json.dumps(manifest | {"format_version": 2}))
    with pytest.raises(LfpaeError, match=r"version 2.*Upgrade"):
        load_model(tmp_path)


def test_a_link_out_of_the_folder_is_not_followed(tmp_path_factory):
    folder, other = save(tmp_path_factory.mktemp("m")), save(tmp_path_factory.mktemp("m"))
    (folder / "decoder.onnx").unlink()
    with pytest.raises(LfpaeError, match="missing"):
        load_model(folder)
    (folder / "decoder.onnx").symlink_to(other / "decoder.onnx")
    with pytest.raises(LfpaeError, match="link"):
        load_model(folder)


def test_another_programs_manifest(tmp_path):
    (tmp_path / MANIFEST).write_text('{"name": "my data set"}')
    assert not is_model_folder(tmp_path)
    with pytest.raises(LfpaeError, match="not a model folder"):
        load_model(tmp_path)
    with pytest.raises(LfpaeError, match="never replaced"):
        check_output_folder(tmp_path, True, MANIFEST, model_folder.MANIFEST_SIGNATURE)
    check_output_folder(save(tmp_path), True, MANIFEST, model_folder.MANIFEST_SIGNATURE)


def test_a_loaded_model_is_saved_as_it_was_and_whole_or_not_at_all(tiny_model, tmp_path):
    def files(folder):
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    saved = load_model(tiny_model).save(tmp_path / "a")
    assert files(saved.path) == files(tiny_model)
    with pytest.raises(LfpaeError, match="overwrite"):
        load_model(tiny_model).save(saved.path)
    saved.save(tmp_path / "b")
    (saved.path / "weights.safetensors").write_bytes(b"damaged since")
    with pytest.raises(LfpaeError, match="damaged"):
        saved.save(tmp_path / "b", overwrite=True)
    assert files(tmp_path / "b") == files(tiny_model) and len(list(tmp_path.iterdir())) == 2
    assert files(load_model(tiny_model).save(saved.path, overwrite=True).path) == files(tiny_model)
