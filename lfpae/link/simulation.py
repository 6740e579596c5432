"""Send a recording's link packets through faults, and score what the receiver makes of them."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from itertools import islice, tee
from typing import Any

import numpy as np

from lfpae.codecs.base import Codec, EncodeOptions
from lfpae.container.model_folder import Model, load_integer_model
from lfpae.errors import LfpaeError
from lfpae.link.decoder import StreamDecoder, StreamSpan, cut_span
from lfpae.link.encoder import sequence_period
from lfpae.link.faults import LinkFaults
from lfpae.link.packet import frame_packet, parse_packet
from lfpae.metrics.formulas import json_number
from lfpae.metrics.scores import ScoreAccumulator, Scores
from lfpae.progress import progress_bar
from lfpae.recordings.counts import unrounded
from lfpae.recordings.recording import Recording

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

    def to_json(self) -> dict[str, Any]:
        facts = asdict(self)
        scores = {key: json_number(facts[key]) for key in ("received_sndr_db", "faultless_sndr_db")}
        return facts.pop("faults") | facts | scores


def require_stream(model: Model) -> None:
    try:
        load_integer_model(model).codec.start_decoding()
    except LfpaeError as error:
        raise LfpaeError(f"This model cannot stream, so leave out link.*: {error}") from error


def score_over_link(
    model: Model,
    recording: Recording,
    options: EncodeOptions,
    faults: LinkFaults,
    faultless: Scores,
    observe: Observer,
) -> tuple[Scores, LinkReport]:
    """Scores of the whole recording, with its gaps filled. Each segment is a stream of its own."""
    size = model.codec.window_samples
    tally: Counter[str] = Counter()
    arrivals = _arrivals(_link_packets(model.codec, recording, options), faults, tally)
    receiver, longest_gap = _Receiver(recording, model.codec.block_samples, observe), 0
    with progress_bar("Over the link", recording.samples) as bar:
        for segment in recording.segments:
            packets, gap = islice(arrivals, -(-segment.samples // size)), 0
            for span in _spans(model, packets, segment.samples):
                samples = span.stop - span.start
                if span.counts is None:
                    gap += samples
                    tally.update(windows_lost=-(-samples // size), missing=samples)
                    receiver.miss(samples)
                else:
                    gap = 0
                    tally["degraded"] += span.degraded
                    receiver.take(span.counts)
                longest_gap = max(longest_gap, gap)
                bar.update(samples)
    whole, received_sndr_db = receiver.finish()
    return whole, LinkReport(
        faults=faults,
        packets_sent=tally["sent"],
        packets_lost=tally["lost"],
        packets_rejected=tally["rejected"],
        packets_undetected=tally["undetected"],
        windows_lost=tally["windows_lost"],
        windows_degraded=tally["degraded"],
        missing_share=tally["missing"] / recording.samples,
        longest_gap_ms=1e3 * longest_gap / recording.fs_hz,
        received_sndr_db=received_sndr_db,
        faultless_sndr_db=faultless.sndr_db,
    )


def _link_packets(codec: Codec, recording: Recording, options: EncodeOptions) -> Iterator[bytes]:
    # A StreamEncoder for each segment would restart rate control, and so change the rate reported.
    encode, period = codec.start_encoding(options), sequence_period(codec)
    blocks = recording.chunks(codec.block_samples)
    for segment in recording.segments:
        own = islice(blocks, -(-segment.samples // codec.block_samples))
        payloads = (payload for counts in own for payload in encode(counts).packets)
        for window, payload in enumerate(payloads):
            yield frame_packet(window % period, payload)


def _arrivals(
    packets: Iterator[bytes], faults: LinkFaults, tally: Counter[str]
) -> Iterator[bytes | None]:
    originals, outgoing = tee(packets)
    for sent, arrived in zip(originals, faults.transmit(outgoing), strict=True):
        tally["sent"] += 1
        if arrived is None:
            tally["lost"] += 1
        elif arrived != sent:
            try:
                parse_packet(arrived)
                tally["undetected"] += 1
            except LfpaeError:
                tally["rejected"] += 1
        yield arrived


def _spans(model: Model, packets: Iterator[bytes | None], samples: int) -> Iterator[StreamSpan]:
    """Spans of exactly `samples`, even if damage that passed the checksum points beyond them."""
    decoder, covered = StreamDecoder(model), 0
    for packet in packets:
        for span in () if packet is None else decoder.push(packet):
            if span.start < samples:
                yield cut_span(span, samples)
            covered = span.stop
    if covered < samples:
        yield from decoder.flush(samples)


class _Receiver:
    """Scores a recording in order. A gap is filled with each channel's mean so far.

    That mean takes in the window after the gap, so that a gap at the very start has one.
    """

    def __init__(self, recording: Recording, step: int, observe: Observer) -> None:
        self._chunks, self._observe = unrounded(recording).chunks(step), observe
        self._unread = np.empty((0, recording.channels), np.int16)
        self._whole = ScoreAccumulator(recording.info.channel_names)
        self._received = ScoreAccumulator(recording.info.channel_names)
        self._sums, self._taken, self._gap = np.zeros(recording.channels), 0, 0

    def miss(self, samples: int) -> None:
        self._gap += samples

    def take(self, counts: np.ndarray) -> None:
        self._sums += counts.sum(0)
        self._taken += len(counts)
        self._fill_gap()
        original = np.concatenate(list(self._read(len(counts))))
        self._received.update(original, counts)
        self._score(original, counts)

    def finish(self) -> tuple[Scores, float]:
        """The scores of all, and the SNDR of what was received."""
        self._fill_gap()
        return self._whole.result(), self._received.result().sndr_db if self._taken else np.nan

    def _fill_gap(self) -> None:
        for original in self._read(self._gap):
            self._score(original, np.broadcast_to(self._sums / max(self._taken, 1), original.shape))
        self._gap = 0

    def _score(self, original: np.ndarray, decoded: np.ndarray) -> None:
        self._whole.update(original, decoded)
        self._observe(original, decoded)

    def _read(self, samples: int) -> Iterator[np.ndarray]:
        while samples:
            chunk = self._unread if len(self._unread) else next(self._chunks)
            piece, self._unread = chunk[:samples], chunk[samples:]
            samples -= len(piece)
            yield piece
