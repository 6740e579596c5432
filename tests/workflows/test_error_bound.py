import json

import numpy as np
import pytest

import lfpae
from lfpae.errors import LfpaeError


@pytest.fixture(scope="module")
def counts(synthetic_npy):
    return np.load(synthetic_npy)


@pytest.mark.parametrize("bound_counts", [0, 2.5, 40])
def test_a_file_keeps_the_bound_in_microvolts(
    transform_model, synthetic_npy, counts, tmp_path, bound_counts
):
    bound = bound_counts * json.loads(synthetic_npy.with_suffix(".json").read_text())["gain_uv"]
    written = lfpae.compress(
        transform_model, synthetic_npy, tmp_path / "x.lfpz", max_error_uv=bound
    )
    decoded = np.load(lfpae.decompress(written.path, tmp_path / "x.npy").path)
    assert np.abs(decoded.astype(int) - counts).max() == int(bound_counts)
    scored = lfpae.evaluate(transform_model, synthetic_npy, max_error_uv=bound).to_json()
    assert scored["max_error_counts"] == int(bound_counts)
    assert scored["payload_bytes"] == written.to_json()["payload_bytes"]


def test_without_a_gain_the_bound_is_in_counts(transform_model, counts):
    recording = lfpae.open_recording(counts, fs=2000)
    assert (
        lfpae.evaluate(transform_model, recording, max_error_uv=9).to_json()["max_error_counts"]
        == 9
    )


def test_a_stream_is_lossless_at_zero(transform_model, counts):
    encoder = lfpae.StreamEncoder(transform_model, max_error_uv=0)
    decoder = lfpae.StreamDecoder(transform_model)
    windows = [window for packet in encoder.push(counts[:2000]) for window in decoder.push(packet)]
    assert np.array_equal(np.concatenate([window.counts for window in windows]), counts[:2000])


@pytest.mark.parametrize("limit", [{"ratio": 20}, {"max_packet_bytes": 99}])
def test_a_bound_with_a_rate_limit_is_refused(transform_model, synthetic_npy, tmp_path, limit):
    with pytest.raises(LfpaeError, match="max_error_uv"):
        lfpae.compress(transform_model, synthetic_npy, tmp_path / "x.lfpz", max_error_uv=5, **limit)
    assert not list(tmp_path.iterdir())
    with pytest.raises(LfpaeError, match="max_error_uv"):
        lfpae.StreamEncoder(transform_model, max_error_uv=5, **limit)


@pytest.mark.parametrize("bound", [-1, float("nan"), "five"])
def test_a_bound_that_is_no_size_is_refused(transform_model, synthetic_npy, bound):
    with pytest.raises(LfpaeError, match="max_error_uv"):
        lfpae.evaluate(transform_model, synthetic_npy, max_error_uv=bound)


def test_a_model_that_cannot_keep_a_bound_says_so(tiny_model, synthetic_npy):
    with pytest.raises(LfpaeError, match="max_error_uv"):
        lfpae.evaluate(tiny_model, synthetic_npy, max_error_uv=5)


def test_train_warns_when_the_test_part_misses_the_ratio(counts, tmp_path):
    louder = counts.copy()
    louder[-800:] *= 8
    recording, quick = lfpae.open_recording(louder, fs=2000), {"trainer.max_steps": 0}
    result = lfpae.train(recording, tmp_path / "m", ratio=30, settings=quick)
    assert any("not 30" in warning for warning in result.test.to_json()["notes"])


def test_floats_keep_the_bound_unless_they_would_be_clipped(transform_model, counts, tmp_path):
    values = counts + np.random.default_rng(0).uniform(-0.5, 0.5, counts.shape)
    np.save(source := tmp_path / "floats.npy", values)
    given = {"max_error_uv": 3, "settings": {"data.fs": 2000}}
    written = lfpae.compress(transform_model, source, tmp_path / "x.lfpz", **given).path
    assert np.abs(np.load(lfpae.decompress(written, tmp_path / "x.npy").path) - values).max() <= 3
    assert any("max_error_uv=3" in note for note in lfpae.info(written).to_json()["notes"])
    values[4000:4010, 2] = 90_000
    np.save(source, values)
    with pytest.raises(LfpaeError, match="beyond the model's 16-bit counts"):
        lfpae.evaluate(transform_model, source, **given)


def test_faulty_channels_are_named(transform_model, counts):
    railed = counts.copy()
    railed[4000:, 5] = 32767
    facts = lfpae.evaluate(transform_model, lfpae.open_recording(railed, fs=2000)).to_json()
    assert list(facts["faulty_channels"].values()) == [pytest.approx(0.47, abs=0.02)]
