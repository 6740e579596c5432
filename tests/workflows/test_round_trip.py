import json
import shutil

import numpy as np
import pytest

import lfpae
from lfpae import LfpaeError


def test_every_public_name_resolves():
    assert "train" in lfpae.__all__
    assert all(getattr(lfpae, name).__name__ == name for name in lfpae.__all__)


def test_evaluate_reports_what_the_files_hold(tmp_path, tiny_model, synthetic_npy, tiny_lfpz):
    decoded = np.load(lfpae.decompress(tiny_lfpz, tmp_path / "x.npy").path)
    original = np.load(synthetic_npy).astype(float)
    sndr_db = np.mean(10 * np.log10(original.var(0) / ((original - decoded) ** 2).mean(0)))
    facts = lfpae.evaluate(tiny_model, synthetic_npy).to_json()
    assert facts["sndr_db"] == pytest.approx(sndr_db)
    assert facts["file_bytes"] == tiny_lfpz.stat().st_size
    # 81 windows, the last one partial, of 64 bytes, each with 5 bytes of framing.
    assert (facts["payload_bytes"], facts["link_bytes"]) == (81 * 64, 81 * 69)
    stored = lfpae.info(tiny_lfpz).to_json()
    for key in ("payload_bytes", "embedded_bytes", "ratio", "bits_per_sample"):
        assert stored[key] == pytest.approx(facts[key])


def test_trials_keep_their_shape_and_type(tmp_path, either_model, synthetic_npy):
    trials = np.load(synthetic_npy)[:750].reshape(3, 250, 8).astype(np.float32)
    lfpae.compress(either_model, lfpae.open_recording(trials, fs=2000), tmp_path / "x.lfpz")
    result = lfpae.decompress(tmp_path / "x.lfpz", tmp_path / "x.npy")
    decoded = np.load(result.path)
    assert (decoded.shape, decoded.dtype) == (trials.shape, trials.dtype)
    assert json.loads(result.sidecar.read_text())["fs"] == 2000


def test_a_bare_file_needs_its_own_model(
    tmp_path, tiny_model, transform_model, synthetic_npy, tiny_lfpz
):
    model = lfpae.load_model(tiny_model)
    bare = lfpae.compress(model, synthetic_npy, tmp_path / "x.lfpz", embed=False).path
    with pytest.raises(LfpaeError, match="holds no decoder"):
        lfpae.decompress(bare, tmp_path / "x.npy")
    other = lfpae.load_model(transform_model)
    with pytest.raises(LfpaeError, match=f"{model.fingerprint[:12]}.*{other.fingerprint[:12]}"):
        lfpae.decompress(bare, tmp_path / "x.npy", model=other)
    given = lfpae.decompress(bare, tmp_path / "x.npy", model=tiny_model).path
    assert given.read_bytes() == lfpae.decompress(tiny_lfpz, tmp_path / "y.npy").path.read_bytes()


def test_recovery_zeroes_only_the_lost_block(tmp_path, tiny_lfpz):
    data = bytearray(tiny_lfpz.read_bytes())
    data[-1500] ^= 1
    damaged = tmp_path / "damaged.lfpz"
    damaged.write_bytes(data)
    with pytest.raises(LfpaeError, match="recover=true"):
        lfpae.decompress(damaged, tmp_path / "x.npy")
    assert list(tmp_path.iterdir()) == [damaged]
    result = lfpae.decompress(damaged, tmp_path / "x.npy", recover=True)
    gaps = [{"segment": 0, "start": 4800, "stop": 6400}]
    assert result.to_json()["gaps"] == gaps
    assert lfpae.info(damaged, settings={"recover": True}).facts["gaps"] == gaps
    expected = np.load(lfpae.decompress(tiny_lfpz, tmp_path / "y.npy").path)
    expected[4800:6400] = 0
    assert np.array_equal(np.load(result.path), expected)


def test_an_existing_sidecar_is_kept(tmp_path, tiny_lfpz):
    sidecar = tmp_path / "x.json"
    sidecar.write_text("mine")
    with pytest.raises(LfpaeError, match="overwrite=true"):
        lfpae.decompress(tiny_lfpz, tmp_path / "x.npy")
    assert list(tmp_path.iterdir()) == [sidecar] and sidecar.read_text() == "mine"
    lfpae.decompress(tiny_lfpz, tmp_path / "x.npy", overwrite=True)
    assert json.loads(sidecar.read_text())["synthetic"] is True


@pytest.mark.parametrize(
    "victim", ["in/synthetic.npy", "in/synthetic.json", "in/CSC2.ncs", "m/manifest.json"]
)
def test_no_input_is_overwritten(tmp_path, tiny_model, synthetic_npy, victim):
    model = shutil.copytree(tiny_model, tmp_path / "m")
    recording = shutil.copytree(synthetic_npy.parent, tmp_path / "in") / synthetic_npy.name
    (tmp_path / "in/CSC2.ncs").write_bytes(b"another channel")
    with pytest.raises(LfpaeError, match="destroy the input"):
        lfpae.compress(model, recording, tmp_path / victim, overwrite=True)


def test_another_channel_count_is_refused(tiny_model):
    with pytest.raises(LfpaeError, match="has 5 channels, and the model has 8"):
        lfpae.evaluate(tiny_model, lfpae.synthetic_recording(1, channels=5))


def test_another_gain_and_clipping_are_reported(tiny_model, synthetic_npy, caplog):
    loud = np.load(synthetic_npy)[:400]
    loud[7] = 32767
    encoding = lfpae.evaluate(tiny_model, lfpae.open_recording(loud, fs=2000, gain_uv=7)).encoding
    assert encoding.clipped_inputs >= 8 and "clipped" in caplog.text
    assert any("The gain is 7 µV" in note for note in encoding.notes)
