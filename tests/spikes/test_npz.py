import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.spikes.binned import Binned
from lfpae.spikes.npz import read_counts, with_behaviour

COUNTS = np.arange(12).reshape(6, 2)


def saved(folder, **arrays):
    np.savez(folder / "x.npz", **{key: a for key, a in arrays.items() if a is not None})
    return folder / "x.npz"


def test_counts_saved_as_floats_read_the_same(tmp_path):
    binned = read_counts(saved(tmp_path, counts=COUNTS.astype(">f4"), bin_s=np.float32([0.1])))
    assert np.array_equal(binned.values, COUNTS)
    assert (binned.bin_ms, binned.segment_bins.tolist()) == (100, [6])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"counts": None}, "no array named counts; it has bin_s"),
        ({"counts": COUNTS / 5}, "whole numbers"),
        ({"counts": -COUNTS}, "whole numbers"),
        ({"counts": COUNTS[None]}, r"shape \(1, 6, 2\)"),
        ({"counts": np.array([{}])}, "holds objects"),
        ({"bin_s": 0}, "above 0"),
        ({"velocity": np.full((6, 2), np.nan)}, "not all finite"),
        ({"velocity": np.zeros((5, 2))}, "5 rows of velocity and 6"),
        ({"reach_bins": [2, 3]}, "add up to 5"),
        ({"reach_bins": [3, 3], "reach_direction": [1.0]}, "1 values of reach_direction for 2"),
        ({"reach_bins": [3, 3], "reach_direction": [0, 90]}, "radians"),
    ],
)
def test_a_mistake_is_named(tmp_path, change, cause):
    with pytest.raises(LfpaeError, match=cause):
        read_counts(saved(tmp_path, **{"counts": COUNTS, "bin_s": 0.001} | change))


def test_a_cut_file_is_refused(tmp_path):
    path = saved(tmp_path, counts=COUNTS, bin_s=0.001)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(LfpaeError, match="not a whole"):
        read_counts(path)


def test_behaviour_is_brought_to_the_bins_of_the_counts(tmp_path):
    binned = Binned(np.zeros((1000, 1), np.uint8), 1.0, np.array([1000]))
    seconds = (np.arange(100) + 0.5) / 100
    moved = with_behaviour(binned, saved(tmp_path, velocity=seconds, bin_s=0.01))
    np.testing.assert_allclose(moved.velocity[5:-5, 0], (np.arange(5, 995) + 0.5) / 1000)
    with pytest.raises(LfpaeError, match=r"lasts 0\.5 s, and the recording 1 s"):
        with_behaviour(binned, saved(tmp_path, velocity=seconds, bin_s=0.005))


def test_a_behaviour_file_changes_only_what_it_holds(tmp_path):
    reaches = Binned(COUNTS, 100.0, np.array([3, 3]), direction_rad=np.array([0, 1]))
    both = with_behaviour(reaches, saved(tmp_path, velocity=COUNTS, bin_s=0.1))
    assert both.direction_rad.tolist() == [0, 1]
    turned = with_behaviour(both, saved(tmp_path, reach_direction=[2, 3]))
    assert turned.direction_rad.tolist() == [2, 3]
    np.testing.assert_allclose(turned.velocity, COUNTS, atol=1e-9)
    with pytest.raises(LfpaeError, match="no behaviour to decode"):
        with_behaviour(reaches, saved(tmp_path, position=COUNTS, bin_s=0.1))
