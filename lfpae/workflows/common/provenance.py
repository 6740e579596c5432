"""What a model was trained on, in terms that do not depend on where the files were."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from lfpae.container.manifest import Lineage, Source
from lfpae.container.model_folder import Model
from lfpae.recordings.recording import Recording
from lfpae.recordings.split import Split

_PROBES = 32
_PROBE_SAMPLES = 64


def digest(value: Any) -> str:
    """A short name for JSON values, such as all that decides what a training gives."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]


def fingerprint(recording: Recording) -> str:
    """A hash of the shape and of short, evenly spaced stretches: cheap at any length.

    It tells one recording from another. It is no checksum: an edit between stretches escapes it.
    """
    lengths = [segment.samples for segment in recording.segments]
    hashed = hashlib.sha256(repr((float(recording.fs_hz), recording.channels, lengths)).encode())
    ends = np.cumsum(lengths)
    for probe in range(_PROBES if recording.samples else 0):
        position = probe * recording.samples // _PROBES
        index = int(np.searchsorted(ends, position, side="right"))
        start = position - int(ends[index]) + lengths[index]
        counts = recording.segments[index].read(start, min(start + _PROBE_SAMPLES, lengths[index]))
        hashed.update(counts.astype("<i2").tobytes())
    return hashed.hexdigest()[:32]


def source_record(recording: Recording, split: Split) -> Source:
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


def lineage(model: Model) -> Lineage:
    """The keys of a manifest that say where a model came from. Older ones lack some."""
    manifest = model.manifest
    return {
        "trained_on": manifest.get("trained_on", []),
        "started_from": manifest.get("started_from"),
        "calibrations": manifest.get("calibrations", []),
    }


def model_record(model: Model) -> dict[str, object]:
    """The hashes of its files tell a model from its calibrated copy; the fingerprint does not."""
    files = model.manifest["files"]
    return {"model": model.name, "fingerprint": model.fingerprint, "files": files, **lineage(model)}


def was_trained_on(model: Model, recording: Recording) -> bool:
    """Whether the model saw this very recording. A part or a changed copy is not recognised."""
    return saw_part_of(model, recording, recording.samples)


def saw_part_of(model: Model, recording: Recording, last_samples: int) -> bool:
    """Whether less than the recording's `last_samples` was held out from some fit of the model."""
    wanted = fingerprint(recording)
    return any(
        source["fingerprint"] == wanted and source["split"]["test"] < last_samples
        for source in _sources(lineage(model))
    )


def _sources(record: Lineage | None) -> Iterator[Source]:
    while record is not None:
        yield from record["trained_on"]
        for calibration in record["calibrations"]:
            if not calibration["kept_old_decoder"]:
                yield calibration["calibrated_on"]
        record = record["started_from"]
