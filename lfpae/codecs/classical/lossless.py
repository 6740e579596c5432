"""What fitting any lossless codec shares."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lfpae.checks import between
from lfpae.codecs.base import fixed_rate_error
from lfpae.codecs.fitting import FamilySettings, FitJob
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Recording

MAX_BLOCK_VALUES = 1 << 24


@dataclass(frozen=True, kw_only=True)
class LosslessSettings(FamilySettings):
    fit_values: Annotated[int, between(1, 1 << 25)] = 1

    def check(self, job: FitJob) -> None:
        if job.settings["ratio"] is not None:
            raise fixed_rate_error(None)
        if job.train.rounded:
            raise LfpaeError(
                f"{job.train.name} had to be rounded to 16-bit counts, so no codec can keep it "
                "exactly. Give the ADC's own counts, or choose a lossy model."
            )


def spread_blocks(recording: Recording, block_samples: int, values: int) -> Iterator[np.ndarray]:
    """Evenly spaced blocks that hold about `values` values, or all there are. At least one."""
    share = min(1.0, values / max(1, recording.samples * recording.channels))
    passed = taken = 0
    for segment in recording.segments:
        for start in range(0, segment.samples, block_samples):
            stop = min(start + block_samples, segment.samples)
            if taken <= share * passed:
                taken += stop - start
                yield segment.read(start, stop)
            passed += stop - start
