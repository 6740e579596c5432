import numpy as np
import pytest

import lfpae

core = pytest.importorskip("spikeinterface.core")


def test_segments_gains_offsets_and_ids(counts, read_all):
    unsigned = (counts + 2048).astype(np.uint16)
    given = core.NumpyRecording([unsigned[:200], unsigned[200:]], 1250.0, channel_ids=list("abcde"))
    gains = np.array([0.1, 0.2, 0.3, 0.4, 0.5])
    given.set_channel_gains(gains)
    given.set_channel_offsets(-2048 * gains)
    given.annotate(synthetic=True)
    recording = lfpae.open_recording(given)
    info = recording.info
    assert (info.fs_hz, info.channel_names, info.synthetic) == (1250, tuple("abcde"), True)
    assert [segment.samples for segment in recording.segments] == [200, 400]
    theirs = np.concatenate([given.get_traces(index, return_in_uV=True) for index in (0, 1)])
    ours = read_all(recording) * info.gain_uv + np.array(info.offset_uv or 0.0)
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_only_the_chosen_span_is_read(counts, read_all, monkeypatch):
    given = core.NumpyRecording(counts.astype(np.float32), 1000.0)
    get_traces, asked = given.get_traces, set()

    def watched(**frames):
        asked.update(range(frames["start_frame"], frames["end_frame"]))
        return get_traces(**frames)

    monkeypatch.setattr(given, "get_traces", watched)
    span = {"data.start_s": 0.1, "data.stop_s": 0.2, "data.channels": ["3"]}
    recording = lfpae.open_recording(given, settings=span)
    np.testing.assert_array_equal(read_all(recording), counts[100:200, 3:4])
    assert asked == set(range(100, 200))
    assert recording.info.gain_uv is None


def test_training_and_compressing_take_one(counts, tmp_path):
    given = core.NumpyRecording(np.tile(counts, (5, 1)), 1000.0)
    model = lfpae.train(given, tmp_path / "model", model="huffman").model
    lfpae.compress(model, given, tmp_path / "rec.lfpz")
    lfpae.decompress(tmp_path / "rec.lfpz", out=tmp_path / "back.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "back.npy"), given.get_traces())


def test_a_pause_in_the_time_vector_splits_a_segment(counts, read_all):
    given = core.NumpyRecording(counts, 1000.0)
    given.set_times(np.arange(600) / 1000 + 0.05 * (np.arange(600) >= 250))
    recording = lfpae.open_recording(given.frame_slice(100, 600))
    assert [segment.samples for segment in recording.segments] == [150, 350]
    np.testing.assert_array_equal(read_all(recording), counts[100:])
    assert len(lfpae.open_recording(given, settings={"data.gap_tolerance_ms": 60}).segments) == 1
