"""Version 2 of the link packet and the .lfpz, and the parameter image, as lfpae wrote them."""

import json
from pathlib import Path

import numpy as np
import pytest

import lfpae
from tests.stored.make import image_of

CASES = sorted(path.parent for path in Path(__file__).parent.glob("*/packets.bin"))


def test_one_has_parity_and_one_has_none():
    facts = [lfpae.load_model(case / "model").codec.describe() for case in CASES]
    assert {bool(each.get("parity_bytes")) for each in facts} == {False, True}


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.name)
def test_the_packets_and_their_file_mean_what_they_meant(case, tmp_path):
    again = lfpae.receive(case / "model", case / "packets.bin", tmp_path / "again.lfpz").path
    expected, sidecar = (
        np.load(case / "received.npy"),
        json.loads((case / "received.json").read_text()),
    )
    for file in (case / "received.lfpz", again):
        result = lfpae.decompress(file, tmp_path / "received.npy", overwrite=True)
        np.testing.assert_allclose(np.load(result.path), expected, atol=1)
        assert json.loads(result.sidecar.read_text()).items() >= sidecar.items()
        assert np.array_equal(np.load(result.blanked), np.load(case / "received.blanked.npy"))


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.name)
def test_the_model_writes_the_same_packets(case):
    blank, encoder = (
        np.load(case / "received.blanked.npy"),
        lfpae.StreamEncoder(case / "model", boot=0),
    )
    packets = encoder.push(np.load(case / "input.npy")[: len(blank)], blank) + encoder.flush()
    assert b"".join(packets) == (case / "packets.bin").read_bytes()


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.name)
def test_firmware_in_the_field_is_sent_the_same_image(case):
    assert image_of(lfpae.load_model(case / "model")) == (case / "parameters.bin").read_bytes()
