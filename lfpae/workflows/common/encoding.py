"""One walk through a recording's blocks, which gives every file and every reported rate."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO

import numpy as np

from lfpae.codecs.base import Codec, CodecFacts, EncodedBlock, EncodeOptions
from lfpae.container.lfpz import Header, write_lfpz
from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.link.load import LinkLoad
from lfpae.metrics.rates import Rate
from lfpae.progress import log, progress_bar
from lfpae.recordings.recording import Recording
from lfpae.workflows.common.inputs import with_warning
from lfpae.workflows.common.ratio_watch import RatioWatch
from lfpae.workflows.common.signal_facts import by_name


@dataclass(frozen=True)
class Encoding:
    """What encoding one recording cost. `codec` holds the codec's own description."""

    model: str
    recording: str
    synthetic: bool
    model_synthetic: bool
    rate: Rate
    # None for a float model, which writes no file.
    file_bytes: int | None
    embedded_bytes: int | None
    clipped_inputs: int
    clipped_activations: int
    codec: CodecFacts
    notes: tuple[str, ...]
    # With ratio=: that of the minute furthest from it, and whether that is within 2%.
    worst_minute_ratio: float | None = None
    ratio_met: bool | None = None
    # With max_error_uv=: the bound that the codec kept to.
    max_error_counts: int | None = None
    # The share of the windows in which the packets mark each channel as faulty, if they ever do.
    faulty_channels: dict[str, float] = field(default_factory=dict)
    # The link that was asked for, or that the model was trained for, and whether it was kept to.
    link_kbps: float | None = None
    latency_limit_ms: float | None = None
    link_met: bool | None = None
    # From a sample to its decoded value, over that link or else one of the packets' mean rate.
    worst_latency_ms: float | None = None

    def to_json(self) -> dict[str, Any]:
        share = self.file_bytes and (self.embedded_bytes or 0) / self.file_bytes
        return {
            "model": self.model,
            "float": self.codec.get("float", False),
            "recording": self.recording,
            "synthetic": self.synthetic,
            "model_synthetic": self.model_synthetic,
            "channels": self.rate.channels,
            "samples": self.rate.samples,
            "fs": self.rate.fs_hz,
            **self.rate.to_json(),
            "worst_minute_ratio": self.worst_minute_ratio,
            "ratio_met": self.ratio_met,
            "link_kbps": self.link_kbps,
            "latency_limit_ms": self.latency_limit_ms,
            "link_met": self.link_met,
            "worst_latency_ms": self.worst_latency_ms,
            "max_error_counts": self.max_error_counts,
            "faulty_channels": self.faulty_channels,
            "file_bytes": self.file_bytes,
            "embedded_bytes": self.embedded_bytes,
            "embedded_share": share,
            "clipped_inputs": self.clipped_inputs,
            "clipped_activations": self.clipped_activations,
            "codec_facts": self.codec,
            "notes": list(self.notes),
        }


def encoded_blocks(
    codec: Codec, recording: Recording, options: EncodeOptions, label: str
) -> Generator[tuple[np.ndarray, EncodedBlock], None, None]:
    """Each block's counts and packets, in order, under a progress bar."""
    blocks = codec.encode_blocks(recording.chunks(codec.block_samples), options)
    with progress_bar(label, recording.samples) as bar:
        for counts, block in blocks:
            yield counts, block
            bar.update(len(counts))


