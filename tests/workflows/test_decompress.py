"""Spans, formats and the SpikeInterface recording, all of which read through DecodedFile."""

import json
import pickle
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lfpae
from lfpae.cli.main import main
from lfpae.container.lfpz import LfpzReader
from lfpae.errors import LfpaeError, MissingLibraryError
from lfpae.recordings.open import open_recording
from lfpae.recordings.recording import ArraySegment, Recording, SignalInfo
from lfpae.workflows.decompress.decoded_file import DecodedFile
from tests.paths import STORED

LOSSLESS, LOSSY = STORED / "zstd-v1", STORED / "pca-v1"
INFO = SignalInfo(2000.0, ("a", "β", "c", "d"), (0.25,) * 4, labels=(7, "go", 9), synthetic=True)
BARE = {"gain_uv": None, "synthetic": False, "channel_names": ("a\0", "b", "b", "")}


@pytest.fixture(scope="module")
def model():
    pytest.importorskip("zstandard")
    return lfpae.load_model(LOSSLESS / "model")


@pytest.fixture(scope="module")
def size(model):
    return model.codec.block_samples


@pytest.fixture(scope="module")
def segments(size):
    """Of 3, 1 and 4 blocks. No count is zero, so a zero is a lost sample."""
    rng = np.random.default_rng(0)
    return [rng.integers(1, 999, (n, 4), np.int16) for n in (2 * size + 9, 50, 4 * size)]


@pytest.fixture(scope="module")
def pack(model, segments, tmp_path_factory):
    @cache
    def compressed(**changes):
        recording = Recording(tuple(map(ArraySegment, segments)), replace(INFO, **changes))
        return lfpae.compress(model, recording, tmp_path_factory.mktemp("lfpz") / "in.lfpz").path

    return compressed


@pytest.fixture(scope="module")
def intact(pack):
    return pack()


@pytest.fixture(scope="module")
def damaged(intact):
    """It has lost the second block of its first segment, and the second of its last."""
    content = bytearray(intact.read_bytes())
    with LfpzReader(intact) as reader:
        for number in (1, 5):
            content[content.index(reader.read_block(number).payload) + 20] ^= 1
    path = intact.with_name("damaged.lfpz")
    path.write_bytes(content)
    return path


@pytest.fixture
def decoded_blocks(model, monkeypatch):
    """The length of each block that is decoded."""
    calls, decode = [], type(model.codec).decode_block

    def counted(codec, payload, samples):
        calls.append(samples)
        return decode(codec, payload, samples)

    monkeypatch.setattr(type(model.codec), "decode_block", counted)
    return calls


@pytest.fixture(scope="module")
def pynwb():
    return pytest.importorskip("pynwb")


@pytest.fixture(scope="module")
def si():
    return pytest.importorskip("spikeinterface.core")


def sidecar(result):
    return json.loads(result.sidecar.read_text(encoding="utf-8"))


def microvolts(recording):
    counts = np.concatenate(list(recording.chunks(10_000)))
    return counts * np.array(recording.info.gain_uv) + np.array(recording.info.offset_uv or 0)


@settings(max_examples=20)
@given(st.data())
def test_any_spans_in_any_order_are_right(intact, segments, data):
    with DecodedFile(intact, None, recover=False) as file:
        for index in data.draw(st.lists(st.integers(0, 2), max_size=6)):
            start, stop = sorted(data.draw(st.integers(0, len(segments[index]))) for _ in "ab")
            counts = file.read(index, start, stop)
            np.testing.assert_array_equal(counts, segments[index][start:stop], strict=True)
            counts[:] = 0  # The cache must not be the caller's array.


def test_a_span_runs_on_through_segments(intact, segments, size, decoded_blocks, tmp_path):
    start = len(segments[0]) + 5
    stop = start + 45 + size + 3
    result = lfpae.decompress(intact, tmp_path / "x.npy", start_s=start / 2e3, stop_s=stop / 2e3)
    np.testing.assert_array_equal(np.load(result.path), np.concatenate(segments)[start:stop])
    assert decoded_blocks == [50, size, size]
    assert sidecar(result)["labels"] == ["go", 9]
    assert sidecar(result)["segment_samples"] == [45, size + 3]
    assert (result.to_json()["start_s"], result.to_json()["stop_s"]) == (start / 2e3, stop / 2e3)


