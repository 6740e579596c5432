"""NeuroScope, mtscomp, and the formats that go through MNE or Neo."""

import struct

import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from tests.recordings.vendors import rigs
from tests.recordings.vendors.rigs import counts_of, lengths_of, microvolts_of, noise

COUNTS = noise(600, 4)
XML = """<parameters><acquisitionSystem><nBits>12</nBits><nChannels>4</nChannels>
<samplingRate>20000</samplingRate><voltageRange>10</voltageRange><amplification>400</amplification>
</acquisitionSystem><fieldPotentials><lfpSamplingRate>1250</lfpSamplingRate></fieldPotentials>
</parameters>"""


@pytest.mark.parametrize("suffix", [".lfp", ".eeg"])
def test_neuroscope_files_have_their_own_rates(tmp_path, suffix):
    (xml := tmp_path / "rat.xml").write_text(XML)
    COUNTS[:50].tofile(lfp := xml.with_suffix(suffix))
    COUNTS.tofile(wide := xml.with_suffix(".dat"))
    for given in (tmp_path, xml, lfp):
        recording = open_recording(given)
        assert recording.fs_hz == 1250
        np.testing.assert_allclose(microvolts_of(recording), COUNTS[:50] * 1e7 / 4096 / 400)
    assert open_recording(wide).fs_hz == 20_000
    assert open_recording(wide, ReadOptions(dtype="int16", channel_count=2, fs=9)).channels == 2
    xml.write_text(XML.replace("lfpSamplingRate", "other"))
    with pytest.raises(LfpaeError, match=r"rat\.xml gives no lfpSamplingRate"):
        open_recording(lfp)


@pytest.mark.parametrize(("dtype", "order"), [("int16", "MULTIPLEXED"), ("float32", "VECTORIZED")])
def test_brainvision(tmp_path, dtype, order):
    pytest.importorskip("mne")
    channels = [("A", 0.1, "µV"), ("B", 0.5, "mV"), ("skin", 1, "C"), ("C", "", "")]
    path = rigs.write_brainvision(tmp_path / "a.vhdr", COUNTS.astype(dtype), channels, [250], order)
    for given in (path, tmp_path, tmp_path / "a.eeg"):
        recording = open_recording(given)
        assert (recording.fs_hz, lengths_of(recording), recording.rounded) == (
            500,
            [250, 350],
            False,
        )
        np.testing.assert_allclose(microvolts_of(recording), COUNTS[:, [0, 1, 3]] * [0.1, 500, 1])
    for file in [*tmp_path.iterdir()]:
        file.rename(file.with_stem("b"))
    assert lengths_of(open_recording(tmp_path)) == [250, 350]
    (tmp_path / "b.eeg").unlink()
    with pytest.raises(LfpaeError, match=r"a\.eeg"):
        open_recording(tmp_path)


def test_fif_has_types_of_its_own(tmp_path):
    mne = pytest.importorskip("mne")
    info = mne.create_info(["DC1", "A", "B", "C"], 1000, ["seeg", "ecg", "stim", "ecog"])
    mne.io.RawArray(COUNTS.T * 1e-6, info, verbose=False).save(
        tmp_path / "a_raw.fif", verbose=False
    )
    np.testing.assert_allclose(microvolts_of(open_recording(tmp_path)), COUNTS[:, [0, 3]], 1e-6)


def test_cbin_with_a_meta_or_without(tmp_path):
    mtscomp = pytest.importorskip("mtscomp")
    plain = rigs.write_spikeglx(tmp_path, COUNTS, "imec0.lf")
    expected, packed = microvolts_of(open_recording(plain)), plain.with_suffix(".cbin")
    layout = {"sample_rate": 2500, "n_channels": 4, "dtype": np.int16, "chunk_duration": 0.1}
    mtscomp.compress(plain, packed, plain.with_suffix(".ch"), n_threads=1, quiet=True, **layout)
    plain.unlink()
    for given in (packed, tmp_path):
        np.testing.assert_array_equal(microvolts_of(open_recording(given)), expected)
    plain.with_suffix(".meta").unlink()
    np.testing.assert_array_equal(counts_of(open_recording(tmp_path)), COUNTS)
    rigs.cut(packed, 10)
    with pytest.raises(LfpaeError, match="cbin is cut off"):
        open_recording(packed)


def test_a_neuroexplorer_file_goes_through_neo(tmp_path):
    header = struct.pack("<4si256sdiii260x", b"NEX1", 104, b"", 40_000, 0, 24_000, 1)
    # One continuous variable of one fragment, at 1 kHz and 0.002 mV a count.
    variable = struct.pack("<ii64sii32xddi76x", 5, 100, b"FP01", 752, 1, 1000, 0.002, 600)
    (tmp_path / "a.nex").write_bytes(header + variable + bytes(8) + COUNTS[:, 0].tobytes())
    (tmp_path / "trials.csv").write_text("1,2\n3,4\n")
    recording = open_recording(tmp_path)
    assert (recording.fs_hz, recording.info.channel_names) == (1000, ("FP01",))
    np.testing.assert_allclose(microvolts_of(recording), COUNTS[:, :1] * 2)


@pytest.mark.parametrize(
    "suffix",
    ["plx", "pl2", "tsq", "abf", "smr", "smrx", "trc", "rec", "vhdr", "set", "cbin", "cnt", "eeg"],
)
def test_a_damaged_file_is_named(tmp_path, suffix):
    (path := tmp_path / f"odd.{suffix}").write_bytes(b"nothing of the kind " * 10)
    with pytest.raises(LfpaeError, match=r"odd\.|not installed"):
        open_recording(path)
