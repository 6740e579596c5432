import h5py
import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from tests.recordings.vendors import rigs
from tests.recordings.vendors.rigs import counts_of, microvolts_of, noise, notes_of

COUNTS = noise(12_800, 4)
NAMES = ("LA1", "DC01", "LA2", "EKG1")
OTHERS = [
    *("POL DC03", "DC2", "POL $A2", "EKGR", "ECG2+", "EEG EKG-Ref", "Left EOG", "HEOG", "REMG"),
    *("TRIG", "Trigger_in", "OSAT", "SpO2", "PR", "Pleth", "MKR2+", "ADC4", "AUX1", "imec0.ap#SY0"),
    *("Photic", "ANALOG-IN-1", "ainp3", "STI 014", "Patient Event"),
    *("PULS+", "BEAT+", "thor+", "Abdomen", "Chin1", "Heart Rate", "CO2Wave", "TRG", "Position"),
]
ELECTRODES = [
    *("ECoG1", "PreCG2", "ACC1", "AIN3", "MIC2", "LOC1", "PR4", "SY2", "CO2", "Temp3", "LDC1"),
    *("A1", "E", "A-000_DC", "Stim2"),
]


def test_labels(save):
    names = [*OTHERS, *ELECTRODES]
    recording = open_recording(save(noise(100, len(names)), channel_names=names))
    assert list(recording.info.channel_names) == ELECTRODES
    assert ", ".join(OTHERS) in notes_of(recording)


def edf(folder):
    return rigs.write_labelled_edf(folder / "a.edf", COUNTS, NAMES)


def neuralynx(folder):
    for index, name in enumerate(NAMES):
        rigs.write_neuralynx(folder, COUNTS[:, [index]], name=name)
    return folder


def nwb(folder, column="channel_name", cells=NAMES):
    with h5py.File(rigs.write_nwb(folder / "a.nwb", COUNTS), "a") as file:
        file["acquisition/raw/electrodes"] = np.arange(4)
        file[f"general/extracellular_ephys/electrodes/{column}"] = list(cells)
    return folder


def table(folder):
    rows = np.column_stack([np.arange(len(COUNTS)), COUNTS])
    np.savetxt(folder / "a.csv", rows, "%d", ",", header=",".join(["t (ms)", *NAMES]), comments="")
    return folder


@pytest.mark.parametrize("write", [edf, neuralynx, nwb, table])
def test_every_reader_leaves_them_out_unless_asked(tmp_path, write):
    recording = open_recording(path := write(tmp_path))
    np.testing.assert_array_equal(counts_of(recording), COUNTS[:, [0, 2]])
    assert "not electrodes: DC01, EKG1" in notes_of(recording)
    asked = open_recording(path, ReadOptions(channels=["EKG1", "LA1", "DC01"]))
    np.testing.assert_array_equal(counts_of(asked), COUNTS[:, [3, 0, 1]])


def test_indices_and_gain_lists_put_last_what_the_format_itself_marks(tmp_path):
    path = rigs.write_labelled_edf(tmp_path / "a.edf", COUNTS, ["ECG", "LA1", "DC1", "LA2"])
    recording = open_recording(path, ReadOptions(channels="0-3", gain_uv=[1, 2, 3]))
    assert recording.info.channel_names == ("LA1", "DC1", "LA2", "ECG")
    assert recording.info.gain_uv == pytest.approx((1, 2, 3, 800 / 65535))


def test_an_nwb_group_shows_it_too(tmp_path):
    recording = open_recording(nwb(tmp_path, "group_name", ["probe", "probe", "ADC", "probe"]))
    assert recording.info.channel_names == ("ch0", "ch1", "ch3")


def test_a_stream_of_other_inputs_is_second_choice(tmp_path):
    rigs.write_neuralynx(tmp_path, COUNTS)
    rigs.write_neuralynx(tmp_path, COUNTS, fs=4000, name="TTL{}")
    assert open_recording(tmp_path).fs_hz == 2000
    assert open_recording(tmp_path, ReadOptions(stream="4000Hz")).channels == 4


