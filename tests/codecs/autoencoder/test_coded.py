"""The entropy-coded autoencoder with any constants that loading lets through."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lfpae
from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.autoencoder.coded import LatentTransform
from lfpae.codecs.registry import load_codec
from lfpae.errors import LfpaeError
from lfpae.integer.interpreter import run, to_windows
from tests.codecs.autoencoder.codecs import any_coded_codec
from tests.paths import STORED

CASE = STORED / "coded-autoencoder-v1"


@given(st.integers(0, 2**32 - 1))
def test_the_levels_are_the_defined_ones_and_come_back(seed):
    codec, counts = any_coded_codec(seed)
    transform, windows = codec.transform, to_windows(counts, codec.window_samples)
    # In Python's integers, which cannot overflow or round.
    groups = run(codec.graph, windows).output.reshape(-1, len(transform.centre)).astype(object)
    shifts = transform.shifts.astype(object)
    sums = (groups - transform.centre.astype(object)) @ transform.analysis.T.astype(object)
    expected = ((sums + 2**shifts // 2) // 2**shifts).clip(-32767, 32767)

    block, loaded = codec.encode_block(counts), load_codec(codec.save())
    levels = loaded.tables.decode(block.payload, len(windows))
    assert levels.reshape(expected.shape).tolist() == expected.tolist()
    assert np.array_equal(loaded.tables.decode(block.packets[-1], 1)[0], levels[-1])
    assert loaded.save() == codec.save()


@given(st.integers(0, 2**32 - 1), st.floats(-4, 2))
def test_integer_weights_keep_to_the_float_ones(seed, exponent):
    rng = np.random.default_rng(seed)
    analysis, latents = 10**exponent * rng.normal(size=(3, 8)), rng.integers(-9, 9, (5, 8))
    levels = LatentTransform.nearest(np.zeros(8), analysis, analysis).levels(latents)[:, 0]
    assert np.abs(levels - latents @ analysis.T).max() <= 0.5 + 72 * np.abs(analysis).max() / 2**15


def test_the_stated_bytes_are_those_of_the_exported_tables():
    codec = lfpae.load_model(CASE / "model").codec
    tables = codec.coder_constants().values()
    assert codec.describe()["entropy_coder_bytes"] == sum(table.nbytes for table in tables)


def test_a_payload_of_the_wrong_length_is_refused():
    codec = lfpae.load_model(CASE / "model").codec
    payload = codec.encode_block(np.load(CASE / "input.npy")[:400]).payload
    for wrong in (payload[: len(payload) // 2], payload + b"\0", b""):
        with pytest.raises(LfpaeError, match="length is wrong"):
            codec.decode_block(wrong, 400)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("analysis", lambda x: x.astype(np.int32)),
        ("analysis", lambda x: x[:, :-1]),
        ("centre", lambda x: x[:0]),
        ("shifts", lambda x: x + 64),
        ("synthesis", lambda x: x * np.float32("nan")),
        ("log_means", lambda x: x[:, :-1]),
        ("probabilities", lambda x: x * 0),
    ],
)
def test_a_damaged_coder_is_refused(name, change):
    parts = lfpae.load_model(CASE / "model").parts
    description, arrays = unpack_bundle(parts.encoder)
    arrays[f"coder/{name}"] = np.ascontiguousarray(change(arrays[f"coder/{name}"]))
    with pytest.raises(LfpaeError, match="damaged"):
        load_codec(replace(parts, encoder=pack_bundle(description, arrays)))
