import numpy as np
import pytest

import lfpae


def test_a_lossless_model_refuses_floats_that_it_would_round(tmp_path):
    rng = np.random.default_rng(0)
    counts = lfpae.open_recording(rng.integers(-99, 99, (4000, 2)).astype(np.int16), fs=1000)
    model = lfpae.train(counts, tmp_path / "m", model="huffman").model
    np.save(tmp_path / "floats.npy", 30 * rng.standard_normal((4000, 2)))
    with pytest.raises(lfpae.LfpaeError, match="cannot keep it losslessly"):
        lfpae.compress(
            model, tmp_path / "floats.npy", tmp_path / "x.lfpz", settings={"data.fs": 1000}
        )
    assert not (tmp_path / "x.lfpz").exists()