def test_each_block_is_decoded_once_up_to_the_end(intact, segments, decoded_blocks, tmp_path):
    result = lfpae.decompress(intact, tmp_path / "x.npy", start_s=3 / 2e3, stop_s=1e308)
    np.testing.assert_array_equal(np.load(result.path), np.concatenate(segments)[3:])
    assert len(decoded_blocks) == 8


def test_only_damage_within_the_span_is_refused(damaged, segments, size, tmp_path):
    with pytest.raises(LfpaeError, match="recover=true"):
        lfpae.decompress(damaged, tmp_path / "x.bin", stop_s=(size + 1) / 2e3)
    assert not list(tmp_path.iterdir())
    result = lfpae.decompress(damaged, tmp_path / "x.npy", stop_s=size / 2e3)
    np.testing.assert_array_equal(np.load(result.path), segments[0][:size])


@pytest.mark.parametrize("blocks", [(0, 0.5), (1.5, 3.9), (2.2, 9)])
def test_gaps_are_the_zeros_that_were_written(damaged, size, blocks, tmp_path):
    start_s, stop_s = (at * size / 2e3 for at in blocks)
    out = tmp_path / "x.npy"
    result = lfpae.decompress(damaged, out, start_s=start_s, stop_s=stop_s, recover=True)
    listed = [np.zeros(samples, bool) for samples in result.segment_samples]
    for gap in result.gaps:
        assert 0 <= gap.start < gap.stop <= len(listed[gap.segment])
        listed[gap.segment][gap.start : gap.stop] = True
    np.testing.assert_array_equal(np.concatenate(listed), np.load(out)[:, 0] == 0)
    assert sidecar(result).get("gaps", []) == result.to_json()["gaps"]
    assert open_recording(out).samples == sum(result.segment_samples)


