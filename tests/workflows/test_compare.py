import base64
import csv
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import lfpae
from lfpae.cli.main import main
from lfpae.errors import MissingLibraryError
from lfpae.recordings import conditioning
from lfpae.recordings.recording import ArraySegment
from lfpae.workflows.compare import contest as compare_contest
from lfpae.workflows.compare.rivals import baselines

NAMES = ["<script>", "=1+1", "$x$", "$\\frac{$", "a\x07", "通道", "@g", "h"]


@pytest.fixture
def no_page(monkeypatch):
    """Drawing takes longer than all else."""
    monkeypatch.setattr("lfpae.workflows.compare.comparison_page", lambda _: "")


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    """Twelve trials with awkward channel names. Those labelled "on" carry a 60 Hz rhythm."""
    counts = next(lfpae.synthetic_recording(seconds=3, channels=8, seed=2).chunks(6000))
    counts = counts.reshape(12, 500, 8).copy()
    rhythm = counts.std() * np.sin(2 * np.pi * 60 * np.arange(500) / 2000)
    counts[::2] += rhythm.astype(np.int16)[:, None]
    path = tmp_path_factory.mktemp("trials") / "<b>trials.npy"
    np.save(path, counts)
    sidecar = {"fs": 2000, "channel_names": NAMES, "labels": ["on", "off"] * 6, "synthetic": True}
    path.with_suffix(".json").write_text(json.dumps(sidecar))
    return path


@pytest.fixture(scope="module")
def compared(tmp_path_factory, trials, synthetic_npy, transform_model):
    out = tmp_path_factory.mktemp("compared") / "out"
    chosen = {"codecs": ["pca", "group_mean"], "ratios": [8]}
    return lfpae.compare(trials, transform_model, out, train=synthetic_npy, **chosen)


def of(result, codec):
    return [entry for entry in result.results if entry["codec"] == codec]


def test_figures_are_those_of_train_and_evaluate(compared, trials, synthetic_npy, transform_model):
    pca = lfpae.train(synthetic_npy, compared.path.with_name("pca"), model="pca", ratio=8).model
    cases = [("transform", transform_model, None, None), ("transform", transform_model, 8, 8)]
    for codec, model, asked, ratio in [*cases, ("pca", pca, 8, None)]:
        (entry,) = (e for e in of(compared, codec) if e["asked_ratio"] == asked)
        expected = lfpae.evaluate(model, trials, ratio=ratio).to_json()
        for key in ("sndr_db", "local_sndr_db", "r2", "bits_per_sample", "ratio"):
            assert entry[key] == pytest.approx(expected[key])
    assert not compared.skipped and not compared.facts["warnings"]
    assert all(e["lossless"] and e["mean_squared_error"] == 0 for e in of(compared, "group_mean"))
    assert json.loads((compared.path / "results.json").read_text()) == compared.facts


def test_memory_is_what_the_export_states(compared, transform_model, tmp_path, monkeypatch):
    monkeypatch.setattr("lfpae.exporters.c.check._COMPILERS", ())
    quick = {"qonnx": False, "windows": 1}
    stated = lfpae.export(transform_model, tmp_path / "c", ratio=8, settings=quick).manifest["c"]
    (entry,) = (e for e in of(compared, "transform") if e["asked_ratio"] == 8)
    parts = entry["encoder_ram_bytes"], entry["encoder_constant_bytes"]
    assert parts == (stated["state_bytes"], stated["constant_bytes"])
    assert entry["encoder_memory_bytes"] == sum(parts)
    assert of(compared, "pca")[0]["encoder_ram_bytes"] is None


def test_baselines_are_tried_at_the_models_own_rate(compared):
    (own,) = (e["ratio"] for e in of(compared, "transform") if e["asked_ratio"] is None)
    assert sorted(e["asked_ratio"] for e in of(compared, "pca"))[:2] == pytest.approx(
        [8, own], rel=1e-3
    )


def test_ratios_beyond_reach_are_listed_once(no_page, tmp_path, synthetic_npy, transform_model):
    twins = [transform_model, transform_model]
    result = lfpae.compare(synthetic_npy, twins, tmp_path / "out", codecs=[], ratios=[0.02, 0.1])
    assert [entry["asked_ratio"] for entry in of(result, "transform (2)")] == [0.1, None]
    assert len(result.facts["advice"]) == 3


def test_labels_are_read_before_and_after(compared):
    assert compared.facts["classifier"]["chance"] == 0.5
    assert compared.facts["classifier"]["accuracy"] > 0.75
    assert of(compared, "transform")[0]["classifier_accuracy"] > 0.75


def test_names_stay_text_and_the_page_stands_alone(compared):
    page = compared.page.read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page and page.count("<script") == 1 and "<b>trials" not in page
    assert "Synthetic data" in page and "Quoted from papers" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.*?)"', page))
    images = [base64.b64decode(text) for text in re.findall('base64,(.*?)"', page)]
    drawn = {text for image in images for text in ElementTree.fromstring(image).itertext()}
    assert {"<script>", "=1+1", "$x$"} <= drawn
    with (compared.path / "channels.csv").open(encoding="utf-8", newline="") as file:
        channels = [row["channel"] for row in csv.DictReader(file)]
    assert channels[:3] == ["<script>", "'=1+1", "$x$"]


