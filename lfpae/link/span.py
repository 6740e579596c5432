"""What a receiver gives."""

from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class StreamSpan:
    """Samples `start` to `stop` of a segment. Each span starts where its segment's last stopped."""

    start: int
    stop: int
    # (stop − start, channels) int16, or None if they are missing.
    counts: np.ndarray | None
    # Decoded without the next window, which was lost, so a little less well than by `decompress`.
    degraded: bool = False
    # Counted from 0. An encoder that restarts begins a new one, whose samples count from 0 again.
    segment: int = 0
    # In place of missing counts: a guess from their neighbours. It is not data.
    concealed: np.ndarray | None = field(default=None, repr=False)
    # Shaped like the counts: the samples that the encoder was told to blank, and bridged.
    blanked: np.ndarray | None = field(default=None, repr=False)
    # For each channel, from version 2 packets: whether the encoder takes it for faulty; and its
    # rms error over the last 10 s, in counts if the gain is unknown.
    faulty: np.ndarray | None = field(default=None, repr=False)
    error_uv: np.ndarray | None = field(default=None, repr=False)
    # The fingerprint of the model that decoded it, and what that was given.
    model: str | None = None
    payload: bytes | None = field(default=None, repr=False)


def cut_span(span: StreamSpan, stop: int) -> StreamSpan:
    if span.stop <= stop:
        return span
    counts, concealed, blanked = (
        None if array is None else array[: stop - span.start]
        for array in (span.counts, span.concealed, span.blanked)
    )
    return replace(span, stop=stop, counts=counts, concealed=concealed, blanked=blanked)
