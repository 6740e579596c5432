"""The learned transform's settings, with what follows from them for one recording."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lfpae.codecs.transform.link_plan import USUAL_WINDOW, Link
from lfpae.codecs.transform.settings import TransformModel, TransformSettings
from lfpae.recordings.recording import Recording, size_factor

# The ratios at which the budget is 16 kB and MobileNet 0.25×'s parameter memory.
_BUDGET_RATIOS, _BUDGET_BYTES = (50, 200), (76_080, 16_384)
_CROP_WINDOWS = 16


@dataclass(frozen=True, kw_only=True)
class Options(TransformModel):
    max_bytes: int
    ratio: float
    # What a window's packet may take, on average.
    window_bits: float
    # The layered design, for RAMAN with extensions; else the tiny one.
    wide: bool
    fs_hz: float
    link: Link | None

    @property
    def is_short(self) -> bool:
        """Whether a window holds too little of a slow rhythm, and leans on those before it."""
        return self.wide and self.window <= USUAL_WINDOW // 2

    @property
    def crop_windows(self) -> int:
        """How much of a block the fit looks at."""
        return min(self.block_windows, _CROP_WINDOWS * min(max(USUAL_WINDOW // self.window, 1), 3))

    @property
    def planned_bytes(self) -> int:
        """For all but the predictor."""
        return round(self.max_bytes * (1 - self.predictor_share))

    @classmethod
    def of(cls, settings: TransformSettings, recording: Recording) -> Self:
        settings, link = settings.planned(recording)
        model, channels = settings.model, recording.channels
        ratio, wide = settings.ratio_for(channels), model.activation_bits == 16
        logarithm = np.interp(np.log(ratio), np.log(_BUDGET_RATIOS), np.log(_BUDGET_BYTES))
        # More channels need more components, and each of those is longer.
        usual_bytes = round(float(np.exp(logarithm)) * size_factor(channels) ** 2)
        # A trial's last window takes a whole packet, however little of it is filled.
        windows = sum(-(-segment.samples // model.window) for segment in recording.segments)
        settled: dict[str, Any] = vars(model) | {
            "max_bytes": model.max_bytes or usual_bytes,
        }
        bits = 16 * channels * recording.samples / windows / ratio
        return cls(
            **settled, ratio=ratio, window_bits=bits, wide=wide, fs_hz=recording.fs_hz, link=link
        )