def test_it_warns_only_of_a_model_that_saw_the_test_part(
    no_page, tmp_path, trials, synthetic_npy, tiny_model
):
    held_out = lfpae.compare(synthetic_npy, tiny_model, tmp_path / "a", codecs=[])
    assert not held_out.facts["warnings"] and held_out.facts["samples"] == 805
    assert len(held_out.results) == 1  # its rate is fixed
    seen = lfpae.compare(synthetic_npy, tiny_model, tmp_path / "b", train=trials, codecs=[])
    assert "tiny was trained on the test part" in seen.facts["warnings"][0]


def test_a_missing_or_failing_codec_loses_no_other(monkeypatch, tmp_path, synthetic_npy, capsys):
    fit = compare_contest.fit_baseline

    def failing(name, *rest):
        if name == "sz3":
            raise MissingLibraryError("pysz", "pip install pysz")
        return 1 / 0 if name == "pca" else fit(name, *rest)

    monkeypatch.setattr(compare_contest, "fit_baseline", failing)
    train = tmp_path / "a b,[c]=.npy"
    for suffix in (".npy", ".json"):
        shutil.copy(synthetic_npy.with_suffix(suffix), train.with_suffix(suffix))
    words = ["compare", str(synthetic_npy), f"train={train}", f"out={tmp_path / 'out'}"]
    assert main([*words, "codecs=[sz3,pca]"]) == 1
    assert "No codec gave a result" in capsys.readouterr().err and not (tmp_path / "out").exists()
    assert main([*words, "codecs=[sz3,pca,group_mean]"]) == 0
    printed = capsys.readouterr().out
    for text in ("pip install pysz", "ZeroDivisionError", "exact", "train= is the test recording"):
        assert text in printed
    assert "<code>pip install pysz</code>" in (tmp_path / "out" / "index.html").read_text("utf-8")
    assert main([*words, "codecs=[group_mean]"]) == 1
    assert "overwrite=true" in capsys.readouterr().err


def test_broadband_is_resampled_once(no_page, monkeypatch, tmp_path):
    read, lengths = conditioning._Resampled.read, []

    def counted(self, start, stop):
        lengths.append(stop - start)
        return read(self, start, stop)

    monkeypatch.setattr(conditioning._Resampled, "read", counted)
    recording = lfpae.synthetic_recording(seconds=2, channels=4, fs_hz=10_000)
    result = lfpae.compare(recording, [], tmp_path / "out", codecs=["pca"], ratios=[4, 8])
    assert [entry["fs"] for entry in result.results] == [2000, 2000]
    assert sum(lengths) == 4000


def test_a_broadband_model_keeps_every_codec_at_its_rate(no_page, tmp_path):
    recording = lfpae.synthetic_recording(seconds=1, channels=4, fs_hz=10_000)
    wide = lfpae.train(recording, tmp_path / "wide", model="huffman").model
    for out, train in (("split", None), ("whole", recording)):
        result = lfpae.compare(
            recording, wide, tmp_path / out, train=train, codecs=["pca"], ratios=[4]
        )
        rates = {entry["codec"]: entry["fs"] for entry in result.results}
        assert rates == {"wide": 10_000, "pca": 10_000}

    narrow = lfpae.train(recording, tmp_path / "narrow", model="pca", ratio=4).model
    with pytest.raises(lfpae.LfpaeError, match="wide takes broadband and narrow takes LFP"):
        lfpae.compare(recording, [narrow, wide], tmp_path / "mixed")


def test_a_flat_recording_still_gets_a_page(tmp_path):
    recording = lfpae.synthetic_recording(seconds=1, channels=2)
    flat = replace(recording, segments=(ArraySegment(np.zeros((2000, 2), np.int16)),))
    result = lfpae.compare(flat, [], tmp_path / "out", codecs=["pca", "group_mean"], ratios=[4])
    assert "An exact copy" in result.page.read_text("utf-8")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"codecs": ["ds_cae1"]}, "no baseline 'ds_cae1'"),
        ({"codecs": []}, "nothing to compare"),
        ({"ratios": [0]}, "above 0"),
        ({"train": Path("absent.npy")}, "does not exist"),
    ],
)
def test_bad_input_leaves_nothing(tmp_path, synthetic_npy, given, message):
    with pytest.raises(lfpae.LfpaeError, match=message):
        lfpae.compare(synthetic_npy, [], tmp_path / "out", **given)
    assert not list(tmp_path.iterdir())


def test_every_baseline_has_a_point_to_try():
    found = {baseline.name: baseline for baseline in baselines()}
    assert found["pca"].by_ratio and not found["huffman"].by_ratio
    assert all(baseline.variants for baseline in found.values())
