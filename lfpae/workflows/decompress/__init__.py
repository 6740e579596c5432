"""A .lfpz file, or a span of it, back into NumPy, raw binary or NWB."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lfpae import checks
from lfpae.container.lfpz import Gap, Header
from lfpae.container.model_folder import ModelLike
from lfpae.errors import LfpaeError
from lfpae.files import PathLike, atomic_files, refuse_overwriting_input
from lfpae.progress import log, progress_bar
from lfpae.recordings.formats import takes_sidecar
from lfpae.recordings.npy_writer import write_npy
from lfpae.recordings.nwb_writer import NwbSession, nwb_caveats, require_pynwb, write_nwb
from lfpae.recordings.recording import Recording, SignalInfo
from lfpae.recordings.split import time_span
from lfpae.settings import Overrides, Settings, compose_settings
from lfpae.workflows.common.inputs import paths_among
from lfpae.workflows.common.signal_facts import signal_facts
from lfpae.workflows.decompress.decoded_file import DecodedFile, open_decoded
from lfpae.workflows.decompress.quality import ReceivedQuality, quality_of, write_blanked
from lfpae.workflows.decompress.received_file import ReceivedFile

_RAW = (".bin", ".dat", ".raw")


@dataclass(frozen=True)
class DecompressResult:
    path: Path
    # None for NWB, which needs none.
    sidecar: Path | None
    signal: SignalInfo
    segment_samples: tuple[int, ...]
    # Lost spans of what was written, filled with zero counts. Only recover=True, or a received
    # file, gives any.
    gaps: tuple[Gap, ...]
    notes: tuple[str, ...]
    # Where what was written starts in the compressed file, counted through all segments.
    first_sample: int = 0
    # Of a file from `receive`: what its encoder reported, and the mask of any blanked samples.
    quality: ReceivedQuality | None = None
    blanked: Path | None = None

    def to_json(self) -> dict[str, Any]:
        return {
            "out": str(self.path),
            "sidecar": None if self.sidecar is None else str(self.sidecar),
            **signal_facts(self.signal, self.segment_samples),
            "start_s": self.first_sample / self.signal.fs_hz,
            "stop_s": (self.first_sample + sum(self.segment_samples)) / self.signal.fs_hz,
            "gaps": [gap._asdict() for gap in self.gaps],
            **_marks(self.quality, str(self.blanked) if self.blanked else None),
            "notes": list(self.notes),
        }


def decompress(
    file: PathLike,
    out: PathLike,
    *,
    model: ModelLike | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    recover: bool = False,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> DecompressResult:
    """Write OUT.npy or raw OUT.bin (.dat, .raw), each with OUT.json, or write OUT.nwb.

    `start_s` and `stop_s` count through all segments, and only that span's blocks are decoded.
    A given `model` must match the file, and its decoder is used.
    """
    span = {"start_s": start_s, "stop_s": stop_s}
    chosen = compose_settings("decompress", settings, **span, recover=recover, overwrite=overwrite)
    path, start_time = Path(out), _session_start(chosen["nwb"]["session_start_time"])
    sidecar = _sidecar_for(path, start_time)
    outputs = [path] if sidecar is None else [path, sidecar]
    with open_decoded(file, model, chosen["recover"]) as decoded:
        header, recording = decoded.header, decoded.recording()
        inputs = [Path(file), *(part for folder in paths_among(model) for part in folder.iterdir())]
        start, stop = _span(recording, chosen)
        received = decoded if isinstance(decoded, ReceivedFile) else None
        quality = quality_of(received, start, stop) if received else None
        blanked = path.with_suffix(".blanked.npy") if quality and quality.blanked_samples else None
        outputs += [blanked] if blanked else []
        for output in outputs:
            refuse_overwriting_input(output, inputs)
        if stop - start < recording.samples:
            recording = time_span(recording, start, stop)
        info, lengths = recording.info, tuple(segment.samples for segment in recording.segments)
        session = NwbSession(_origin(decoded), start_time, start / info.fs_hz)
        caveats = tuple(() if sidecar else nwb_caveats(info, len(lengths), session))
        for note in header.notes:
            log.info("The source of %s: %s", recording.name, note)
        for note in caveats:
            log.info("%s: %s", recording.name, note)
        with atomic_files(outputs, chosen["overwrite"]) as partials:
            gaps = tuple(_gaps_within(decoded.gaps(), header, start, stop))
            chunks = _with_progress(recording, header.block_samples)
            content = info, lengths, chunks, [gap._asdict() for gap in gaps]
            marks = _marks(quality, blanked.name if blanked else None)
            if sidecar is None:
                write_nwb(partials[0], *content, session, marks)
            else:
                raw = path.suffix.lower() in _RAW
                write_npy(partials[0], partials[1], *content, raw=raw, quality=marks)
            if received and blanked:
                write_blanked(partials[-1], received, start, stop)
    if lost := sum(gap.stop - gap.start for gap in gaps):
        log.warning("Warning: %d of %d samples are lost, and written as zeros.", lost, stop - start)
    return DecompressResult(
        path, sidecar, info, lengths, gaps, header.notes + caveats, start, quality, blanked
    )


def _marks(quality: ReceivedQuality | None, blanked: str | None) -> dict[str, Any]:
    if quality is None:
        return {}
    return {"faulty": quality.faulty, "error_uv": quality.error_uv, "blanked": blanked}


def _sidecar_for(path: Path, start_time: datetime | None) -> Path | None:
    if path.suffix.lower() == ".nwb":
        require_pynwb()
        return None
    if path.suffix.lower() not in (".npy", *_RAW):
        raise LfpaeError(
            f"The name of {path} gives no format. End it in .npy, in .nwb, or for raw binary in "
            ".bin, .dat or .raw."
        )
    if start_time is not None:
        raise LfpaeError(f"{path} is not an NWB file. Leave out nwb.session_start_time=.")
    sidecar = path.with_suffix(".json")
    if sidecar.exists() and not path.exists():
        for other in path.parent.iterdir():
            if other.stem == path.stem and other != sidecar and takes_sidecar(other):
                raise LfpaeError(
                    f"{sidecar} describes {other.name}, and {path.name} would need it too. "
                    "Choose another name for out=."
                )
    return sidecar


def _session_start(given: Any) -> datetime | None:
    if given is None:
        return None
    with suppress(ValueError):
        if (start_time := datetime.fromisoformat(str(given))).tzinfo is not None:
            return start_time
    example = "a time with its zone, such as 2024-05-01T09:30:00+02:00"
    raise checks.refusal("nwb.session_start_time", example, given)


def _span(recording: Recording, chosen: Settings) -> tuple[int, int]:
    """In samples, each the nearest. A stop past the end is the end."""
    if chosen["start_s"] is None and chosen["stop_s"] is None:
        return 0, recording.samples
    seconds = recording.samples / recording.fs_hz
    start_s, stop_s = (
        whole if chosen[key] is None else checks.number(chosen[key], key)
        for key, whole in (("start_s", 0.0), ("stop_s", seconds))
    )
    start, stop = (round(min(max(at, 0), seconds) * recording.fs_hz) for at in (start_s, stop_s))
    if start_s < 0 or start >= stop:
        raise LfpaeError(
            f"{start_s:g} s to {stop_s:g} s is no span of {recording.name}. "
            f"Choose start_s= and stop_s= within 0 to {seconds:g}."
        )
    return start, stop


def _gaps_within(gaps: tuple[Gap, ...], header: Header, start: int, stop: int) -> Iterator[Gap]:
    """Counted in the segments that are written, each from its first written sample."""
    firsts = list(accumulate(header.segment_samples, initial=0))
    whole = stop - start == header.samples
    spans = enumerate(pairwise(firsts))
    kept = (index for index, (low, high) in spans if whole or max(low, start) < min(high, stop))
    written = {index: position for position, index in enumerate(kept)}
    for gap in gaps:
        first = firsts[gap.segment]
        low, high = max(first + gap.start, start), min(first + gap.stop, stop)
        if low < high:
            yield Gap(written[gap.segment], low - max(first, start), high - max(first, start))


def _origin(decoded: DecodedFile | ReceivedFile) -> str:
    header = decoded.header
    model = f"the {header.model_name} model with hash {header.fingerprint[:12]}"
    kind = "lossless" if decoded.codec.lossless else "lossy, so these are not the recorded samples"
    source = f"Decoded by lfpae from {decoded.path.name}, which {model} wrote."
    return " ".join([source, f"Its codec is {kind}.", *header.notes])


def _with_progress(recording: Recording, block_samples: int) -> Iterator[np.ndarray]:
    with progress_bar("Decompressing", recording.samples) as bar:
        for chunk in recording.chunks(block_samples):
            yield chunk
            bar.update(len(chunk))
