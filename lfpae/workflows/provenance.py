"""What a model was trained on, in terms that do not depend on where the files were."""

import hashlib
from typing import Any

import numpy as np

from lfpae.container.model_folder import Model
from lfpae.recordings.recording import Recording
from lfpae.recordings.split import Split

_PROBES = 32
_PROBE_SAMPLES = 64


def fingerprint(recording: Recording) -> str:
    """A hash of the shape and of short, evenly spaced stretches: cheap at any length.

    It tells one recording from another. It is no checksum: an edit between stretches escapes it.
    """
    lengths = [segment.samples for segment in recording.segments]
    digest = hashlib.sha256(repr((float(recording.fs_hz), recording.channels, lengths)).encode())
    ends = np.cumsum(lengths)
    for probe in range(_PROBES if recording.samples else 0):
        position = probe * recording.samples // _PROBES
        index = int(np.searchsorted(ends, position, side="right"))
        start = position - int(ends[index]) + lengths[index]
        counts = recording.segments[index].read(start, min(start + _PROBE_SAMPLES, lengths[index]))
        digest.update(counts.astype("<i2").tobytes())
    return digest.hexdigest()[:32]


def source_record(recording: Recording, split: Split) -> dict[str, Any]:
    return {
        "name": recording.name,
        "samples": recording.samples,
        "fingerprint": fingerprint(recording),
        "synthetic": recording.info.synthetic,
        # Samples in each part, in order of time.
        "split": {
            "train": split.train.samples,
            "validation": split.validation.samples,
            "test": split.test.samples,
        },
    }


def was_trained_on(model: Model, recording: Recording) -> bool:
    """Whether the model saw this very recording. A part or a changed copy is not recognised."""
    known = {source["fingerprint"] for source in model.manifest.get("trained_on", ())}
    return fingerprint(recording) in known
