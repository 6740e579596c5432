import csv
import json
import shutil

import numpy as np
import pytest

import lfpae
from lfpae.cli.main import main
from lfpae.workflows.study import runs

QUICK = ["schedule=quick", "trainer.max_steps=1"]


def table(folder):
    return list(csv.DictReader((folder / "results.csv").read_text("utf-8").splitlines()))


@pytest.fixture(scope="module")
def counts_npz(tmp_path_factory):
    """Twelve channels whose rates follow a velocity, in bins of 10 ms."""
    rng, time = np.random.default_rng(0), np.arange(3000) / 100
    velocity = np.stack([np.sin(2 * time), np.cos(3.1 * time)], axis=1)
    counts = rng.poisson(0.3 * np.exp(velocity @ rng.normal(size=(2, 12)))).astype(np.uint8)
    path = tmp_path_factory.mktemp("counts") / "counts.npz"
    np.savez(path, counts=counts, velocity=velocity, bin_s=0.01)
    return path


def test_every_paper_is_listed(capsys):
    assert main(["study", "--json"]) == 0
    assert len({each["paper"] for each in json.loads(capsys.readouterr().out)["studies"]}) == 5


@pytest.mark.parametrize("name", ["features", "alpha", "word_lengths", "architecture", "subjects"])
def test_each_study_plans_its_jobs(name, synthetic_npy):
    facts = lfpae.study(name, synthetic_npy, settings={"pruned_percents": [75]}).facts
    assert facts["jobs"] > 2 and facts["estimated_seconds"] > 60


def test_a_longer_schedule_is_estimated_to_take_longer(synthetic_npy):
    quick, plateau = (
        lfpae.study("pruning", synthetic_npy, settings={"schedule": each, "pruned_percents": [75]})
        for each in ("quick", "plateau")
    )
    assert quick.path is None and not quick.rows
    assert 0 < quick.facts["estimated_seconds"] < plateau.facts["estimated_seconds"]


def test_an_interrupted_study_goes_on_and_labels_its_figures(
    synthetic_npy, tmp_path, monkeypatch, capsys
):
    recording, out, train = tmp_path / "=<b>x.npy", tmp_path / "out", runs.train_model
    for suffix in (".npy", ".json"):
        shutil.copy(synthetic_npy.with_suffix(suffix), recording.with_suffix(suffix))
    calls = []

    def interrupted(*arguments, **named):
        calls.append(arguments)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return train(*arguments, **named)

    monkeypatch.setattr(runs, "train_model", interrupted)
    words = ["study", "pruning", str(recording), f"out={out}", "pruned_percents=[75]", *QUICK]
    assert main(words) == 130 and len(table(out)) == 1
    said = capsys.readouterr().err
    assert said.index("Estimate") < said.index("to train")
    assert main(words) == 0 and len(calls) == 3
    rows = table(out)
    assert [(row["pruning"], row["quoted_sndr_db_monkey_k"]) for row in rows] == [
        ("stochastic", "22.61"),
        ("magnitude", "22.38"),
    ]
    assert int(rows[0]["measured_parameter_bytes"]) < int(rows[1]["measured_parameter_bytes"])
    assert (rows[0]["recording"], rows[0]["synthetic"]) == ("'=<b>x.npy", "true")
    page = (out / "index.html").read_text("utf-8")
    assert "Quoted from the paper" in page and "Measured on synthetic data" in page
    assert "<b>x.npy" not in page
    assert main([*words, "seeds=2"]) == 1 and "overwrite=true" in capsys.readouterr().err


def test_calibration_through_a_launcher(synthetic_npy, tmp_path):
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=1"]
    result = lfpae.study("calibration", synthetic_npy, tmp_path / "out", settings=QUICK + launcher)
    scores = {tuple(row["case"].values())[::2]: row["measured"]["sndr_db"] for row in result.rows}
    assert not result.failed and len(scores) == 6
    assert scores["dense_ae", "retrained"] > scores["dense_ae", "original"]


def test_an_edited_recording_is_measured_again(tmp_path, monkeypatch, signal):
    monkeypatch.setattr("lfpae.workflows.study.savolainen._WIDTHS", range(5, 6))
    edited = signal.copy()
    edited[-400:-100:2] = 0  # between the stretches that a fingerprint reads
    first, second = (
        lfpae.study(
            "huffman", lfpae.open_recording(x, fs=1000), tmp_path / "out", overwrite=True
        ).rows
        for x in (signal, edited)
    )
    assert first[1]["measured"]["ratio"] > second[1]["measured"]["ratio"] > 1


def test_event_rate_trades_bits_for_error(synthetic_npy, tmp_path):
    rows = [
        row["measured"] for row in lfpae.study("event_rate", synthetic_npy, tmp_path / "o").rows
    ]
    for key in ("ratio_against_16_bits", "rms_error_uv"):
        assert rows[0][key] > rows[2][key] > rows[4][key]


def test_huffman_ratios_are_against_each_width(synthetic_npy, tmp_path, monkeypatch):
    monkeypatch.setattr("lfpae.workflows.study.savolainen._WIDTHS", range(5, 6))
    rows = lfpae.study("huffman", synthetic_npy, tmp_path / "out").rows
    ratios = {row["case"]["form"]: row["measured"]["ratio"] for row in rows}
    assert 1 < ratios["first_order"] < 1.6 < ratios["delta"] < 5


def test_the_spike_studies(counts_npz, tmp_path):
    rates = lfpae.study("spike_rates", counts_npz, tmp_path / "rates").rows
    fixed = [row for row in rates if row["case"]["codec"] == "fixed"]
    assert [round(*row["measured"].values()) for row in fixed] == [100, 50, 40, 30]
    errors = lfpae.study("spike_errors", counts_npz, tmp_path / "errors").rows
    linear = [row["measured"] for row in errors if row["case"]["decoder"] == "linear (r)"]
    assert linear[1]["p"] > 0.05 > linear[-1]["p"] and linear[-1]["score"] < linear[0]["score"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["prunning", "REC"], "Did you mean pruning"),
        (["pruning"], "was given 0 recordings"),
        (["pruning", "REC", "schedule=slow"], "schedule must be one of"),
        (["pruning", "REC", "trainer.step=1"], "Did you mean trainer.steps"),
        (["pruning", "REC", "pruned_percents=[60]"], "pruned_percents must be one of"),
        (["huffman", "absent.npy"], "does not exist"),
    ],
)
def test_bad_input_leaves_nothing(words, message, synthetic_npy, tmp_path, capsys):
    words = [str(synthetic_npy) if word == "REC" else word for word in words]
    assert main(["study", *words, f"out={tmp_path / 'out'}"]) == 1
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_strangers_folder_is_left_alone(synthetic_npy, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(lfpae.LfpaeError, match="neither empty nor a study"):
        lfpae.study("huffman", synthetic_npy, tmp_path, overwrite=True)
