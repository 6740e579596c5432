"""Learned transforms fitted to small synthetic signals, each made once."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import lfpae
from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.fitting import FitJob
from lfpae.recordings.recording import ArraySegment, Recording, SignalInfo, default_channel_names
from lfpae.settings import compose_settings
from tests.paths import STORED
from tests.training.jobs import fit, small_recording

WIDE, TINY = "model=learned_transform", "model=learned_transform_tiny"
TRAINING_SAMPLES = 17_600


def signal(channels=16):
    """12 s, with a standard deviation of about 280 counts."""
    return small_recording(channels, 12.0).segments[0].array.astype(float)


def as_counts(values):
    return np.rint(values).clip(-(2**15), 2**15 - 1).astype(np.int16)


def recording_of(*segments):
    info = SignalInfo(2000.0, default_channel_names(segments[0].shape[1]))
    return Recording(tuple(ArraySegment(as_counts(segment)) for segment in segments), info)


def fit_to(segments, *settings, folder=None):
    """Untrained unless `settings` give trainer.max_steps."""
    settings = compose_settings("train", ["trainer.max_steps=0", *settings])
    with tempfile.TemporaryDirectory() as scratch:
        validation = recording_of(segments[-1][-1600:])
        return fit(FitJob(recording_of(*segments), validation, settings, Path(folder or scratch)))


def codec_for(values, *settings):
    return fit_to([values[:TRAINING_SAMPLES]], *settings).codec


def held_out(values):
    return as_counts(values[TRAINING_SAMPLES:])


@cache
def usual_codec(model=WIDE):
    return codec_for(signal(), model, "ratio=100", "trainer.max_steps=5")


@cache
def faint_codec():
    """For a standard deviation of about 5 counts."""
    return codec_for(signal() / 56, WIDE, "ratio=100")


@cache
def stored_codec():
    """The one-layer transform with 16-bit activations, of 4 channels. No training makes it now."""
    return lfpae.load_model(STORED / "transform-v1/model").codec


def round_trip(codec, counts, **options):
    """The error in counts, and the ratio."""
    blocks = np.split(counts, range(codec.block_samples, len(counts), codec.block_samples))
    encode = codec.start_encoding(EncodeOptions(**options))
    payloads = [encode(block).payload for block in blocks]
    decoded = [codec.decode_block(p, len(b)) for p, b in zip(payloads, blocks, strict=True)]
    return np.concatenate(decoded) - counts.astype(float), counts.nbytes / sum(map(len, payloads))


def sndr_db(codec, counts):
    errors = np.square(round_trip(codec, counts)[0]).mean(0)
    live = counts.var(0) > 0
    return np.mean(10 * np.log10(counts.var(0)[live] / errors[live]))
