from dataclasses import replace

import numpy as np
import pytest

from lfpae.codecs.fitting import StoredModel
from lfpae.codecs.registry import load_codec
from lfpae.errors import LfpaeError
from lfpae.integer import ops
from lfpae.recordings.recording import ArraySegment
from lfpae.training.scoring import codec_sndr_db
from tests.training import jobs
from tests.training.jobs import small_job, small_recording

SMALL = ("model=ds_cae2", "model.window=16", "trainer.freeze_norms_at=100", "quantize.steps=5")


def stored(fitted, job):
    return StoredModel(fitted.codec.save(), fitted.weights, job.settings)


def held_out(job):
    return job.validation.segments[0].read(0, 800)[None]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    job = small_job(tmp_path_factory.mktemp("work"), *SMALL, "trainer.steps=150", channels=4)
    return jobs.fit(job), job


def test_magnitude_pruning_goes_a_quarter_at_a_time(tmp_path):
    fitted = jobs.fit(small_job(tmp_path, *SMALL, "prune=magnitude", "trainer.max_steps=2"))
    stages = [row["stage"] for row in fitted.history]
    assert stages == ["float", "pruned-25", "pruned-50", "pruned-75", "int8"]
    pruned = [n.op for n in fitted.codec.graph.nodes if getattr(n.op, "sparsity", None)]
    assert [(op.sparsity.method, op.sparsity.kept) for op in pruned] == [("magnitude", 4)] * 2
    assert all(isinstance(op, ops.Pointwise) and (op.weight != 0).mean() > 0.2 for op in pruned)


def test_a_float_model_scores_as_its_network_does(tmp_path):
    job = small_job(tmp_path, *SMALL[:3], "quantize=none", "trainer.steps=110", channels=4)
    fitted = jobs.fit(job)
    codec, held = load_codec(fitted.codec.save()), job.validation.segments[0].read(0, 1200)
    assert codec.study_only and codec.packet_bytes == 4 * 64
    assert codec_sndr_db(codec, held[None]) == pytest.approx(
        fitted.report["float_sndr_db"], abs=0.05
    )


def test_a_mobilenet_trains_and_lowers(tmp_path):
    job = small_job(tmp_path, "model=mobilenet_cae", "model.window=20", "trainer.max_steps=2")
    fitted = jobs.fit(job)
    assert fitted.codec.packet_bytes == 256
    assert fitted.report["integer_sndr_db"] == pytest.approx(
        fitted.report["brevitas_sndr_db"], abs=0.1
    )


def test_training_goes_on_from_another_model(tmp_path, trained):
    job = small_job(tmp_path, *SMALL, "trainer.steps=0", channels=4)
    again = jobs.fit(replace(job, start=stored(*trained)))
    assert again.report["float_sndr_db"] == pytest.approx(trained[0].report["float_sndr_db"])
    other = small_job(tmp_path, "model=ds_cae1", "model.window=16", channels=4)
    with pytest.raises(LfpaeError, match="no weights of shape"):
        jobs.fit(replace(other, start=stored(*trained)))


def changed_gains(channels, gains):
    recording = small_recording(channels)
    counts = np.rint(recording.segments[0].array * gains).astype(np.int16)
    return replace(recording, segments=(ArraySegment(counts),))


def test_calibration_mends_a_conv_decoder_and_keeps_the_encoder(tmp_path, trained):
    recording = changed_gains(4, [0.3, 1.6, 0.3, 1.6])
    settings = ["model=ds_cae2", "trainer.steps=60", "trainer.learning_rate=0.001"]
    job = small_job(tmp_path, *settings, recording=recording)
    calibrated = jobs.calibrate(job, stored(*trained)).codec
    assert calibrated.save().encoder == trained[0].codec.save().encoder
    before, after = (
        codec_sndr_db(codec, held_out(job)) for codec in (trained[0].codec, calibrated)
    )
    assert after > before + 0.5


def test_calibration_mends_a_transform_decoder_and_keeps_the_encoder(tmp_path):
    first = small_job(tmp_path, "trainer.max_steps=0", "ratio=100", channels=32)
    fitted = jobs.fit(first)
    job = small_job(tmp_path, recording=changed_gains(32, np.resize([0.5, 1.5], 32)))
    calibrated = jobs.calibrate(job, stored(fitted, first)).codec
    assert calibrated.save().encoder == fitted.codec.save().encoder
    before, after = (codec_sndr_db(codec, held_out(job)) for codec in (fitted.codec, calibrated))
    assert after > before + 0.3
