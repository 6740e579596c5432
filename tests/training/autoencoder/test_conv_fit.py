from dataclasses import replace

import numpy as np
import pytest
import torch

from lfpae.codecs.autoencoder.settings import ConvModel
from lfpae.codecs.registry import load_codec
from lfpae.errors import LfpaeError
from lfpae.integer import ops
from lfpae.integer.interpreter import run
from lfpae.integer.sparsity import kept_mask
from lfpae.recordings.recording import ArraySegment
from lfpae.training.autoencoder.conv_ae import conv_encoder
from lfpae.training.layers import ChannelScaling
from lfpae.training.lowering.folding import fold_batch_norms
from lfpae.training.lowering.quantisation import equalise_ranges, quantise_encoder
from lfpae.training.lowering.to_graph import lower
from lfpae.training.modules import StageModule
from tests.training import jobs
from tests.training.jobs import small_job, small_recording

MODEL = "model=ds_cae1"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("work")
    schedule = ["trainer.steps=200", "trainer.freeze_norms_at=120", "quantize.steps=20"]
    return jobs.fit(small_job(folder, MODEL, *schedule))


def test_it_learns_and_the_integer_encoder_keeps_the_score(fitted):
    report = fitted.report
    assert report["integer_sndr_db"] > 3
    assert report["integer_sndr_db"] == pytest.approx(report["brevitas_sndr_db"], abs=0.1)


def test_stored_weights_have_exactly_the_lfsr_masks(fitted):
    nodes = load_codec(fitted.codec.save()).graph.nodes
    pruned = [n for n in nodes if isinstance(n.op, ops.Pointwise) and n.op.sparsity]
    assert [node.name for node in pruned] == ["pointwise2", "pointwise3", "pointwise4"]
    for node in pruned:
        mask = kept_mask(node.op.weight, node.op.sparsity)
        trained = fitted.weights[f"encoder.{node.name}.weight"][:, :, 0, 0].T
        assert np.array_equal(trained != 0, mask)
        assert not node.op.weight[~mask].any()


def test_a_window_takes_512_bits_and_a_partial_one_comes_back_at_its_length(fitted):
    counts = small_recording(9).segments[0].read(0, 250)
    block = fitted.codec.encode_block(counts)
    assert [len(packet) for packet in block.packets] == [64, 64, 64]
    assert fitted.codec.decode_block(block.payload, 250).shape == (250, 9)
    assert fitted.codec.describe()["parameter_bytes"] == 6192
    with pytest.raises(LfpaeError, match="191 bytes"):
        fitted.codec.decode_block(block.payload[1:], 250)


@torch.no_grad()
def test_folding_equalising_and_lowering_keep_the_function():
    torch.manual_seed(0)
    scaling = ChannelScaling(np.arange(7) * 10.0, np.arange(1, 8) * 50.0)
    encoder = conv_encoder(ConvModel(window=100, stem=16, blocks=((16, 2), (64, 1))), scaling)
    windows = (torch.randn(32, 20, 7) * scaling.spread + scaling.offset).round()
    for _ in range(100):
        encoder(windows)
    folded = fold_batch_norms(encoder, windows)
    before = folded.conv.weight.clone()
    equalise_ranges(folded, windows)
    assert (folded.conv.weight / before).max() > 1.05
    torch.testing.assert_close(folded(windows), encoder(windows), atol=1e-4, rtol=1e-4)
    quantised = quantise_encoder(folded, windows).eval()
    lowered = lower(quantised, 20, 7)
    latents = run(lowered.graph, windows.numpy().astype(np.int16)).output[:, 0, 0]
    assert np.abs(latents - quantised(windows).numpy() / lowered.scale).mean() < 0.5
    assert latents.std() > 10


@pytest.mark.parametrize("stop_at", [("float", 5), ("int8", 5)])
def test_an_interrupted_run_resumes_to_the_same_model(tmp_path, monkeypatch, stop_at):
    settings = [MODEL, "trainer.max_steps=7", "trainer.checkpoint_steps=3"]
    settings.append("trainer.freeze_norms_at=4")
    unbroken = jobs.fit(small_job(tmp_path / "a", *settings))
    step, seen = StageModule.training_step, []

    def interrupted(self, *arguments):
        seen.append((self.schedule.name, self.global_step))
        if seen[-1] == stop_at and seen.count(stop_at) == 1:
            raise KeyboardInterrupt
        return step(self, *arguments)

    monkeypatch.setattr(StageModule, "training_step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        jobs.fit(small_job(tmp_path / "b", *settings))
    resumed = jobs.fit(small_job(tmp_path / "b", *settings))
    assert len(seen) == 14 + 3
    assert resumed.codec.save() == unbroken.codec.save()
    assert resumed.history == unbroken.history


@pytest.mark.parametrize("channels", [1, 3])
def test_few_and_flat_channels_train(tmp_path, channels):
    recording = small_recording(channels)
    counts = recording.segments[0].array.copy()
    counts[:, 1:2] = 32767
    recording = replace(recording, segments=(ArraySegment(counts),))
    fitted = jobs.fit(small_job(tmp_path, MODEL, "trainer.max_steps=2", recording=recording))
    assert np.isfinite(fitted.report["integer_sndr_db"])


@pytest.mark.parametrize(
    ("override", "message"),
    [("ratio=200", "28.12 by design"), ("prune.percent=60", "0, 25, 50, 75")],
)
def test_bad_settings_are_refused_before_training(tmp_path, override, message):
    with pytest.raises(LfpaeError, match=message):
        jobs.fit(small_job(tmp_path / "work", MODEL, override))
    assert not (tmp_path / "work").exists()
