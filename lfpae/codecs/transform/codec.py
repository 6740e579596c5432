"""The one-layer transform: what the tiny model writes, and what the first release stored."""

import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.base import (
    BlockEncoder,
    CodecFacts,
    CodecParts,
    EncodedBlock,
    EncodeOptions,
    PacketDecoder,
)
from lfpae.codecs.graph import CCoder, CoderCounts, GraphCodec
from lfpae.codecs.transform import on_chip
from lfpae.codecs.transform.block_coder import BlockCoder
from lfpae.codecs.transform.coefficient_model import (
    STORED_NAMES,
    CoefficientModel,
    check,
    model_bytes,
)
from lfpae.codecs.transform.decoding import WindowDecoder, decoder_input
from lfpae.codecs.transform.packet_coder import PacketCoder, check_cap
from lfpae.codecs.transform.rate_control import RateController
from lfpae.codecs.transform.window_coder import Windows
from lfpae.integer.graph import Graph
from lfpae.integer.interpreter import to_windows
from lfpae.integer.storage import graph_from_stored, graph_to_stored

MAX_BLOCK_WINDOWS = 16
_CODER_PREFIX = "coder/"

_MOST_GROUPED = 64


@dataclass(frozen=True)
class TransformDesign:
    block_windows: int
    # Of the training recording, from which rate control starts.
    trained_ratio: float
    fs_hz: float
    # How many later windows of its block the decoder reads: 0 or 1.
    lookahead_windows: int


class TransformFacts(CodecFacts, total=False):
    target: str
    coefficients: int
    band_rows: list[int]
    band_components: list[int]


def transform_facts(usual: CodecFacts, model: CoefficientModel, ratio: float) -> TransformFacts:
    return {
        **usual,
        "trained_ratio": ratio,
        "coefficients": model.scales.size,
        "band_rows": model.band_rows.tolist(),
        "band_components": model.band_components.tolist(),
        "predictor_taps": model.tap_targets.size,
    }


def _in_groups(blocks: Iterable[np.ndarray], samples: int) -> Iterator[list[np.ndarray]]:
    """Each ends with a full block, or once it holds several blocks' worth of `samples`."""
    group: list[np.ndarray] = []
    held = 0
    for counts in blocks:
        group.append(counts)
        held += len(counts)
        if len(counts) == samples or held >= 4 * samples or len(group) == _MOST_GROUPED:
            yield group
            group, held = [], 0
    if group:
        yield group


