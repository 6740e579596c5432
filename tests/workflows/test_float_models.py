import pytest

import lfpae
from lfpae import LfpaeError
from lfpae.cli.main import main
from lfpae.codecs.base import EncodeOptions
from lfpae.workflows.common.encoding import encode_recording
from tests.paths import STORED

CASE = STORED / "float-autoencoder-v1"
MODEL, INPUT = CASE / "model", CASE / "input.npy"


def test_it_is_labelled_and_has_no_file_size(capsys):
    facts = lfpae.evaluate(MODEL, INPUT).to_json()
    assert facts["float"] and lfpae.info(MODEL).facts["float"]
    assert facts["file_bytes"] is facts["embedded_bytes"] is facts["embedded_share"] is None
    for words in (["evaluate", MODEL, INPUT], ["info", MODEL]):
        assert main(list(map(str, words))) == 0
        out = capsys.readouterr().out
        assert "(float, for study)" in out and "writes no file" in out


def test_files_and_links_refuse_it(tmp_path):
    with pytest.raises(LfpaeError, match="quantize=int8"):
        lfpae.compress(MODEL, INPUT, tmp_path / "x.lfpz")
    for end in (lfpae.StreamEncoder, lfpae.StreamDecoder):
        with pytest.raises(LfpaeError, match="quantize=int8"):
            end(MODEL)
    assert main(["demo", f"out={tmp_path}/demo", "model=dense_ae", "quantize=none"]) == 1
    assert not list(tmp_path.iterdir())


def test_a_file_that_claims_it_is_refused(tmp_path):
    model, recording, path = lfpae.load_model(MODEL), lfpae.open_recording(INPUT), tmp_path / "x"
    with path.open("wb") as file:
        encode_recording(model, recording, EncodeOptions(), embed=True, label="", file=file)
    with pytest.raises(LfpaeError, match="names a float model"):
        lfpae.decompress(path, tmp_path / "x.npy")
    with pytest.raises(LfpaeError, match="names a float model"):
        lfpae.info(path)
