"""A signal's description under the JSON keys that every command uses for it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lfpae.recordings.info_json import compact
from lfpae.recordings.recording import SignalInfo


def signal_facts(
    info: SignalInfo, segment_samples: Sequence[int] | None = None
) -> dict[str, object]:
    """A model has a signal but no length, and so no `segment_samples`."""
    facts: dict[str, Any] = {"channels": info.channels, "fs": info.fs_hz}
    if segment_samples is not None:
        samples = int(sum(segment_samples))
        facts |= {
            "samples": samples,
            "segments": len(segment_samples),
            "seconds": samples / info.fs_hz,
        }
    return facts | {
        "gain_uv": None if info.gain_uv is None else compact(info.gain_uv),
        "adc_bits": info.adc_bits,
        "dtype": info.stored_dtype,
        "channel_names": list(info.channel_names),
        "synthetic": info.synthetic,
    }


def by_name(names: Sequence[str], shares: np.ndarray) -> dict[str, float]:
    """Those above zero. A name that repeats gets its channel's index."""
    return {
        names[c] if names.count(names[c]) == 1 else f"{names[c]} [{c}]": float(shares[c])
        for c in np.flatnonzero(shares).tolist()
    }
