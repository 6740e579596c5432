"""What `lfpae spikes` is given, as spike counts and, where there is one, their broadband."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Recording
from lfpae.recordings.synthetic_broadband import SyntheticBroadband, synthetic_broadband
from lfpae.settings import Settings
from lfpae.spikes.binned import Binned
from lfpae.spikes.front_end import FrontEnd, threshold_crossings
from lfpae.spikes.npz import read_counts, with_behaviour
from lfpae.workflows.common.inputs import (
    RecordingLike,
    asks_for_synthetic,
    open_source,
    paths_among,
)

SpikesLike = RecordingLike | SyntheticBroadband


@dataclass(frozen=True, eq=False)
class SpikeInput:
    name: str
    counts: Binned
    broadband: Recording | None = None
    # What made the counts from the broadband.
    front_end: FrontEnd | None = None


def open_spikes(source: SpikesLike, behaviour: Path | None, settings: Settings) -> SpikeInput:
    front_end = FrontEnd.from_settings(settings["front_end"])
    path = next(iter(paths_among(source)), None)
    if asks_for_synthetic(source):
        source = synthetic_broadband(**settings["synthetic"], seed=settings["seed"])
    if path is not None and path.suffix.lower() == ".npz":
        opened = SpikeInput(path.name, read_counts(path))
    elif isinstance(source, SyntheticBroadband):
        opened = _detected(source.recording, front_end, settings["seed"])
        bins = len(opened.counts.values)
        known = replace(opened.counts, velocity=source.velocity[:bins])
        opened = replace(opened, counts=replace(known, position=source.position[:bins]))
    else:
        opened = _detected(open_source(source, settings), front_end, settings["seed"])
    if behaviour is None:
        return opened
    return replace(opened, counts=with_behaviour(opened.counts, behaviour))


def _detected(recording: Recording, front_end: FrontEnd, seed: int) -> SpikeInput:
    counts = threshold_crossings(recording, front_end, seed)
    if not np.any(counts.values):
        raise LfpaeError(
            f"No channel of {recording.name} crosses its threshold. Check that it is broadband, "
            f"or bring front_end.threshold_rms={front_end.threshold_rms:g} nearer to 0."
        )
    return SpikeInput(recording.name, counts, recording, front_end)
