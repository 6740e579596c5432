"""Counts to an NWB 2 file, through pynwb. The file states only what is known."""

import json
import math
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from importlib.util import find_spec
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.errors import MissingLibraryError
from lfpae.recordings.info_json import info_to_json
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.sparse_file import SparseFile

# NWB requires a start time, and a .lfpz has none.
UNKNOWN_START = datetime(1970, 1, 1, tzinfo=UTC)
SERIES_NAME = "ElectricalSeries"
# In `scratch`: what NWB has no place for, such as the ADC's width and the labels' types.
DESCRIPTION_NAME = "lfpae_signal"
SYNTHETIC_KEYWORD = "synthetic"
_VOLTS_A_MICROVOLT = 1e-6


@dataclass(frozen=True)
class NwbSession:
    # Sentences on where the samples come from.
    origin: str
    start_time: datetime | None = None
    # Of the first sample that is written, after the start time.
    first_sample_s: float = 0.0


@dataclass(frozen=True)
class _Units:
    """volts = (counts + shifts) × conversion × channel_conversion + offset, in NWB's terms."""

    conversion: float
    channel_conversion: np.ndarray | None = None
    offset: float = 0.0
    shifts: np.ndarray | None = None


def require_pynwb() -> None:
    if find_spec("pynwb") is None:
        raise MissingLibraryError("pynwb", 'pip install "lfpae[interop]"')


def nwb_caveats(info: SignalInfo, segments: int, session: NwbSession) -> list[str]:
    """What a reader of the file could otherwise take for a fact."""
    caveats = []
    if session.start_time is None:
        caveats.append(
            f"The session's start is unknown: {UNKNOWN_START:%Y-%m-%d} stands in for it."
        )
    if info.gain_uv is None:
        caveats.append("The gain is unknown: the data are counts, and their conversion is NaN.")
        if (info.stored_scale, info.stored_offset) != (1, 0):
            offsets = ", ".join(f"{offset:.15g}" for offset in np.ravel(info.stored_offset))
            offsets = f"by channel [{offsets}]" if np.ndim(info.stored_offset) else offsets
            numbers = f"counts × {info.stored_scale:.15g} + {offsets}"
            caveats.append(f"The original file's numbers were {numbers}.")
    elif count_shifts(info) is not None:
        caveats.append("NWB has one offset for all channels, so each one's own is in its data.")
    if segments > 1:
        caveats.append("The pauses between segments are unknown: their times run on without any.")
    return caveats


def count_shifts(info: SignalInfo) -> np.ndarray | None:
    """What is added to each channel's counts in the file, if anything."""
    return _units(info).shifts


def write_nwb(
    path: Path,
    info: SignalInfo,
    segment_samples: Sequence[int],
    chunks: Iterable[np.ndarray],
    gaps: Sequence[Mapping[str, int]],
    session: NwbSession,
    quality: Mapping[str, Any] | None = None,
) -> None:
    """`chunks` are (samples, channels) int16, in order. The caller makes the writing atomic."""
    from pynwb import H5DataIO, TimeSeries

    units, firsts = _units(info), list(accumulate(segment_samples, initial=0))
    dtype = np.dtype("<i2" if units.shifts is None else "<f8")
    data = H5DataIO(shape=(firsts[-1], info.channels), dtype=dtype)
    nwb = _described(info, len(segment_samples), session, units, data)

    def times(start: int, stop: int) -> dict[str, float]:
        start_s, stop_s = (session.first_sample_s + at / info.fs_hz for at in (start, stop))
        return {"start_time": start_s, "stop_time": stop_s}

    if info.labels is not None:
        nwb.add_epoch_column("label", "The segment's label.")
    if len(segment_samples) > 1 or info.labels is not None:
        for index, span in enumerate(pairwise(firsts)):
            label = {} if info.labels is None else {"label": _text(str(info.labels[index]))}
            nwb.add_epoch(**times(*span), tags=["segment"], **label)
    for gap in gaps:
        first = firsts[gap["segment"]]
        nwb.add_invalid_time_interval(
            **times(first + gap["start"], first + gap["stop"]), tags=["lost, and written as zeros"]
        )
    for fault in (quality or {}).get("faulty", ()):
        first, tag = firsts[fault["segment"]], f"channel {fault['channel']} is taken for faulty"
        nwb.add_invalid_time_interval(
            **times(first + fault["start"], first + fault["stop"]), tags=[tag]
        )
    if errors := (quality or {}).get("error_uv"):
        ends = [times(0, firsts[entry["segment"]] + entry["stop"])["stop_time"] for entry in errors]
        series = TimeSeries(
            name="error_uv",
            description="Each channel's rms error in the 10 s before, as the encoder reported it.",
            data=np.array([entry["values"] for entry in errors]),
            unit="counts" if info.gain_uv is None else "microvolts",
            timestamps=ends,
        )
        nwb.add_analysis(series)

    layout, data_offset = _laid_out(nwb, data)
    written = 0
    with path.open("wb") as file:
        layout.copy_to(file)
        file.seek(data_offset)
        for chunk in chunks:
            values = chunk if units.shifts is None else chunk + units.shifts
            file.write(values.astype(dtype, copy=False).tobytes())
            written += len(chunk)
    if written != firsts[-1]:
        raise ValueError(f"{written} samples came, but {firsts[-1]} were announced")


