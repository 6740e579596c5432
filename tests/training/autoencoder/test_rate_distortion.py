import logging
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from lfpae.errors import LfpaeError
from lfpae.recordings.recording import ArraySegment
from lfpae.training.autoencoder.latent_basis import Basis
from tests.training import jobs
from tests.training.jobs import small_job, small_recording

CODED = "model.entropy_coding=true"
CONV = ("model=ds_cae1", "model.stem=8", "model.blocks=[[8,2],[16,2]]", "model.window=20")
DENSE = ("model.recurrent_units=8", "model.window=48")
SMALL = {
    "ds_cae1": (*CONV, "trainer.batch_size=8", "ratio=50"),
    "mobilenet_cae": ("model=mobilenet_cae", "model.blocks=[[64,2]]", "ratio=200"),
    "dense_ae": ("model=dense_ae", *DENSE, "ratio=12"),
    "dense_ae_sstd": ("model=dense_ae_sstd", "model.alpha=3", *DENSE, "ratio=30"),
}


def written_ratio(codec, recording):
    blocks = map(codec.encode_block, recording.chunks(codec.block_samples))
    return 2 * recording.samples * recording.channels / sum(len(b.payload) for b in blocks)


@pytest.mark.parametrize("name", SMALL)
def test_the_ratio_is_met_on_the_training_part(tmp_path, name):
    job = small_job(tmp_path, *SMALL[name], CODED, "trainer.max_steps=6")
    fitted = jobs.fit(job)
    assert written_ratio(fitted.codec, job.train) == pytest.approx(job.settings["ratio"], rel=0.03)
    assert fitted.report["ratio_met"]
    assert fitted.history[-1]["stage"] == "rate-distortion"


def test_a_third_of_the_bytes_lose_little_and_training_gains(tmp_path):
    """Eight latents of ten bits for nine channels have a ratio of 1.8."""

    def report(folder, ratio, steps):
        words = ("model=dense_ae", *DENSE, "trainer.steps=0", "quantize.steps=0", CODED)
        rate = (f"ratio={ratio}", f"rate_distortion.steps={steps}")
        return jobs.fit(small_job(tmp_path / folder, *words, *rate)).report

    fine = report("fine", 5.4, 0)
    assert fine["integer_sndr_db"] > fine["brevitas_sndr_db"] - 1
    before, after = report("before", 60, 0), report("after", 60, 100)
    assert after["integer_sndr_db"] > before["integer_sndr_db"]


def test_bits_go_where_the_decoder_needs_them():
    """The second latent is the smaller, and the only one that the decoder reads."""
    latents = np.random.default_rng(0).normal(0, [100, 10], (2000, 2)).round()
    basis = Basis.principal(latents, np.diag([1e-9, 1.0])).at_rate(latents, window_bytes=2)
    basis = basis.without_idle_components(latents)
    transform = basis.transform(latents)
    errors = transform.latents(transform.levels(latents)) - latents
    assert len(basis.analysis) == 1
    assert errors[:, 1].std() < 0.1 < 90 < errors[:, 0].std()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["ratio=50"], r"22\.5 by design.*model\.entropy_coding=true"),
        ([CODED], r"Add ratio=R, from 22\.5 up"),
        ([CODED, "ratio=20"], r"out of reach.*already give 22\.5"),
        ([CODED, "ratio=200"], "out of reach.*gives 180.*model.window"),
        ([CODED, "ratio=50", "quantize=none"], "quantize=int8"),
    ],
)
def test_a_ratio_that_cannot_be_met_is_refused_before_training(tmp_path, words, message):
    with pytest.raises(LfpaeError, match=message):
        jobs.fit(small_job(tmp_path, *CONV, *words))
    assert not list(tmp_path.iterdir())


def test_a_flat_recording_cannot_spend_the_bytes(tmp_path, caplog):
    flat = replace(small_recording(9), segments=(ArraySegment(np.zeros((2000, 9), np.int16)),))
    job = small_job(tmp_path, *SMALL["ds_cae1"], CODED, "trainer.max_steps=2", recording=flat)
    with caplog.at_level(logging.WARNING, "lfpae"):
        fitted = jobs.fit(job)
    assert not fitted.report["ratio_met"]
    assert "ratio=50 is out of reach on this recording" in caplog.text


class Turned(nn.Module):
    """Its latents are (features, time), where the integer graph has (time, features)."""

    def __init__(self, layer, encodes):
        super().__init__()
        self.layer, self.encodes = layer, encodes

    def forward(self, x):
        return self.layer(x.transpose(1, 2)) if self.encodes else self.layer(x).transpose(1, 2)


def test_a_users_latents_are_trained_in_the_order_that_is_coded(tmp_path):
    torch.manual_seed(0)
    modules = {
        "encoder": Turned(nn.Conv1d(9, 6, 4, 4), encodes=True),
        "decoder": Turned(nn.ConvTranspose1d(6, 9, 4, 4), encodes=False),
    }
    words = ("model=custom", CODED, "ratio=50", "trainer.steps=100", "trainer.learning_rate=0.02")
    job = small_job(tmp_path, *words, "quantize.steps=0", "rate_distortion.steps=20")
    fitted = jobs.fit(replace(job, modules=modules))
    assert written_ratio(fitted.codec, job.train) == pytest.approx(50, rel=0.03)
    in_training, coded = fitted.history[-1]["val_sndr_db"], fitted.report["integer_sndr_db"]
    assert coded == pytest.approx(in_training, abs=0.2)
    assert coded > max(fitted.report["brevitas_sndr_db"] - 1, 5)
