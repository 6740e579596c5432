"""Checks a fit's settings without training: a fit checks them before it reads any samples."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.training.schedule import Schedule


class _ReachedTheData(Exception):
    pass


@dataclass(frozen=True)
class _Unread:
    samples: int

    def read(self, start: int, stop: int) -> np.ndarray:
        raise _ReachedTheData


def check_fit(fit: Callable[[FitJob], Fitted], job: FitJob) -> None:
    settings = job.settings
    for group, values in settings.items():
        if isinstance(values, dict) and {"steps", "epochs", "learning_rate"} <= values.keys():
            Schedule.from_settings(group, settings, group, epoch_windows=1)
    unread = tuple(_Unread(segment.samples) for segment in job.train.segments)
    with suppress(_ReachedTheData):
        fit(replace(job, train=replace(job.train, segments=unread)))
