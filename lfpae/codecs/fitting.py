"""What fitting any codec takes and gives."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from lfpae.codecs.base import Codec, CodecParts
from lfpae.recordings.recording import Recording
from lfpae.settings import Settings

# What a fit leaves under this name in its work folder goes into the model folder.
LOGS = "logs"


@dataclass(frozen=True)
class StoredModel:
    """What a fit may build on, from a model folder."""

    parts: CodecParts
    weights: dict[str, np.ndarray]
    settings: Settings


@dataclass(frozen=True)
class FitJob:
    """The test part is not here, so that no fit can see it."""

    train: Recording
    validation: Recording
    settings: Settings
    # For checkpoints and logs. If it holds those of an interrupted run, the fit goes on from them.
    work_folder: Path
    # A model of the same design, to start from in place of random weights.
    start: StoredModel | None = None
    # The torch modules that a program gave as "encoder" and "decoder".
    modules: dict[str, object] = field(default_factory=dict)
    # If the recording was decoded from what `start` wrote: at this ratio.
    sent_ratio: float | None = None


class FamilySettings:
    """A family's settings are a frozen dataclass of this kind, filled by `lfpae.schema.parse`."""

    # The part of the settings that it describes; "" for all of them.
    section: ClassVar[str] = "model"

    @property
    def devices(self) -> int:
        return 1

    @classmethod
    def idle(cls, settings: Settings) -> Iterator[tuple[str, str]]:
        """The settings that it reads and that others have put out of use, each with the reason."""
        return iter(())

    @classmethod
    def plans_link(cls, settings: Settings) -> bool:
        """Whether it reads `link_kbps`, `latency_ms` and `link`. Others are given a ratio."""
        return False

    def check(self, job: FitJob) -> None:
        """Refuse a job that these settings do not suit, without reading its samples."""


@dataclass(frozen=True)
class Fitted:
    codec: Codec
    # The trainable state, for further training. Empty for a classical codec.
    weights: dict[str, np.ndarray] = field(default_factory=dict)
    # Figures on the validation part, as JSON values.
    report: dict[str, Any] = field(default_factory=dict)
    # Rows of {stage, step, loss, ...}: the training log.
    history: tuple[dict[str, Any], ...] = ()
