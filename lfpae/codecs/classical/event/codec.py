"""Event-based telemetry (He et al., IEEE TBioCAS 2024): a delta ADC that sends only its steps."""

from dataclasses import asdict, dataclass
from typing import Annotated, Self

import numpy as np

from lfpae import checks
from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.checks import Positive, between
from lfpae.codecs.base import (
    BlockEncoder,
    Codec,
    CodecFacts,
    CodecParts,
    EncodedBlock,
    EncodeOptions,
    PacketDecoder,
)
from lfpae.codecs.classical.event.address_events import count_words, read_packets, write_packets
from lfpae.codecs.classical.event.delta_adc import MAX_STEP_UNITS, DeltaAdc
from lfpae.codecs.classical.event.line import Line, LineCost, Serialiser, receive
from lfpae.codecs.classical.event.payload import (
    MAX_FRAMES,
    damaged_payload,
    pack_window,
    unpack_window,
)
from lfpae.errors import LfpaeError
from lfpae.progress import log
from lfpae.recordings.recording import MAX_CHANNELS, Recording, chunks_of
from lfpae.schema import Checked, parse

_MAX_WINDOW_VALUES = 1 << 20


@dataclass(frozen=True)
class EventDesign(Checked):
    """The settings that a stored model keeps. conf/model/event.yaml explains each."""

    section = "model"

    bits: Annotated[int, between(2, 12)]
    max_steps: Annotated[int, between(1, 4095)]
    threshold: Annotated[float, between(0.5, 64)]
    grouping: bool
    clock_mhz: Positive
    startup_cycles: Annotated[int, between(1, 2**16)]
    window: Annotated[int, between(1, MAX_FRAMES)]


class EventFacts(CodecFacts, total=False):
    own_adc_bits: int
    grouping: bool
    line_latency_ms: float


class EventCodec(Codec):
    """A frame is one sample of every channel. Each window, and each line, starts settled."""

    kind = "event"
    own_chip = "events"

    def __init__(
        self, design: EventDesign, fs_hz: float, centres: np.ndarray, step_units: np.ndarray
    ) -> None:
        self.design, self.channels = design, len(centres)
        self.adc = DeltaAdc(design.bits, design.max_steps, design.threshold, centres, step_units)
        self.serialiser = Serialiser(fs_hz, 1e6 * design.clock_mhz, design.startup_cycles)
        self.window_samples = min(design.window, _MAX_WINDOW_VALUES // self.channels)
        self.block_samples = self.window_samples
        # One warning for each recording is enough.
        self._warned = False

    def encode_block(self, counts: np.ndarray) -> EncodedBlock:
        codes, clipped = self.adc.convert(counts, self.adc.nearest_codes(counts[0]))
        if not self._warned:
            self._warn_of_overflow(codes)
        return EncodedBlock((pack_window(codes, self.design.bits, self.design.grouping),), clipped)

    def start_encoding(self, options: EncodeOptions) -> BlockEncoder:
        self._warned = False
        return super().start_encoding(options)

    def _warn_of_overflow(self, codes: np.ndarray) -> None:
        frame_words = count_words(np.diff(codes, axis=0), self.design.grouping)
        if self.serialiser.cost(frame_words, self.channels).overflows:
            self._warned = True
            log.warning(
                "Warning: packets overflow their frame at model.clock_mhz=%g. "
                "They are kept whole here, but a real line would need a faster clock.",
                self.design.clock_mhz,
            )

    def decode_block(self, payload: bytes, samples: int) -> np.ndarray:
        counts = self._decode(payload)
        if len(counts) != samples:
            raise damaged_payload()
        return counts

    def start_decoding(self) -> PacketDecoder:
        def decode(payload: bytes) -> np.ndarray:
            counts = self._decode(payload)  # A stream's last window may be short.
            return np.pad(counts, ((0, self.window_samples - len(counts)), (0, 0)), "edge")[None]

        return decode

    def _decode(self, payload: bytes) -> np.ndarray:
        shape = self.window_samples, self.channels
        codes = unpack_window(payload, *shape, self.design.bits, self.design.grouping)
        return self.adc.to_counts(self._possible(codes))

    def _possible(self, codes: np.ndarray) -> np.ndarray:
        too_fast = np.abs(np.diff(codes, axis=0)) > self.adc.max_steps
        if too_fast.any() or (codes < 0).any() or (codes > self.adc.top_code).any():
            raise damaged_payload()
        return codes

    def transmit(self, counts: np.ndarray, start: np.ndarray) -> Line:
        """The line for (frames, channels) of counts, from an ADC that holds the codes `start`."""
        codes, _ = self.adc.convert(counts, start)
        steps = np.diff(codes, axis=0, prepend=start[None])
        return self.serialiser.transmit(write_packets(steps, self.design.grouping))

    def receive(self, line: Line, start: np.ndarray, frames: int) -> np.ndarray:
        """The ADC's (frames, channels) of codes. `adc.to_counts` makes the signal of them."""
        packets = receive(line, self.serialiser.fs_hz, frames)
        steps = read_packets(packets, self.channels, self.design.grouping)
        return self._possible(np.vstack([start, steps]).cumsum(axis=0))[1:]

    def line_cost(self, recording: Recording) -> LineCost:
        """What the line carries if the ADC runs through each segment unbroken, as the chip's."""
        frame_words = []
        for segment in recording.segments:
            held = None
            for counts in chunks_of(segment, self.window_samples):
                held = self.adc.nearest_codes(counts[0]) if held is None else held
                codes, _ = self.adc.convert(counts, held)
                steps, held = np.diff(codes, axis=0, prepend=held[None]), codes[-1]
                frame_words.append(count_words(steps, self.design.grouping))
        return self.serialiser.cost(np.concatenate(frame_words), self.channels)

    def describe(self) -> EventFacts:
        # The held code, and two copies of an event: its sign, its steps and its 4-bit channel.
        channel_bits = self.design.bits + 2 * (1 + self.design.max_steps.bit_length() + 4)
        return {
            **super().describe(),
            "own_adc_bits": self.design.bits,
            "grouping": self.design.grouping,
            # A frame to convert, and the next to send.
            "line_latency_ms": 2e3 / self.serialiser.fs_hz,
            "encoder_memory_bytes": -(-channel_bits * self.channels // 8),
            # At worst: a comparison and a count for each step. Silence takes one comparison.
            "encoder_ops_per_sample": 2 * self.design.max_steps,
            "implantable": True,
        }

    def save(self) -> CodecParts:
        arrays = {"centres": self.adc.centres, "step_units": self.adc.step_units}
        description = asdict(self.design) | {"fs_hz": self.serialiser.fs_hz}
        return CodecParts(self.kind, pack_bundle(description, arrays))

    @classmethod
    def load(cls, parts: CodecParts) -> Self:
        description, arrays = unpack_bundle(parts.encoder)
        centres, step_units = arrays["centres"], arrays["step_units"]
        try:
            design = parse(EventDesign, description)
            fs_hz = checks.positive(description["fs_hz"], "fs_hz")
        except LfpaeError as error:
            raise ValueError(str(error)) from error
        if not (
            (centres.dtype, step_units.dtype) == (np.int16, np.int64)
            and centres.shape == step_units.shape == (centres.size,)
            and 1 <= centres.size <= MAX_CHANNELS
            and 1 <= step_units.min() <= step_units.max() <= MAX_STEP_UNITS
        ):
            raise ValueError("the ADC's centres or steps")
        return cls(design, fs_hz, centres, step_units)
