import numpy as np
import pytest
from scipy.signal import butter, lfilter

from lfpae.errors import LfpaeError
from lfpae.recordings.low_pass import low_passed
from lfpae.recordings.recording import ArraySegment, Recording, SignalInfo

COUNTS = np.random.default_rng(0).integers(-9000, 9000, (3000, 2), np.int16)
RECORDING = Recording((ArraySegment(COUNTS),), SignalInfo(2000.0, ("a", "b")))


@pytest.mark.parametrize("cutoff_hz", [10, 300, 990])
def test_it_is_scipys_filter_at_any_chunk_size(cutoff_hz):
    filtered = low_passed(low_passed(RECORDING, cutoff_hz), cutoff_hz)
    whole = next(filtered.chunks(3000))
    expected = lfilter(*butter(2, cutoff_hz, fs=2000), COUNTS - COUNTS[0], axis=0) + COUNTS[0]
    np.testing.assert_allclose(whole, expected, atol=0.6)
    np.testing.assert_array_equal(np.concatenate(list(filtered.chunks(77))), whole)


def test_a_cutoff_beyond_the_band_is_refused():
    with pytest.raises(LfpaeError, match="under 1000"):
        low_passed(RECORDING, 1000)
