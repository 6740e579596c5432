import subprocess
import sys

import numpy as np
import pytest
from omegaconf import OmegaConf

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from lfpae.settings import shipped_folder


@pytest.mark.parametrize(
    "change", [np.asarray, np.asfortranarray, lambda x: x.astype(">i2"), lambda x: x.astype("i8")]
)
@pytest.mark.parametrize("shape", [(600, 5), (3, 200, 5)])
def test_any_storage_gives_native_counts(save, counts, read_all, change, shape):
    recording = open_recording(save(change(counts.reshape(shape))))
    assert recording.segments[0].read(3, 9).dtype == np.dtype("=i2")
    assert len(recording.segments) == (3 if recording.info.stacked else 1)
    np.testing.assert_array_equal(read_all(recording), counts)


def test_settings_override_the_sidecar(save, counts):
    path = save(counts, gain_uv=[1, 2, 3, 4, 5], gian=3)
    assert open_recording(path).info.gain_uv == (1, 2, 3, 4, 5)
    recording = open_recording(path, ReadOptions(fs=500, gain_uv=0.5))
    assert (recording.fs_hz, recording.info.gain_uv) == (500, (0.5,) * 5)
    assert "'gian'" in recording.notes[0]


def test_a_sidecar_from_windows(save, counts):
    path = save(counts)
    path.with_suffix(".json").write_text('{"fs": "250"}\r\n', encoding="utf-8-sig")
    assert open_recording(path).fs_hz == 250


@pytest.mark.parametrize(
    ("sidecar", "message"),
    [
        ("{}", "data.fs="),
        ("[]", "one JSON object"),
        ('{"fs": 1', "not valid JSON"),
        ('{"fs": 1, "fs": 2}', "twice"),
        ('{"fs": NaN}', "finite"),
        ('{"fs": 1, "gain_uv": [1, 2]}', "2 values for 5 channels"),
        ('{"fs": 1, "labels": [1, 2]}', "2 labels"),
        ('{"fs": 1, "offset_uv": 3}', "no gain"),
        ('{"fs": 1, "segment_samples": [1, 2]}', "adds up to 3"),
    ],
)
def test_bad_sidecars(save, counts, sidecar, message):
    path = save(counts)
    path.with_suffix(".json").write_text(sidecar)
    with pytest.raises(LfpaeError, match=message):
        open_recording(path)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((0, 4), "i2"), "empty"),
        (np.zeros((4, 0), "i2"), "empty"),
        (np.zeros((2, 2, 2, 2)), "shape"),
        (np.zeros((9, 2), complex), "complex"),
        (np.array([{}, {}]), "pickled"),
        (np.zeros((30, 96), "i2"), "data.layout"),
    ],
)
def test_bad_arrays(save, array, message):
    with pytest.raises(LfpaeError, match=message):
        open_recording(save(array))


@pytest.mark.parametrize(("kept", "message"), [(0, "empty"), (40, "header"), (900, "cut off")])
def test_cut_files(save, counts, kept, message):
    path = save(counts)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(LfpaeError, match=message):
        open_recording(path)


def test_missing_and_unknown_files(tmp_path):
    with pytest.raises(LfpaeError, match="does not exist"):
        open_recording(tmp_path / "absent.npy")
    with pytest.raises(LfpaeError, match="Blackrock"):
        open_recording(tmp_path)


def test_transposed_arrays(save, counts, read_all):
    like = open_recording(save(counts)).info
    for recording in (
        open_recording(save(counts.T), like=like),
        open_recording(save(counts.T), ReadOptions(layout="channels_first")),
        open_recording(save(counts.T, channel_names=list("abcde"))),
    ):
        np.testing.assert_array_equal(read_all(recording), counts)
    assert open_recording(save(np.tile(counts.T, 5))).channels == 5
    assert open_recording(save(counts[:3]), like=like).samples == 3


def test_default_settings_leave_all_to_the_file():
    data = OmegaConf.to_container(OmegaConf.load(shipped_folder("conf") / "data/default.yaml"))
    assert ReadOptions.from_settings(data) == ReadOptions()
    assert set(vars(ReadOptions())) <= set(data)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("fs", 0),
        ("fs", "fast"),
        ("fs", True),
        ("gain_uv", [1, 0]),
        ("adc_bits", 1.5),
        ("layout", 1),
    ],
)
def test_bad_settings_are_named(key, value):
    with pytest.raises(LfpaeError, match=f"data.{key}"):
        ReadOptions.from_settings({key: value})


def test_importing_loads_no_heavy_library():
    code = (
        "import sys, lfpae.metrics.scores\n"
        "from lfpae.recordings import conditioning, npy_writer, open, split, synthetic\n"
        "sys.exit(any(name in sys.modules for name in ('torch', 'neo', 'scipy')))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("change", "sidecar"),
    [
        (lambda x: x * 0.25e-6, {"gain_uv": 1e6}),
        (lambda x: (x * 0.25e-6).astype(">f4", order="F"), {"gain_uv": 1e6}),
        (lambda x: (x * 0.25).astype(np.float16), {"gain_uv": 1}),
        (lambda x: (x + 2048).astype(np.uint16), {"gain_uv": [0.25] * 5, "offset_uv": [-512] * 5}),
    ],
)
def test_any_units_give_the_clean_counts_and_gain(save, counts, read_all, change, sidecar):
    recording = open_recording(save(change(counts), **sidecar))
    np.testing.assert_array_equal(read_all(recording), counts)
    np.testing.assert_allclose(recording.info.gain_uv, 0.25, rtol=1e-6)
    assert recording.info.offset_uv is None


def test_without_a_gain_it_works_in_counts_and_says_so(save, counts):
    recording = open_recording(save(counts))
    assert recording.info.gain_uv is None
    assert "amplitudes are in counts" in recording.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_sidecar_as_people_type_it(save, counts, encoding):
    path = save(counts[:, :2])
    path.with_suffix(".json").unlink()
    text = '{"Fs": 250, "gain_uV": ["0.5", "2"], "channel_names": [" é ", "1"]}'
    path.with_suffix(".JSON").write_text(text, encoding=encoding)
    info = open_recording(path).info
    assert (info.fs_hz, info.gain_uv, info.channel_names) == (250, (0.5, 2), ("é", "1"))


def test_a_gain_without_its_offset_is_noted(counts, save):
    def notes(options, **sidecar):
        path = save((counts + 2048).astype(np.uint16), gain_uv=0.5, **sidecar)
        return " ".join(open_recording(path, options).notes)

    assert "-2048 times the gain" in notes(ReadOptions())
    assert "not its offset" in notes(ReadOptions(gain_uv=2), offset_uv=-1024)
    assert "offset" not in notes(ReadOptions(), offset_uv=-1024) + notes(ReadOptions(offset_uv=0))
