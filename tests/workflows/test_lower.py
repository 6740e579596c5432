import brevitas.nn as qnn
import numpy as np
import pytest
import torch
from torch import nn

import lfpae

SHAPE = {"window_samples": 6, "channels": 4, "fs_hz": 1000}


@pytest.fixture
def encoder():
    torch.manual_seed(0)
    layers = nn.Sequential(
        nn.Unflatten(1, (1, 6)), qnn.QuantIdentity(), qnn.QuantConv2d(1, 3, 3), qnn.QuantIdentity()
    )
    layers(torch.randn(32, 6, 4))
    return layers


def test_an_encoder_alone_is_saved_exported_and_simulated(encoder, tmp_path):
    lowered = lfpae.lower(encoder, **SHAPE, spread=100)
    model = lowered.save(tmp_path / "m")
    assert (model.path, model.parts) == (tmp_path / "m", lowered.parts)
    assert model.manifest["report"]["largest_difference_steps"] <= 2
    recording = lfpae.synthetic_recording(0.1, channels=4, fs_hz=1000)
    assert lfpae.simulate(model.path, recording, windows=2).bit_exact
    checks = lfpae.export(model.path, tmp_path / "chip").checks
    assert checks["encoder_onnx"] == checks["raman"] == checks["qonnx"] == "passed"
    assert "no decoder" in checks["decoder_onnx"]


def test_its_decoder_is_calibrated_in_memory_or_from_a_folder(encoder, tmp_path):
    decoder = nn.Sequential(nn.ConvTranspose2d(3, 1, 3), nn.Flatten(1, 2))
    recording = lfpae.synthetic_recording(2, channels=4, fs_hz=1000)
    spread = recording.segments[0].read(0, 2000).std(0)
    lowered = lfpae.lower(encoder, **SHAPE, spread=spread, decoder=decoder)
    settings = ["trainer.steps=50", "trainer.learning_rate=0.03"]
    first, second = (
        lfpae.calibrate(model, recording, tmp_path / out, settings=settings)
        for model, out in ((lowered, "a"), (lowered.save(tmp_path / "m").path, "b"))
    )
    assert first.gain_db > 2 and first.model.parts == second.model.parts
    assert first.model.fingerprint == lowered.fingerprint


@torch.no_grad()
def test_a_decoder_gets_an_image_of_latents_in_pytorchs_order(encoder):
    decoder = nn.Sequential(nn.ConvTranspose2d(3, 1, 3), nn.Flatten(1, 2))
    offset, spread = np.array([0, 500, -900, 30]), np.array([100, 200, 300, 400])
    model = lfpae.lower(encoder, **SHAPE, offset=offset, spread=spread, decoder=decoder)
    assert encoder.training and encoder[1].training and decoder.training
    counts = np.rint(np.random.default_rng(0).normal(offset, spread, (18, 4))).astype(np.int16)
    decoded = model.codec.decode_block(model.codec.encode_block(counts).payload, 18)
    scaled = torch.tensor((counts - offset) / spread, dtype=torch.float32).reshape(3, 6, 4)
    expected = decoder(encoder.eval()(scaled)).reshape(18, 4).numpy()
    assert np.abs((decoded - offset) / spread - expected).max() < 0.1 * expected.std()


def test_an_encoder_alone_asks_for_a_decoder(encoder, tmp_path):
    decoder = nn.Sequential(nn.ConvTranspose2d(3, 1, 3), nn.Flatten(1, 2))
    alone, whole = (lfpae.lower(encoder, **SHAPE, decoder=given) for given in (None, decoder))
    recording = lfpae.synthetic_recording(0.1, channels=4, fs_hz=1000)
    file = lfpae.compress(whole, recording, tmp_path / "x.lfpz").path
    for use in (
        lambda: lfpae.compress(alone, recording, tmp_path / "y.lfpz"),
        lambda: lfpae.decompress(file, tmp_path / "y.npy", model=alone),
        lambda: lfpae.evaluate(alone, recording),
        lambda: lfpae.calibrate(alone, recording, tmp_path / "c"),
        lambda: lfpae.StreamDecoder(alone),
    ):
        with pytest.raises(lfpae.LfpaeError, match="Give decoder="):
            use()
    assert list(tmp_path.iterdir()) == [file]
    assert len(lfpae.StreamEncoder(alone).push(np.zeros((12, 4), np.int16))) == 2


def test_a_graph_that_strays_from_the_encoder_is_warned_of(encoder, caplog):
    lfpae.lower(encoder, **SHAPE, spread=100)
    assert not caplog.text
    encoder[2].register_forward_hook(lambda layer, inputs, output: -output)
    lfpae.lower(encoder, **SHAPE, spread=100)
    assert "steps from the encoder's" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"window_samples": 7}, r"encoder must take \(windows, 7, 4\)"),
        ({"channels": 0}, "channels must be"),
        ({"fs_hz": -1}, "fs_hz must be above 0"),
        ({"spread": [1, 1, 0, 1]}, "spread must be above 0"),
        ({"offset": [1, 2]}, "2 values for 4 channels"),
        ({"offset": float("nan")}, "offset must be a finite number"),
        ({"decoder": "decoder.onnx"}, "decoder must be a torch.nn.Module"),
        ({"decoder": nn.Flatten()}, r"decoder must give \(windows, 6, 4\)"),
    ],
)
def test_bad_arguments_are_refused(encoder, change, message):
    with pytest.raises(lfpae.LfpaeError, match=message):
        lfpae.lower(encoder, **SHAPE | change)
