import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfpae.codecs.registry import load_codec
from lfpae.errors import LfpaeError
from lfpae.integer.interpreter import run, to_windows
from lfpae.training.autoencoder.dense_ae import sstd_channels
from lfpae.training.scoring import codec_sndr_db
from tests.training import jobs
from tests.training.jobs import small_job, small_recording

QUICK = ("trainer.max_steps=4", "model.recurrent_units=8", "model.window=60")


@pytest.fixture(scope="module")
def chip(tmp_path_factory):
    job = small_job(tmp_path_factory.mktemp("chip"), "model=dense_ae_sstd", *QUICK, channels=29)
    return jobs.fit(job)


@given(st.integers(1, 100), st.integers(1, 16))
def test_a_rotation_samples_every_channel(channels, alpha):
    sampled = sstd_channels(channels, alpha)
    assert sampled.shape == (alpha, -(-channels // alpha))
    assert set(sampled.ravel()) == set(range(channels))


def test_the_chip_is_q1_4_times_normalised_inputs_into_q2_8(chip):
    graph = chip.codec.graph
    nodes = {node.name: node.op for node in graph.nodes}
    weight, bias = nodes["dense"].weight, nodes["latents.requantize"].bias
    assert weight.min() >= -16 and weight.max() <= 15
    assert not (bias % 256).any() and np.abs(bias).max() <= 16 * 256
    tensors = run(graph, to_windows(small_recording(29).segments[0].read(0, 120), 60)).tensors
    real = (tensors["stagger"] / 256) @ (weight / 16) + bias / (16 * 256)
    assert np.array_equal(tensors["latents"], np.floor(real.clip(-1, 1) * 256 + 0.5))


def test_retraining_wins_back_what_fixed_point_cost(chip):
    report = chip.report
    assert report["integer_sndr_db"] > report["before_retraining_sndr_db"]
    assert report["integer_sndr_db"] == pytest.approx(report["brevitas_sndr_db"], abs=0.1)


@given(samples=st.integers(1, 200))
def test_a_partial_window_sends_only_the_rotations_that_it_reaches(chip, samples):
    codec, counts = load_codec(chip.codec.save()), small_recording(29).segments[0].read(0, samples)
    block = codec.encode_block(counts)
    assert len(block.payload) == -(-samples // 12) * 12 * 8 * 10 // 8
    decoded = codec.decode_block(block.payload, samples)
    streamed = codec.start_decoding()(block.packets[-1])[0]
    tail = decoded[(len(block.packets) - 1) * 60 :]
    assert np.abs(streamed[: len(tail)].astype(int) - tail).max() <= 1


@pytest.mark.parametrize("activation", ["tanh", "hardtanh"])
def test_the_float_model_is_level_with_pca_and_int8_with_it(tmp_path, activation):
    settings = ["model=dense_ae", "model.features=3", f"model.activation={activation}", *QUICK]
    job = small_job(tmp_path / "float", *settings, "quantize=none", channels=16)
    train, held = (np.concatenate(list(part.chunks(10**6))) for part in (job.train, job.validation))
    mean = train.mean(0)
    basis = np.linalg.eigh(np.cov(train.T))[1][:, -3:]
    errors = (held - mean) @ basis @ basis.T + mean - held
    pca_db = np.mean(10 * np.log10(held.var(0) / np.square(errors).mean(0)))
    assert codec_sndr_db(jobs.fit(job).codec, held[None]) > pca_db - 0.5
    quantised = jobs.fit(small_job(tmp_path / "int8", *settings, channels=16))
    assert codec_sndr_db(quantised.codec, held[None]) > pca_db - 0.5


def test_the_papers_network_learns_with_nothing_added(tmp_path):
    settings = ["experiment=dense_ae_sstd_paper", "model.window=24", "model.alpha=2"]
    settings += ["trainer.learning_rate=0.02", "model.recurrent_units=16", "trainer.max_steps=200"]
    fitted = jobs.fit(small_job(tmp_path, *settings))
    assert "decoder.path" not in fitted.weights
    assert fitted.report["integer_sndr_db"] > 2


@pytest.mark.parametrize(
    ("override", "message"), [("ratio=20", "1.8 by design"), ("prune=stochastic", "be pruned")]
)
def test_settings_of_other_models_are_refused(tmp_path, override, message):
    with pytest.raises(LfpaeError, match=message):
        jobs.fit(small_job(tmp_path, "model=dense_ae", override))
