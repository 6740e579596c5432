"""Small fit jobs on synthetic data."""

from functools import cache

import numpy as np

from lfpae.codecs.fitting import FitJob
from lfpae.codecs.trainer_settings import ReconstructionSettings
from lfpae.families import family_of
from lfpae.recordings.recording import ArraySegment, Recording
from lfpae.recordings.split import split_in_time
from lfpae.recordings.synthetic import synthetic_recording
from lfpae.schema import parse
from lfpae.settings import compose_settings


@cache
def small_recording(channels, seconds=6.0):
    lazy = synthetic_recording(seconds, channels)
    return Recording((ArraySegment(np.concatenate(list(lazy.chunks(10_000)))),), lazy.info)


def fit(job):
    return family_of(job.settings).run(job)


def calibrate(job, model):
    settings = parse(ReconstructionSettings, job.settings)
    return family_of(model.settings).calibrate(job, settings, model)


def small_job(folder, *overrides, channels=9, recording=None):
    split = split_in_time(recording or small_recording(channels))
    return FitJob(split.train, split.validation, compose_settings("train", overrides), folder)