class TransformCodec(GraphCodec):
    """The graph gives each window's coefficients and, if rows may spill, the rows themselves."""

    kind = "transform"
    controls_rate = True

    def __init__(
        self, graph: Graph, model: CoefficientModel, design: TransformDesign, decoder: bytes
    ) -> None:
        self.spill_channels = graph.channels if graph.output.size > model.scales.size else 0
        check(model, self.spill_channels)
        if (
            graph.output.size
            != model.scales.size + int(model.band_rows.sum()) * self.spill_channels
        ):
            raise ValueError("its graph and its entropy coder disagree in size")
        if design.block_windows not in range(1, MAX_BLOCK_WINDOWS + 1):
            raise ValueError(f"its blocks are not 1 to {MAX_BLOCK_WINDOWS} windows")
        if not (0 < design.trained_ratio < np.inf and 0 < design.fs_hz < np.inf):
            raise ValueError("its ratio or sampling rate is not a positive number")
        self.graph, self.model, self.design = graph, model, design
        self.channels, self.window_samples = graph.channels, graph.window_samples
        self.block_samples = int(design.block_windows) * graph.window_samples
        self.chain_windows = int(design.block_windows)
        self.lookahead_windows = int(bool(design.lookahead_windows) and self.chain_windows > 1)
        self._decoder = decoder
        shape = (graph.window_samples, graph.channels)
        self.reconstruct = WindowDecoder(decoder, model, shape, bool(self.spill_channels))
        self._each_thread = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        """As it is stored, since its working space cannot be pickled."""
        return type(self).load, (self.save(),)

    def new_block(self) -> BlockCoder:
        return BlockCoder(self.model, self.spill_channels)

    def packet_coder(self, options: EncodeOptions) -> PacketCoder:
        cap, controller = check_cap(options.max_packet_bytes), None
        if options.ratio is not None:
            sizes = (self.channels, self.window_samples, self.design.fs_hz)
            controller = RateController.for_ratio(options.ratio, self.design.trained_ratio, *sizes)
        return PacketCoder(controller, cap, self.window_samples)

    def start_encoding(self, options: EncodeOptions) -> BlockEncoder:
        packet_coder = self.packet_coder(options)
        block = self.new_block()

        def encode(counts: np.ndarray, sent_windows: int = 0) -> EncodedBlock:
            if not sent_windows:
                block.restart()
            result = self.executor.run(to_windows(counts, self.window_samples), sent_windows)
            outputs = result.output.reshape(len(result.output), -1)
            samples = len(counts) - sent_windows * self.window_samples
            packets = packet_coder.encode(block, outputs, samples)
            return EncodedBlock(tuple(packets), result.clipped_inputs, result.clipped_activations)

        return encode

    def encode_blocks(
        self, blocks: Iterable[np.ndarray], options: EncodeOptions
    ) -> Iterator[tuple[np.ndarray, EncodedBlock]]:
        """The graph takes nearly as long for one window as for many, so short blocks go as one."""
        packet_coder, block = self.packet_coder(options), self.new_block()
        for group in _in_groups(blocks, self.block_samples):
            windows = [to_windows(counts, self.window_samples) for counts in group]
            for counts, result in zip(group, self.executor.run_blocks(windows), strict=True):
                outputs = result.output.reshape(len(result.output), -1)
                packets = tuple(packet_coder.encode(block.restart(), outputs, len(counts)))
                clipped = result.clipped_inputs, result.clipped_activations
                yield counts, EncodedBlock(packets, *clipped)

    def encode_block(self, counts: np.ndarray) -> EncodedBlock:
        return self.start_encoding(EncodeOptions())(counts)

    def decode_block(self, payload: bytes, samples: int) -> np.ndarray:
        if not hasattr(self._each_thread, "block"):
            self._each_thread.block = self.new_block()
        block, count = self._each_thread.block.restart(), -(-samples // self.window_samples)
        return self.reconstruct(block.decode(payload, count)).reshape(-1, self.channels)[:samples]

    def start_decoding(self) -> PacketDecoder:
        block, wanted = self.new_block(), 1 + self.lookahead_windows
        # A window's reconstruction reads the one before it too.
        recent: deque[Windows] = deque(maxlen=1 + wanted)

        def decode(payload: bytes) -> np.ndarray:
            recent.append(block.decode(payload, 1))
            joined = Windows(*map(np.concatenate, zip(*recent, strict=True)))
            return self.reconstruct(joined)[-wanted:]

        return decode

    def decoder_input(self, payload: bytes, samples: int) -> np.ndarray:
        return decoder_input(self.new_block().decode(payload, -(-samples // self.window_samples)))

    def coder_constants(self) -> dict[str, np.ndarray]:
        return self.model.stored()

    @property
    def coder_bytes(self) -> int:
        return model_bytes(self.model)

    def c_coder(self, options: EncodeOptions) -> CCoder:
        return on_chip.c_coder(self.new_block(), self.packet_coder(options))

    def coder_counts(self, blocks: Sequence[np.ndarray], bound: int | None) -> CoderCounts:
        outputs = [self.executor.run(block).output for block in blocks]
        return on_chip.coder_counts(self.new_block(), outputs)

    def spilled_rows(self, block: EncodedBlock) -> int:
        return int(self.new_block().decode(block.payload, len(block.packets)).spilled.sum())

    def describe(self) -> TransformFacts:
        graph, design = self.graph, self.design
        latency_windows = 1 + self.lookahead_windows
        return {
            **transform_facts(super().describe(), self.model, design.trained_ratio),
            "target": "RAMAN with extensions" if graph.accumulator_bits > 24 else "RAMAN",
            "latency_ms": 1e3 * latency_windows * self.window_samples / design.fs_hz,
        }

    def save(self) -> CodecParts:
        graph, arrays = graph_to_stored(self.graph)
        arrays |= {_CODER_PREFIX + name: field for name, field in self.model.stored().items()}
        encoder = pack_bundle({"graph": graph, "design": asdict(self.design)}, arrays)
        return CodecParts(self.kind, encoder, self._decoder)

    @classmethod
    def load(cls, parts: CodecParts) -> Self:
        description, arrays = unpack_bundle(parts.encoder)
        fields = (arrays[_CODER_PREFIX + name].copy() for name in STORED_NAMES)
        graph = graph_from_stored(description["graph"], arrays)
        design = TransformDesign(**description["design"])
        return cls(graph, CoefficientModel(*fields), design, parts.decoder)
