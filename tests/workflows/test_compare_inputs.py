import numpy as np

from lfpae.recordings.recording import ArraySegment, Recording, SignalInfo
from lfpae.workflows.compare.inputs import spooled


def test_a_spooled_recording_reads_the_same_in_any_order_and_leaves_no_file(tmp_path):
    counts = np.random.default_rng(0).integers(-(2**15), 2**15, (50, 2), np.int16)
    parts = np.split(counts, [7, 30])
    recording = Recording(tuple(map(ArraySegment, parts)), SignalInfo(1000.0, ("a", "b")))
    with spooled(recording, tmp_path) as copy:
        for segment, part in zip(copy.segments[::-1], parts[::-1], strict=True):
            assert np.array_equal(segment.read(3, segment.samples), part[3:])
            assert np.array_equal(segment.read(0, 5), part[:5])
            assert segment.read(4, 4).shape == (0, 2)
    assert not list(tmp_path.iterdir())
