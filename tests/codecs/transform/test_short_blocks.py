"""Thousands of short trials must not cost a pass each, and must give the same bytes."""

import numpy as np
import pytest

import lfpae
from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.transform.block_coder import BlockCoder
from lfpae.integer.executor import Executor
from tests.paths import STORED

MODEL = STORED / "transform-v1/model"


@pytest.mark.parametrize("options", [EncodeOptions(), EncodeOptions(ratio=12)])
def test_short_blocks_share_a_run_of_the_graph(monkeypatch, options):
    codec, runs, run = lfpae.load_model(MODEL).codec, [], Executor._run
    rng = np.random.default_rng(0)
    lengths = [*rng.integers(1, 2 * codec.window_samples, 99), codec.block_samples, 5]
    blocks = [rng.normal(0, 3000, (length, codec.channels)).astype(np.int16) for length in lengths]
    expected = [*map(codec.start_encoding(options), blocks)]
    monkeypatch.setattr(Executor, "_run", lambda *given: runs.append(1) or run(*given))
    found = [block for _, block in codec.encode_blocks(blocks, options)]
    assert [block.packets for block in found] == [block.packets for block in expected]
    clipped = [sum(b.clipped_inputs + b.clipped_activations for b in x) for x in (found, expected)]
    assert clipped[0] == clipped[1]
    assert len(runs) < len(blocks) / 5


def test_a_fit_codes_many_blocks_as_it_would_each():
    model = lfpae.load_model(MODEL).codec.model
    blocks = np.random.default_rng(0).integers(-5000, 5000, (7, 2, len(model.scales)), np.int32)
    together = BlockCoder(model, 0).encode_apart(blocks, traced=True)
    each = [BlockCoder(model, 0).encode(block, traced=True)[1] for block in blocks]
    for field in ("decoded", "ends", "trace"):
        expected = np.concatenate([getattr(windows, field) for windows in each])
        np.testing.assert_array_equal(getattr(together, field), expected)