@pytest.mark.parametrize(("suffix", "dtype"), [(".bin", "int16"), (".DAT", "float32")])
def test_raw_binary_is_the_npy_without_a_header(pack, segments, suffix, dtype, tmp_path):
    file = pack() if dtype == "int16" else pack(stored_dtype=dtype, stored_scale=0.5)
    npy, raw = (lfpae.decompress(file, tmp_path / name) for name in ("a.npy", f"b{suffix}"))
    assert (
        raw.path.read_bytes()
        == np.load(npy.path).astype(np.dtype(dtype).newbyteorder("<")).tobytes()
    )
    assert sidecar(raw) == sidecar(npy) | {"describes": "raw", "dtype": dtype, "channel_count": 4}
    again = open_recording(raw.path)
    assert [segment.samples for segment in again.segments] == list(map(len, segments))
    np.testing.assert_array_equal(microvolts(again), np.concatenate(segments) * 0.25)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("out=x.npy start_s=1000", "within 0 to"),
        ("out=x.npy start_s=-1", "within 0 to"),
        ("out=x.npy start_s=0.01 stop_s=0.01", "no span"),
        ("out=x.npy stop_s=soon", "stop_s must be a finite number"),
        ("out=x.nwb nwb.session_start_time=2024-05-01T09:30", "with its zone"),
        ("out=x.bin nwb.session_start_time=2024-05-01T09:30Z", "not an NWB file"),
    ],
)
def test_refusals_name_the_cause(intact, words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["decompress", str(intact), *words.split()]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_is_named(intact, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pynwb", None)
    monkeypatch.setitem(sys.modules, "spikeinterface", None)
    with pytest.raises(MissingLibraryError, match=r"lfpae\[interop\]"):
        lfpae.decompress(intact, tmp_path / "x.nwb")
    with pytest.raises(MissingLibraryError, match=r"lfpae\[interop\]"):
        lfpae.open_compressed(intact)


@pytest.mark.parametrize(
    ("gain_uv", "offset_uv"),
    [((0.1, -2, 3, 4), (50.0,) * 4), ((0.5, 2, 3, 4), (1, -20, 0, 400))],
)
def test_nwb_holds_the_same_volts(pynwb, pack, segments, gain_uv, offset_uv, tmp_path):
    result = lfpae.decompress(pack(gain_uv=gain_uv, offset_uv=offset_uv), tmp_path / "x.nwb")
    expected_uv = np.concatenate(segments) * np.array(gain_uv) + np.array(offset_uv or 0)
    with pynwb.NWBHDF5IO(result.path) as io:
        nwb = io.read()
        series = nwb.acquisition["ElectricalSeries"]
        np.testing.assert_allclose(series.get_data_in_units() * 1e6, expected_uv, atol=1e-8)
        assert (series.rate, series.starting_time) == (2000, 0)
        assert tuple(nwb.electrodes["channel_name"][:]) == INFO.channel_names
        assert "codec is lossless" in series.description and "synthetic" in series.description
        assert "1970-01-01 stands in" in nwb.notes
        assert nwb.invalid_times is None
    again = open_recording(result.path)
    np.testing.assert_allclose(microvolts(again), expected_uv, atol=1e-8)
    assert [segment.samples for segment in again.segments] == list(map(len, segments))
    assert again.info.channel_names == INFO.channel_names
    assert (result.to_json()["sidecar"], list(tmp_path.iterdir())) == (None, [result.path])


def test_nwb_has_the_spans_times_segments_and_losses(pynwb, damaged, segments, size, tmp_path):
    out, start, ends = tmp_path / "x.nwb", size + 4, np.cumsum(list(map(len, segments)))
    words = [f"start_s={start / 2e3}", "nwb.session_start_time=2024-05-01T09:30:00+02:00"]
    assert main(["decompress", str(damaged), f"out={out}", "recover=true", *words]) == 0
    with pynwb.NWBHDF5IO(out) as io:
        assert pynwb.validate(io=io) == []
        nwb = io.read()
        assert nwb.session_start_time == datetime.fromisoformat("2024-05-01T07:30Z")
        assert "1970" not in nwb.notes
        assert nwb.acquisition["ElectricalSeries"].starting_time == start / 2e3
        epochs, lost = (
            np.rint(np.c_[table["start_time"][:], table["stop_time"][:]] * 2e3).tolist()
            for table in (nwb.epochs, nwb.invalid_times)
        )
        assert epochs == [[start, ends[0]], [ends[0], ends[1]], [ends[1], ends[2]]]
        assert list(nwb.epochs["label"][:]) == ["7", "go", "9"]
        assert lost == [[start, 2 * size], [ends[1] + size, ends[1] + 2 * size]]


def test_nwb_claims_no_gain_that_it_lacks(pynwb, pack, segments, tmp_path):
    file = pack(**BARE)
    result = lfpae.decompress(file, tmp_path / "x.nwb")
    with pynwb.NWBHDF5IO(result.path) as io:
        assert pynwb.validate(io=io) == []
        series = io.read().acquisition["ElectricalSeries"]
        assert np.isnan(series.conversion)
        assert "gain is unknown" in series.comments and "synthetic" not in series.description
        np.testing.assert_array_equal(series.data[:], np.concatenate(segments), strict=True)
    assert lfpae.info(result.path).to_json()["gain_uv"] is None


def test_nwb_says_that_a_codec_is_lossy(pynwb, tmp_path):
    result = lfpae.decompress(LOSSY / "embedded.lfpz", tmp_path / "x.nwb", stop_s=0.01)
    with pynwb.NWBHDF5IO(result.path) as io:
        assert "codec is lossy" in io.read().session_description


def test_a_full_disk_is_named_and_spoils_no_nwb(pynwb, intact, tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, limits[1]))
    (tmp_path / "x.nwb").write_text("old")
    try:
        with pytest.raises(LfpaeError, match=r"too large\. Check the disk's free space"):
            lfpae.decompress(intact, tmp_path / "x.nwb", overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_slice_decodes_only_its_blocks(si, pack, segments, size, request):
    file = pack(gain_uv=(1, 2, 3, 4), offset_uv=(5, 0, 0, -1))
    decoded_blocks = request.getfixturevalue("decoded_blocks")
    recording = lfpae.open_compressed(file)
    assert isinstance(recording, si.BaseRecording)
    assert [recording.get_num_samples(index) for index in range(3)] == list(map(len, segments))
    assert (recording.sampling_frequency, decoded_blocks) == (2000, [])
    start, stop = 2 * size - 3, 2 * size + 3
    traces = recording.get_traces(2, start, stop, channel_ids=["d", "β"], return_in_uV=True)
    np.testing.assert_array_equal(traces, segments[2][start:stop, [3, 1]] * [4, 2] + [-1, 0])
    recording.get_traces(2, stop, stop + 3)
    assert len(decoded_blocks) == 2
    assert recording.get_annotation("labels") == [7, "go", 9]


def test_no_gain_and_repeated_names(si, pack):
    recording = lfpae.open_compressed(pack(**BARE))
    assert not recording.has_scaleable_traces()
    assert list(recording.channel_ids) == ["a\0#0", "b#1", "b#2", "#3"]


def test_a_damaged_slice_raises_unless_recovered(si, damaged, segments, size):
    strict = lfpae.open_compressed(damaged)
    with pytest.raises(LfpaeError, match="damaged"):
        strict.get_traces(0, 0, size + 1)
    np.testing.assert_array_equal(strict.get_traces(1), segments[1])
    lenient = pickle.loads(pickle.dumps(lfpae.open_compressed(damaged, recover=True)))
    assert lenient.get_traces(0, size - 1, size + 1)[:, 0].tolist() == [segments[0][size - 1, 0], 0]
    assert lenient.get_annotation("gaps")[0] == {"segment": 0, "start": size, "stop": 2 * size}


def test_it_is_rebuilt_from_a_dict_a_pickle_or_a_moved_folder(si, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(LOSSY, tmp_path / "first"))
    recording = lfpae.open_compressed("bare.lfpz", "model")
    in_memory = lfpae.open_compressed("bare.lfpz", replace(lfpae.load_model("model"), path=None))
    recording.dump_to_json(Path("saved.json").absolute(), relative_to=True)
    monkeypatch.chdir(tmp_path)
    copies = [si.load(recording.to_dict()), *pickle.loads(pickle.dumps([recording, in_memory]))]
    copies.append(si.load(Path("first").rename("second") / "saved.json", base_folder=True))
    for copy in copies:
        np.testing.assert_array_equal(copy.get_traces(0), recording.get_traces(0))


def test_threads_share_one_recording(si, intact, segments):
    recording = lfpae.open_compressed(intact)
    starts = np.random.default_rng(0).integers(len(segments[2]) - 40, size=100).tolist()
    with ThreadPoolExecutor(4) as pool:
        slices = list(pool.map(lambda at: recording.get_traces(2, at, at + 40), starts))
    np.testing.assert_array_equal(slices, [segments[2][at : at + 40] for at in starts])


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_preprocessing_is_saved_by_several_processes(si, intact, segments, size, tmp_path):
    from spikeinterface.preprocessing import common_reference

    recording = common_reference(lfpae.open_compressed(intact), operator="average", dtype="float32")
    jobs = {"n_jobs": 2, "chunk_size": size + 7, "mp_context": "fork", "progress_bar": False}
    saved = recording.save(folder=tmp_path / "saved", **jobs)
    for index, counts in enumerate(segments):
        np.testing.assert_array_equal(saved.get_traces(index), counts - counts.mean(1)[:, None])


def test_a_sidecar_never_passes_to_another_recording_of_the_same_name(tmp_path):
    np.savetxt(tmp_path / "day.csv", np.arange(40).reshape(20, 2), "%d", delimiter=",")
    lfpae.decompress(LOSSY / "embedded.lfpz", tmp_path / "day.npy")
    with pytest.raises(LfpaeError, match=r"rate of day\.csv is unknown"):
        lfpae.info(tmp_path / "day.csv")
    with pytest.raises(LfpaeError, match="would need it too"):
        lfpae.decompress(LOSSY / "embedded.lfpz", tmp_path / "day.bin", overwrite=True)
    lfpae.decompress(LOSSY / "embedded.lfpz", tmp_path / "day.npy", overwrite=True)


@pytest.mark.parametrize("offset_uv", [None, (0.1, -70.3, 1e5 / 3, 0.0)])
def test_our_nwb_opens_again_with_nothing_lost(pynwb, pack, segments, offset_uv, tmp_path):
    changes = {"gain_uv": (0.25, 0.1, -3.0, 0.195), "offset_uv": offset_uv, "adc_bits": 12}
    again = open_recording(lfpae.decompress(pack(**changes), tmp_path / "out.nwb").path)
    info = again.info
    assert (info.labels, info.synthetic, info.adc_bits) == (INFO.labels, True, 12)
    assert not again.rounded
    np.testing.assert_equal(list(again.chunks(10**9)), segments)
    np.testing.assert_allclose(info.gain_uv, changes["gain_uv"])
    np.testing.assert_allclose(info.offset_uv or 0.0, offset_uv or 0.0, atol=1e-9)


def test_our_nwb_names_its_losses_and_the_scale_of_its_counts(pynwb, pack, damaged, tmp_path):
    recovered = lfpae.decompress(damaged, tmp_path / "lost.nwb", recover=True)
    assert "invalid_times" in " ".join(open_recording(recovered.path).notes)
    floats = pack(gain_uv=None, stored_dtype="float32", stored_scale=0.25)
    assert "counts × 0.25 + 0" in " ".join(lfpae.decompress(floats, tmp_path / "out.nwb").notes)
