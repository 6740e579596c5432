"""A segment as a stream of chunks, and that stream as an ADC with another clock samples it."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from lfpae import checks
from lfpae.recordings.recording import Segment, chunks_of

# A lower rate leaves a millisecond without a sample, and no neural ADC has a higher one.
check_rate = checks.between(1000, 200_000)

_VALUES_A_READ = 1 << 17
_LEAST_READ = 64


def read_chunks(segment: Segment, channels: int) -> Iterator[np.ndarray]:
    return chunks_of(segment, max(_LEAST_READ, _VALUES_A_READ // channels))


def whole_bins(samples: int, fs_hz: float, bin_ms: float) -> int:
    # The margin keeps a bin that ends on the last sample from being lost to rounding.
    return math.floor(samples * 1e3 / (fs_hz * bin_ms) + 1e-7)


def sampled(
    chunks: Iterable[np.ndarray], from_hz: float, to_hz: float
) -> Iterator[tuple[int, np.ndarray]]:
    """(the first sample's index, (samples, channels) of float64), never empty.

    Linear interpolation, with no filter against aliasing. Sample n lies at n / to_hz seconds.
    """
    done, origin, last = 0, 0, None
    for chunk in _last_held(chunks):
        inputs = chunk if last is None else np.concatenate([last, chunk])
        end = origin + len(inputs) - 1
        # Each place comes from its own index, so that none depends on where chunks are cut.
        places = np.arange(done, math.ceil(end * to_hz / from_hz) + 1) * from_hz / to_hz
        places = places[places < end]
        if len(places):
            rows = places.astype(np.intp)
            before = inputs[rows - origin].astype(np.float64, copy=False)
            yield done, before + (inputs[rows - origin + 1] - before) * (places - rows)[:, None]
        done, origin, last = done + len(places), end, inputs[-1:]


def _last_held(chunks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """The last sample once more, so that it too lasts for a whole period."""
    chunk = None
    for chunk in chunks:
        yield chunk
    if chunk is not None:
        yield chunk[-1:]