def encode_recording(
    model: Model,
    recording: Recording,
    options: EncodeOptions,
    *,
    embed: bool,
    label: str,
    file: BinaryIO | None = None,
    on_block: Callable[[np.ndarray, bytes], None] | None = None,
    link: EncodeOptions | None = None,
) -> Encoding:
    """Write a .lfpz to `file`, or only count its bytes. `on_block` sees counts and payload.

    The packets are judged against `link`, if that is another than the one in `options`.
    """
    codec, info, link = model.codec, recording.info, link or options
    if codec.lossless and recording.rounded:
        raise LfpaeError(
            f"{recording.name} does not fit 16-bit counts exactly, so {model.name} cannot keep it "
            "losslessly. Give the ADC's own counts, or use a lossy model."
        )
    if options.max_error is not None:
        note = (
            f"With max_error_uv={options.max_error_uv:g}, no sample that the encoder took is off "
            f"by more than {options.max_error:,} counts."
        )
        recording = replace(recording, notes=(*recording.notes, note))
    blocks = encoded_blocks(codec, recording, options, label)
    totals: Counter[str] = Counter()
    faulty, watch = np.zeros(info.channels, int), None
    load = LinkLoad(codec, options, info.fs_hz)
    if options.ratio is not None and options.link_kbps is None:
        watch = RatioWatch(options, info.channels, codec.window_samples, info.fs_hz)

    def payloads() -> Iterator[bytes]:
        for counts, block in blocks:
            payload = block.payload
            totals.update(
                payload_bytes=len(payload),
                packets=len(block.packets),
                clipped_inputs=int(block.clipped_inputs),
                clipped_activations=int(block.clipped_activations),
            )
            totals["largest"] = max(totals["largest"], *map(len, block.packets))
            load.add(block, len(counts))
            if block.faulty is not None:
                faulty[:] += block.faulty.sum(0)
            if watch is not None:
                watch.add(block.packets, len(counts))
            if on_block is not None:
                on_block(counts, payload)
            yield payload

    sink: Any = _CountingSink(file)
    with closing(blocks):
        write_lfpz(sink, _header(model, recording, embed), payloads())
    if clipped := totals["clipped_inputs"]:
        log.warning(
            "Warning: %s: %s input values (%.2g%%) were beyond the model's range, and clipped.",
            recording.name,
            f"{clipped:,}",
            100 * clipped / (recording.samples * info.channels),
        )
    latency_samples = (1 + codec.lookahead_windows) * codec.window_samples
    complaint = None if watch is None else watch.complaint()
    worst_latency_ms = load.worst_latency_ms(link.link_kbps) if totals["packets"] else None
    overload = _overload(link, load, worst_latency_ms) if worst_latency_ms else None
    embedded_bytes = len(model.parts.encoder) + len(model.parts.decoder) if embed else 0
    return Encoding(
        model=model.name,
        recording=recording.name,
        synthetic=info.synthetic,
        model_synthetic=model.signal.synthetic,
        rate=Rate(
            payload_bytes=totals["payload_bytes"],
            packets=totals["packets"],
            samples=recording.samples,
            channels=info.channels,
            fs_hz=info.fs_hz,
            adc_bits=info.adc_bits,
            link_bytes=load.total_bytes,
            largest_packet_bytes=totals["largest"],
        ),
        file_bytes=None if codec.study_only else sink.written_bytes,
        embedded_bytes=None if codec.study_only else embedded_bytes,
        clipped_inputs=clipped,
        clipped_activations=totals["clipped_activations"],
        codec={"latency_ms": 1e3 * latency_samples / info.fs_hz, **codec.describe()},
        notes=with_warning(recording, complaint or overload).notes,
        worst_minute_ratio=None if watch is None else watch.worst_ratio,
        ratio_met=None if watch is None else complaint is None,
        max_error_counts=options.max_error,
        faulty_channels=by_name(info.channel_names, faulty / max(totals["packets"], 1)),
        link_kbps=link.link_kbps,
        latency_limit_ms=link.latency_ms,
        link_met=None if link.link_kbps is None else overload is None,
        worst_latency_ms=worst_latency_ms,
    )


def _overload(options: EncodeOptions, load: LinkLoad, latency_ms: float) -> str | None:
    cure = "Holding it takes a model with rate control, and a recording of 10 s or more."
    if options.link_kbps is not None and load.kbps > options.link_kbps:
        return f"link_kbps={options.link_kbps:g} was not met: it took {load.kbps:.4g}. {cure}"
    if options.latency_ms is not None and latency_ms > options.latency_ms:
        return (
            f"latency_ms={options.latency_ms:g} was not met: a sample took {latency_ms:.4g} ms. "
            "Train model=learned_transform with that setting."
        )
    return None


def _header(model: Model, recording: Recording, embed: bool) -> Header:
    return Header(
        signal=recording.info,
        segment_samples=tuple(segment.samples for segment in recording.segments),
        block_samples=model.codec.block_samples,
        codec_kind=model.parts.kind,
        model_name=model.name,
        fingerprint=model.fingerprint,
        notes=recording.notes,
        embedded=model.parts if embed else None,
    )


class _CountingSink:
    """Counts the bytes written, and passes them on if there is a file."""

    def __init__(self, file: BinaryIO | None) -> None:
        self._file = file
        self.written_bytes = 0

    def write(self, data: bytes) -> None:
        self.written_bytes += len(data)
        if self._file is not None:
            self._file.write(data)

    def flush(self) -> None:
        if self._file is not None:
            self._file.flush()
