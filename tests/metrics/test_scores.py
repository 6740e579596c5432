import json
import subprocess
import sys

import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.metrics.scores import ScoreAccumulator


def score(original, copy, size=7001):
    accumulator = ScoreAccumulator("abcdef"[: original.shape[1]])
    for start in range(0, len(original), size):
        accumulator.update(original[start : start + size], copy[start : start + size])
    return accumulator.result()


def test_agrees_with_the_independent_scorer(shared_data, tmp_path, pair):
    paths = [tmp_path / "original.npy", tmp_path / "copy.npy"]
    for path, array in zip(paths, pair, strict=True):
        np.save(path, array)
    command = [sys.executable, shared_data / "yardstick.py", "score", *paths]
    expected = json.loads(subprocess.check_output(command))
    scores = score(*pair).to_json()
    assert {key: scores[key] for key in expected} == pytest.approx(expected, abs=1e-9)


def test_the_definitions(pair):
    x, y = (array.astype(float) for array in pair)
    scores = score(*pair, size=313)
    error = ((x - y) ** 2).mean(0)
    assert scores.channel_sndr_db == pytest.approx(10 * np.log10(x.var(0) / error))
    assert scores.channel_r2 == pytest.approx(1 - error / x.var(0))
    assert scores.mean_squared_error == pytest.approx(error.mean())
    x, y = ((array - x.min(0)) / np.ptp(x, axis=0) for array in (x, y))
    papers = 20 * np.log10(np.linalg.norm(x, axis=0) / np.linalg.norm(x - y, axis=0))
    assert scores.papers_sndr_db == pytest.approx(papers.mean())


def test_a_large_offset_changes_nothing(pair):
    assert score(pair[0] + 1e12, pair[1] + 1e12).sndr_db == pytest.approx(score(*pair).sndr_db)


def test_flat_channels_are_named_and_left_out(pair):
    original, copy = pair
    original[:, 0] = 32767
    scores = score(original, copy)
    assert scores.flat_channels == ("a",) and scores.to_json()["channel_r2"][0] is None
    assert scores.sndr_db == pytest.approx(score(original[:, 1:], copy[:, 1:]).sndr_db)


@pytest.mark.filterwarnings("error")
def test_what_is_undefined_is_null(pair):
    original, copy = pair
    exact = score(original, original).to_json()
    assert (exact["sndr_db"], exact["r2"]) == (None, 1)
    assert score(original[:, :1], copy[:, :1]).to_json()["local_sndr_db"] is None
    flat = json.loads(json.dumps(score(original * 0, copy).to_json(), allow_nan=False))
    assert flat["r2"] is None


def test_misuse(pair):
    with pytest.raises(LfpaeError, match="shape"):
        score(pair[0], pair[1][:, :1])
    with pytest.raises(LfpaeError, match="no samples"):
        ScoreAccumulator("a").result()
