"""Files that an earlier lfpae wrote still open, and mean what they meant. make.py adds a case."""

import json
from pathlib import Path

import numpy as np
import pytest

import lfpae
from lfpae.codecs import registry
from lfpae.container import model_folder
from lfpae.container.lfpz import LfpzReader, header
from lfpae.errors import MissingLibraryError

CASES = sorted(path.parent for path in Path(__file__).parent.glob("*/input.npy"))
# A float model writes no file.
FLOAT_CASES = [case for case in CASES if (case / "scores.json").exists()]
FILE_CASES = [case for case in CASES if case not in FLOAT_CASES]


@pytest.fixture(params=FILE_CASES, ids=lambda path: path.name)
def case(request):
    return request.param


@pytest.fixture(autouse=True)
def skip_without_the_library(request):
    if "case" in request.fixturenames:
        try:
            assert lfpae.load_model(request.getfixturevalue("case") / "model").codec
        except MissingLibraryError as error:
            pytest.skip(str(error))


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def payloads(path):
    with LfpzReader(path) as reader:
        return [block.payload for block in reader.blocks()]


def test_every_codec_kind_and_todays_versions_have_a_case():
    manifests = [read_json(case / "model/manifest.json") for case in CASES]
    assert {manifest["codec_kind"] for manifest in manifests} == set(registry._CODECS)
    assert model_folder.FORMAT_VERSION in {manifest["format_version"] for manifest in manifests}
    versions = {(case / "bare.lfpz").read_bytes()[8:10] for case in FILE_CASES}
    assert header.FORMAT_VERSION.to_bytes(2, "little") in versions


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.name)
def test_the_model_opens_whole(case):
    model, manifest = lfpae.load_model(case / "model"), read_json(case / "model/manifest.json")
    facts = lfpae.info(case / "model").to_json()
    for key in ("fingerprint", "channels", "fs", "settings", "trained_on"):
        assert facts[key] == manifest[key]
    assert facts["synthetic"]
    assert bool(model_folder.load_weights(model)) == (model_folder.WEIGHTS in manifest["files"])


@pytest.mark.parametrize(
    ("name", "with_model"), [("embedded.lfpz", False), ("embedded.lfpz", True), ("bare.lfpz", True)]
)
def test_the_files_decode_as_they_did(case, tmp_path, name, with_model):
    assert not lfpae.info(case / name).to_json()["gaps"]
    model = case / "model" if with_model else None
    result = lfpae.decompress(case / name, tmp_path / "x.npy", model=model)
    decoded, expected = np.load(result.path), np.load(case / "decoded.npy")
    assert (decoded.shape, decoded.dtype) == (expected.shape, expected.dtype)
    # A float decoder may round the other way on another processor.
    allowed = 0 if lfpae.load_model(case / "model").codec.lossless else 1
    assert np.abs(decoded.astype(int) - expected).max() <= allowed
    assert read_json(result.sidecar).items() >= read_json(case / "decoded.json").items()


def test_the_encoder_writes_the_same_payloads(case, tmp_path):
    if case.name.split("-")[0] in ("flac", "wavpack", "zstd"):
        pytest.skip("another version of the library may write other bytes")
    written = lfpae.compress(case / "model", case / "input.npy", tmp_path / "x.lfpz").path
    assert payloads(written) == payloads(case / "embedded.lfpz") == payloads(case / "bare.lfpz")


@pytest.mark.parametrize("case", FLOAT_CASES, ids=lambda path: path.name)
def test_a_float_model_scores_as_it_did(case):
    scores = lfpae.evaluate(case / "model", case / "input.npy").scores
    expected = read_json(case / "scores.json")
    assert scores.channel_sndr_db == pytest.approx(expected["channel_sndr_db"], abs=0.01)
    assert scores.mean_squared_error == pytest.approx(expected["mean_squared_error"], rel=1e-3)