def _laid_out(nwb: Any, data: Any) -> tuple[SparseFile, int]:
    """The whole file but its samples, and the offset at which those lie, in one piece."""
    import h5py
    from pynwb import NWBHDF5IO

    layout = SparseFile()
    with h5py.File(layout, "w") as file, NWBHDF5IO(file=file, mode="w") as io:
        io.write(nwb)
        if not data.dataset.size:
            return layout, 0
        data.dataset[-1] = 0  # The first write sets the room aside.
        return layout, data.dataset.id.get_offset()


def _described(
    info: SignalInfo, segments: int, session: NwbSession, units: _Units, data: Any
) -> Any:
    from pynwb import NWBFile
    from pynwb.ecephys import ElectricalSeries

    origin = _text(session.origin + " The data are synthetic." * info.synthetic)
    caveats = " ".join(nwb_caveats(info, segments, session)) or None
    nwb = NWBFile(
        session_description=origin,
        identifier=str(uuid.uuid4()),
        session_start_time=session.start_time or UNKNOWN_START,
        notes=caveats,
        keywords=[SYNTHETIC_KEYWORD] if info.synthetic else None,
        was_generated_by=[["lfpae", version("lfpae")]],
    )
    unknown = "NWB requires this, and the compressed file does not describe it."
    device = nwb.create_device(name="unknown", description=unknown)
    group = nwb.create_electrode_group(
        name="electrodes", description=unknown, location="unknown", device=device
    )
    nwb.add_electrode_column(name="channel_name", description="The channel's name.")
    for index, name in enumerate(info.channel_names):
        nwb.add_electrode(
            id=index,
            group=group,
            location="unknown",
            channel_name=_text(name),
            enforce_unique_id=False,  # They are, and the check takes quadratic time.
        )
    series = ElectricalSeries(
        name=SERIES_NAME,
        description=origin,
        comments=caveats or "no comments",
        data=data,
        electrodes=nwb.create_electrode_table_region(list(range(info.channels)), "All channels."),
        conversion=units.conversion,
        channel_conversion=units.channel_conversion,
        offset=units.offset,
        starting_time=float(session.first_sample_s),
        rate=float(info.fs_hz),
    )
    nwb.add_acquisition(series)
    stored = json.dumps(info_to_json(info))
    nwb.add_scratch(stored, name=DESCRIPTION_NAME, description="JSON, for lfpae to read it again.")
    return nwb


def _units(info: SignalInfo) -> _Units:
    if info.gain_uv is None:
        return _Units(math.nan)
    gain_uv, offset_uv = np.array(info.gain_uv, float), np.array(info.offset_uv or [0.0], float)
    conversion, by_channel = float(gain_uv[0]) * _VOLTS_A_MICROVOLT, None
    if np.ptp(gain_uv):
        conversion, by_channel = _VOLTS_A_MICROVOLT, gain_uv
    # Offsets that were equal can differ in their last bits after scaling.
    if np.ptp(offset_uv) <= 1e-6 * np.abs(gain_uv).min():
        return _Units(conversion, by_channel, float(offset_uv[0]) * _VOLTS_A_MICROVOLT)
    return _Units(conversion, by_channel, shifts=offset_uv / gain_uv)


def _text(text: str) -> str:
    """HDF5 takes no zero character, and nothing that UTF-8 cannot spell."""
    return text.replace("\0", r"\x00").encode(errors="backslashreplace").decode()
