"""What a recording, a model folder or a .lfpz file holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lfpae.container.lfpz import Gap, Header, LfpzReader, is_lfpz, is_received
from lfpae.container.model_folder import Model, ModelLike, is_model_folder, load_model
from lfpae.recordings.recording import Recording
from lfpae.recordings.selection import in_stored_order
from lfpae.settings import Overrides, compose_settings
from lfpae.workflows.common.inputs import RecordingLike, open_source, paths_among, refuse_float_file
from lfpae.workflows.common.provenance import lineage
from lfpae.workflows.common.signal_facts import by_name, signal_facts


@dataclass(frozen=True)
class InfoResult:
    kind: Literal["recording", "model", "lfpz"]
    # JSON values. Which there are depends on the kind.
    facts: dict[str, Any]

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.kind, **self.facts}


def info(source: RecordingLike | ModelLike, *, settings: Overrides | None = None) -> InfoResult:
    """Describe a recording, a model or a .lfpz. Every block of a .lfpz is checked on the way."""
    chosen = compose_settings("info", settings)
    if isinstance(source, Model):
        return InfoResult("model", _model_facts(source))
    for path in paths_among(source):
        if is_model_folder(path):
            return InfoResult("model", _model_facts(load_model(path)))
        if is_received(path):
            return InfoResult("lfpz", _received_facts(path, chosen["recover"]))
        # By its name too, so that a damaged file hears what is wrong with it.
        if is_lfpz(path) or path.suffix == ".lfpz":
            return InfoResult("lfpz", _lfpz_facts(path, chosen["recover"]))
    return InfoResult("recording", _recording_facts(open_source(source, chosen)))


def _recording_facts(recording: Recording) -> dict[str, object]:
    lengths = [segment.samples for segment in recording.segments]
    return {
        "recording": recording.name,
        **signal_facts(recording.info, lengths),
        "notes": list(recording.notes),
    }


def _model_facts(model: Model) -> dict[str, object]:
    stored = ("seed", "test", "test_by_recording", "report", "settings", "versions")
    return {
        "model": model.name,
        "float": model.codec.study_only,
        "fingerprint": model.fingerprint,
        **signal_facts(model.signal),
        "codec_facts": model.codec.describe(),
        **lineage(model),
        **{key: model.manifest.get(key) for key in stored},
    }


def _lfpz_facts(path: Path, recover: bool) -> dict[str, object]:
    with LfpzReader(path, recover) as reader:
        refuse_float_file(reader)
        sizes = (
            reader.header.block_count,
            reader.payload_bytes,
            reader.file_bytes,
            reader.embedded_bytes,
        )
        return _file_facts(reader.header, reader.gaps() if recover else [], *sizes)


def _received_facts(path: Path, recover: bool) -> dict[str, object]:
    # On use, since these load the codecs.
    from lfpae.workflows.decompress.quality import quality_of
    from lfpae.workflows.decompress.received_file import ReceivedFile

    file = ReceivedFile(path, None, recover)
    reader, signal = file.reader, file.header.signal
    quality, faulty = quality_of(file, 0, file.header.samples), np.zeros(signal.channels)
    for fault in quality.faulty:
        faulty[fault["channel"]] += fault["stop"] - fault["start"]
    blocks = sum(not run.goes_on for run in reader.runs)
    embedded = sum(len(parts.encoder) + len(parts.decoder) for parts in reader.models.values())
    sizes = blocks, sum(run.payload_bytes for run in reader.runs), reader.file_bytes, embedded
    return _file_facts(file.header, file.gaps(), *sizes) | {
        "fingerprints": reader.fingerprints,
        "error_uv": quality.overall_error_uv(),
        "faulty_channels": by_name(
            signal.channel_names, faulty / sum(r.samples for r in reader.runs)
        ),
        "blanked_samples": quality.blanked_samples,
    }


def _file_facts(
    header: Header,
    gaps: Sequence[Gap],
    blocks: int,
    payload_bytes: int,
    file_bytes: int,
    embedded_bytes: int,
) -> dict[str, object]:
    values = (header.samples - sum(gap.stop - gap.start for gap in gaps)) * header.signal.channels
    return {
        "model": header.model_name,
        "fingerprint": header.fingerprint,
        **signal_facts(in_stored_order(header.signal), header.segment_samples),
        "blocks": blocks,
        "payload_bytes": payload_bytes,
        "bits_per_sample": 8 * payload_bytes / values if values else None,
        "ratio": 2 * values / payload_bytes if payload_bytes else None,
        "file_bytes": file_bytes,
        "embedded_bytes": embedded_bytes,
        "embedded_share": embedded_bytes / file_bytes,
        "gaps": [gap._asdict() for gap in gaps],
        "notes": list(header.notes),
    }
