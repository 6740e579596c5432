"""Send a recording's link packets through faults, and score what the receiver makes of them."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from itertools import groupby, tee
from operator import itemgetter
from typing import Any

import numpy as np

from lfpae.codecs.base import EncodeOptions
from lfpae.container.model_folder import Model, load_integer_model
from lfpae.errors import LfpaeError
from lfpae.link.decoder import StreamDecoder
from lfpae.link.encoder import StreamEncoder
from lfpae.link.faults import LinkFaults
from lfpae.link.span import StreamSpan, cut_span
from lfpae.metrics.formulas import json_number
from lfpae.metrics.scores import ScoreAccumulator, Scores
from lfpae.progress import progress_bar
from lfpae.recordings.counts import unrounded
from lfpae.recordings.recording import Recording, Segment, chunks_of

# Sees (samples, channels) of the recording, and what stands for them at the receiver.
Observer = Callable[[np.ndarray, np.ndarray], None]


@dataclass(frozen=True)
class LinkReport:
    """What a simulated link did. A packet holds one window."""

    faults: LinkFaults
    packets_sent: int
    packets_lost: int
    # Damaged, and found out by their length or checksum; and damaged, but not found out.
    packets_rejected: int
    packets_undetected: int
    # With those that came, but need an earlier one that did not.
    windows_lost: int
    windows_degraded: int
    missing_share: float
    longest_gap_ms: float
    # Of the samples that were decoded, and of all of them on a perfect link.
    received_sndr_db: float
    faultless_sndr_db: float
    # Lost or rejected, and made again from parity; and the longest that a window waited for that.
    packets_repaired: int = 0
    worst_repair_ms: float = 0

    def to_json(self) -> dict[str, Any]:
        facts = asdict(self)
        scores = {key: json_number(facts[key]) for key in ("received_sndr_db", "faultless_sndr_db")}
        return facts.pop("faults") | facts | scores


def require_stream(model: Model) -> None:
    try:
        load_integer_model(model).codec.start_decoding()
    except LfpaeError as error:
        raise LfpaeError(f"This model cannot stream, so leave out link.*: {error}") from error


def recording_packets(
    model: Model, recording: Recording, options: EncodeOptions, boot: int | None
) -> Iterator[tuple[int, bytes]]:
    """Each with its segment. The encoder restarts at each, and its rate control goes on."""
    encoder = StreamEncoder._of(model, options, boot)
    for number, segment in enumerate(recording.segments):
        for counts in chunks_of(segment, model.codec.block_samples):
            yield from ((number, packet) for packet in encoder.push(counts))
        rest = encoder.restart() if number + 1 < len(recording.segments) else encoder.flush()
        yield from ((number, packet) for packet in rest)


def score_over_link(
    model: Model,
    recording: Recording,
    options: EncodeOptions,
    faults: LinkFaults,
    faultless: Scores,
    observe: Observer,
) -> tuple[Scores, LinkReport]:
    """Scores of the whole recording, with its gaps concealed. Each segment has its own receiver."""
    size, names = model.codec.window_samples, recording.info.channel_names
    tally: Counter[str] = Counter()
    whole, received, longest_gap = ScoreAccumulator(names), ScoreAccumulator(names), 0
    numbered, outgoing = tee(recording_packets(model, recording, options, boot=0))
    arrivals = faults.transmit(packet for _, packet in outgoing)
    trips = ((*sent, arrived) for sent, arrived in zip(numbered, arrivals, strict=True))
    originals = unrounded(recording).segments
    with progress_bar("Over the link", recording.samples) as bar:
        for number, own in groupby(trips, itemgetter(0)):
            segment, gap = originals[number], 0
            for span in _spans(model, (trip[1:] for trip in own), segment.samples, tally):
                samples = span.stop - span.start
                gap = gap + samples if span.counts is None else 0
                longest_gap = max(longest_gap, gap)
                tally["degraded"] += span.degraded
                if span.counts is None:
                    tally.update(windows_lost=-(-samples // size), missing=samples)
                for original, decoded in _pieces(segment, span, model.codec.block_samples):
                    whole.update(original, decoded)
                    observe(original, decoded)
                    if span.counts is not None:
                        received.update(original, decoded)
                bar.update(samples)
    came = tally["missing"] < recording.samples
    return whole.result(), LinkReport(
        faults=faults,
        packets_sent=tally["sent"],
        packets_lost=tally["lost"],
        packets_rejected=tally["rejected"],
        packets_undetected=tally["undetected"],
        windows_lost=tally["windows_lost"],
        windows_degraded=tally["degraded"],
        missing_share=tally["missing"] / recording.samples,
        longest_gap_ms=1e3 * longest_gap / recording.fs_hz,
        received_sndr_db=received.result().sndr_db if came else np.nan,
        faultless_sndr_db=faultless.sndr_db,
        packets_repaired=tally["repaired"],
        worst_repair_ms=1e3 * tally["waited"] * size / recording.fs_hz,
    )


def _pieces(
    segment: Segment, span: StreamSpan, step: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    decoded = span.concealed if span.counts is None else span.counts
    assert decoded is not None
    for first in range(0, len(decoded), step):
        piece = decoded[first : first + step]
        yield segment.read(span.start + first, span.start + first + len(piece)), piece


def _spans(
    model: Model, trips: Iterator[tuple[bytes, bytes | None]], samples: int, tally: Counter[str]
) -> Iterator[StreamSpan]:
    """Spans of exactly `samples`, even if damage that passed the checksum points beyond them."""
    decoder, covered, codec = StreamDecoder(model), 0, model.codec
    windows = -(-samples // codec.window_samples)
    for number, (sent, arrived) in enumerate(trips):
        tally.update(sent=1, lost=arrived is None)
        if arrived is not None and arrived != sent:
            tally["undetected" if decoder.receiver.accepts(arrived) else "rejected"] += 1
        for span in () if arrived is None else decoder.push(arrived):
            if span.segment or span.start >= samples:
                continue
            if span.counts is not None:
                waited = min(number, windows - 1) - span.start // codec.window_samples
                tally["waited"] = max(tally["waited"], waited - codec.lookahead_windows)
            yield cut_span(span, samples)
            covered = span.stop
    if covered < samples and not decoder.receiver.segment:
        yield from decoder.flush(samples)
    elif covered < samples:
        nothing = np.broadcast_to(np.int16(0), (samples - covered, codec.channels))
        yield StreamSpan(covered, samples, None, concealed=nothing)
    tally["repaired"] += decoder.repaired_packets