def test_blackrock_electrodes_may_have_the_ids_of_analog_inputs(tmp_path):
    path, ids = tmp_path / "a.ns2", (128, 129, 143, 144)
    rigs.write_blackrock(path, [(0, COUNTS)], ids, labels={143: "ainp15"})
    assert open_recording(path).info.channel_names == ("elec128", "elec129", "elec144")


def test_bids_types_overrule_labels_and_give_units(tmp_path):
    (folder := tmp_path / "sub-1/ses-a/ieeg").mkdir(parents=True)
    path = rigs.write_labelled_edf(folder / "sub-1_ses-a_run-1_ieeg.edf", COUNTS, NAMES, unit="")
    rows = "name\ttype\tunits\nLA1\tSEEG\tmV\nDC01\tseeg\tuV\nLA2\tMISC\tuV\nEKG1\tn/a\tn/a\n"
    (tmp_path / "sub-1/sub-1_channels.tsv").write_text(rows, "utf-8-sig")
    (folder / "sub-1_ses-a_run-2_channels.tsv").write_text("name\ttype\nLA1\tECG\n")
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-1\t30\n")
    physical = (COUNTS[:, :2].astype(int) + 32768) * 800 / 65535 - 300
    for given in (path, folder, folder.parent, tmp_path / "sub-1", tmp_path):
        np.testing.assert_allclose(microvolts_of(open_recording(given)), physical * [1e3, 1])
    with pytest.raises(LfpaeError, match="only describes a recording"):
        open_recording(tmp_path / "sub-1/sub-1_channels.tsv")
    rigs.write_brainvision(folder / "sub-1_ses-a_run-2_ieeg.vhdr", COUNTS, [("A", 1, "uV")] * 4)
    with pytest.raises(LfpaeError, match=r"run-1_ieeg\.edf, \S*run-2_ieeg\.vhdr\.$"):
        open_recording(tmp_path)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a"])
def test_an_empty_column_is_left_out_and_a_marker_can_be_asked_for(tmp_path, cell):
    rows = "".join(f"{t},{a},{t % 2},{cell},{b}\n" for t, (a, b) in enumerate(COUNTS[:50, :2]))
    (tmp_path / "a.csv").write_text("t (ms),A (uV),trigger,B (uV),C (uV)\n" + rows)
    recording = open_recording(tmp_path)
    np.testing.assert_array_equal(microvolts_of(recording), COUNTS[:50, :2])
    assert "hold no signal: B." in notes_of(recording)
    asked = open_recording(tmp_path, ReadOptions(channels=[2, "trigger"]))
    np.testing.assert_array_equal(counts_of(asked).T, [COUNTS[:50, 1], np.arange(50) % 2])


def test_an_electrode_without_a_unit_keeps_its_place(tmp_path):
    signals = [("G1", "uV", 100), ("G2", "", 100), ("G3", "uV", 100), ("X", "", 100)]
    signals += [("G4", "uV", 100)]
    path = rigs.write_edf(tmp_path / "a.edf", noise(200, 5), signals)
    np.testing.assert_array_equal(counts_of(open_recording(path)), noise(200, 5)[:, [0, 1, 2, 4]])


def test_another_input_that_is_out_of_step_does_not_stop_the_electrodes(tmp_path):
    rigs.write_neuralynx(tmp_path, COUNTS)
    rigs.write_neuralynx(tmp_path, COUNTS[:, :1], np.arange(25) * 256_000 + 10**5, name="EKG")
    recording = open_recording(tmp_path)
    np.testing.assert_array_equal(counts_of(recording), COUNTS)
    assert "EKG.ncs" in notes_of(recording)


@pytest.mark.parametrize("column", ["location", "group_name"])
def test_a_part_of_the_brain_is_not_taken_for_another_input(tmp_path, column):
    recording = open_recording(nwb(tmp_path, column, ["LOC", "PR", "EMG", "CA1"]))
    np.testing.assert_array_equal(counts_of(recording), COUNTS[:, [0, 1, 3]])
