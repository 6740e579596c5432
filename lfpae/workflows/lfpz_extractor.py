"""The class behind `open_compressed`. SpikeInterface's saved files name it, so it stays here."""

from dataclasses import replace
from typing import Any

import numpy as np
from spikeinterface.core import BaseRecording, BaseRecordingSegment

from lfpae.container.model_folder import Model, ModelLike
from lfpae.files import PathLike
from lfpae.progress import log
from lfpae.recordings.recording import Segment
from lfpae.workflows.common.inputs import paths_among
from lfpae.workflows.decompress.decoded_file import open_decoded


class LfpzRecording(BaseRecording):
    # SpikeInterface finds the paths among these arguments by their names.
    def __init__(
        self, file_path: PathLike, model_path: ModelLike | None = None, recover: bool = False
    ) -> None:
        file = open_decoded(file_path, model_path, recover)
        recording = file.recording()
        info = recording.info
        super().__init__(info.fs_hz, _unique(info.channel_names), "int16")
        for segment in recording.segments:
            self.add_recording_segment(_LfpzSegment(segment, info.fs_hz))
        self.set_property("channel_name", np.array(info.channel_names))
        if info.gain_uv is not None:
            self.set_channel_gains(np.array(info.gain_uv))
            self.set_channel_offsets(np.array(info.offset_uv or [0.0] * info.channels))
        gaps = file.gaps()
        self.annotate(
            lfpae_model=file.header.model_name,
            lossless=file.codec.lossless,
            synthetic=info.synthetic,
            notes=list(recording.notes),
            labels=info.labels and list(info.labels),
            gaps=[gap._asdict() for gap in gaps],
        )
        if lost := sum(gap.stop - gap.start for gap in gaps):
            log.warning(
                "Warning: %d of %d samples are lost, and read as zeros.", lost, recording.samples
            )

        self._kwargs: dict[str, Any] = {"file_path": str(file.path), "recover": bool(recover)}
        if folders := paths_among(model_path):
            self._kwargs["model_path"] = str(folders[0].absolute())
        elif isinstance(model_path, Model):
            # With no folder to name, the model itself is pickled, but not its loaded codec.
            self._kwargs["model_path"] = replace(model_path)
            self._serializability["json"] = False
        self.extra_requirements.append("lfpae")


class _LfpzSegment(BaseRecordingSegment):
    def __init__(self, segment: Segment, fs_hz: float) -> None:
        super().__init__(sampling_frequency=fs_hz)
        self._segment = segment

    def get_num_samples(self) -> int:
        return self._segment.samples

    def get_traces(
        self,
        start_frame: int | None = None,
        end_frame: int | None = None,
        channel_indices: Any = None,
    ) -> np.ndarray:
        start, stop, _ = slice(start_frame, end_frame).indices(self._segment.samples)
        counts = self._segment.read(start, max(start, stop))
        return counts if channel_indices is None else counts[:, channel_indices]


def _unique(names: tuple[str, ...]) -> list[str]:
    """Ids must differ, and names need not: if any repeats, each gets its position."""
    if len(set(names)) == len(names):
        return list(names)
    return [f"{name}#{index}" for index, name in enumerate(names)]
