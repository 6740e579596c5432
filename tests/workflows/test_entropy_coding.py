"""An entropy-coded autoencoder in every command."""

import numpy as np
import pytest

import lfpae
from lfpae.reports.simulation_text import simulation_rows

DESIGNS = {
    "ds_cae1": {"model.stem": 8, "model.blocks": [[8, 2], [16, 2]], "trainer.batch_size": 8},
    "dense_ae_sstd": {"model.alpha": 2, "model.recurrent_units": 8, "model.window": 40},
}
RATIO = {"ds_cae1": 100, "dense_ae_sstd": 12}


@pytest.fixture(scope="module")
def recording():
    return lfpae.synthetic_recording(seconds=3, channels=4)


@pytest.fixture(scope="module", params=DESIGNS)
def model(request, recording, tmp_path_factory):
    name, out = request.param, tmp_path_factory.mktemp("coded") / "model"
    settings = DESIGNS[name] | {"model.entropy_coding": True, "trainer.max_steps": 5}
    return lfpae.train(recording, out, model=name, ratio=RATIO[name], settings=settings).model


def test_files_and_streams_give_the_same_counts(model, recording, tmp_path):
    counts = next(recording.chunks(2017))
    short = lfpae.open_recording(counts, fs=recording.fs_hz, gain_uv=recording.info.gain_uv)
    lfpae.compress(model, short, tmp_path / "x.lfpz")
    from_file = np.load(lfpae.decompress(tmp_path / "x.lfpz", tmp_path / "x.npy").path)
    encoder, decoder = lfpae.StreamEncoder(model), lfpae.StreamDecoder(model)
    packets = encoder.push(counts[:777]) + encoder.push(counts[777:]) + encoder.flush()
    spans = [span for packet in packets for span in decoder.push(packet)]
    streamed = np.concatenate([span.counts for span in spans + decoder.flush(len(counts))])
    assert np.abs(streamed[: len(counts)] - from_file).max() <= 1
    assert len(set(map(len, packets))) > 1


def test_the_hardware_counts_the_bytes_that_evaluate_does(model, recording):
    rate = lfpae.evaluate(model, recording).rate
    facts = lfpae.simulate(model, recording, windows=rate.packets).to_json()
    assert facts["bit_exact"]
    assert facts["hardware"]["name"] == model.family.targets[0]
    assert rate.packets * facts["entropy_coder"]["payload_bytes"] == pytest.approx(
        rate.payload_bytes
    )
    assert "transform MACs" in str(simulation_rows(facts))
    line = lfpae.budget(model, recording, settings={"model.framing": False}).signals["model"]
    assert line.bps == pytest.approx(16 * recording.fs_hz / rate.ratio)


def test_its_export_passes_its_checks(model, tmp_path):
    result = lfpae.export(model, tmp_path / "chip", settings={"qonnx": False, "windows": 11})
    assert result.checks["decoder_onnx"] == result.checks["constants"] == "passed"
    assert "coder.analysis" in np.load(result.path / "constants.npz")


def test_compare_shows_its_measured_ratio(model, recording, tmp_path):
    compared = lfpae.compare(recording, model, tmp_path / "report", codecs=[], ratios=[10])
    (entry,) = compared.results
    assert entry["ratio"] == pytest.approx(model.manifest["test"]["ratio"])


def test_calibration_keeps_the_bitstream(model, recording, tmp_path):
    steps = {"trainer.max_steps": 5}
    calibrated = lfpae.calibrate(model, recording, tmp_path / "new", settings=steps).model
    assert calibrated.fingerprint == model.fingerprint
    # On the same recording there is little to gain, and wrong latents would lose much.
    scores = calibrated.manifest["calibrations"][-1]["validation"]
    assert scores["retrained_sndr_db"] > scores["old_sndr_db"] - 0.5


def test_its_rate_is_not_set_when_compressing(model, recording):
    with pytest.raises(lfpae.LfpaeError, match="follows from the data"):
        lfpae.evaluate(model, recording, ratio=20)
