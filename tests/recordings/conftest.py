import json

import numpy as np
import pytest


@pytest.fixture
def counts():
    return np.random.default_rng(0).normal(0, 300, (600, 5)).round().astype(np.int16)


@pytest.fixture
def save(tmp_path):
    """Writes an array and its sidecar, and gives the array's path."""

    def write(array, **sidecar):
        np.save(tmp_path / "rec.npy", array)
        (tmp_path / "rec.json").write_text(json.dumps({"fs": 1000, **sidecar}))
        return tmp_path / "rec.npy"

    return write


@pytest.fixture(scope="session")
def read_all():
    return lambda recording, size=257: np.concatenate(list(recording.chunks(size)))
