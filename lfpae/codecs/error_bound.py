"""`max_error_uv`, turned into the counts that a codec keeps to."""

import math
from dataclasses import replace

import numpy as np

from lfpae.codecs.base import Codec, EncodeOptions
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Recording, SignalInfo

# So that 0.3 µV is three counts of 0.1.
_SLACK = 1 + 1e-9


def with_bound(
    options: EncodeOptions, codec: Codec, source: Recording | SignalInfo
) -> EncodeOptions:
    """For the channel with the greatest gain. Rounded counts are half a count off already."""
    if options.max_error_uv is None or codec.lossless:
        return options
    if not codec.bounds_error:
        raise LfpaeError(
            "This model cannot bound its error. Leave out max_error_uv=, or train "
            "model=learned_transform."
        )
    signal, rounded = (
        (source.info, source.rounded) if isinstance(source, Recording) else (source, 0)
    )
    if isinstance(source, Recording) and source._clipped:
        raise LfpaeError(
            f"{source.name} has values beyond the model's 16-bit counts, so max_error_uv= cannot "
            "hold. Train on a recording with this range, or leave those samples out."
        )
    gain = 1.0 if signal.gain_uv is None else float(np.abs(signal.gain_uv).max())
    counts = min(options.max_error_uv / gain * _SLACK, 2**16 - 1) - 0.5 * rounded
    if counts < 0:
        raise LfpaeError(
            f"The recording had to be rounded to 16-bit counts, which is an error of "
            f"{gain / 2:.4g} already. Give a larger max_error_uv=, or the ADC's own counts."
        )
    return replace(options, max_error=math.floor(counts))
