"""The layered transform as a codec."""

import threading
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.base import BlockEncoder, CodecParts, EncodedBlock, EncodeOptions, PacketDecoder
from lfpae.codecs.counts import to_counts
from lfpae.codecs.framing import Framing
from lfpae.codecs.graph import CCoder, CoderCounts, GraphCodec
from lfpae.codecs.linked import LinkCodec, LinkDecoder, LinkEncoder, Window
from lfpae.codecs.onnx_runner import OnnxRunner
from lfpae.codecs.transform.codec import TransformFacts, transform_facts
from lfpae.codecs.transform.coefficient_model import CoefficientModel
from lfpae.codecs.transform.layered import isolation, on_chip, rate_control, state, work_counts
from lfpae.codecs.transform.layered.decoder import inverse_dct
from lfpae.codecs.transform.layered.ends import Decoder, Encoder
from lfpae.codecs.transform.layered.graph import build_graph
from lfpae.codecs.transform.layered.onnx_decoder import decoder_onnx
from lfpae.codecs.transform.layered.pacing import Pacing, Setup
from lfpae.codecs.transform.layered.parameters import (
    ROW_FRACTION_BITS,
    TRAINED_INDEX,
    Parameters,
    check,
    from_stored,
    to_stored,
)
from lfpae.integer.graph import Graph
from lfpae.schema import parse


class LayeredCodec(GraphCodec, LinkCodec):
    """Only a calibrated one stores a `decoder`: all else follows from the encoder."""

    kind = "layered_transform"
    bounds_error = True

    def __init__(
        self,
        model: CoefficientModel,
        parameters: Parameters,
        design: Setup,
        decoder: bytes = b"",
    ) -> None:
        check(model, parameters)
        self.model, self.parameters, self.design, self._decoder = model, parameters, design, decoder
        self.window_samples, self.channels = int(model.band_rows.sum()), len(parameters.means)
        self.chain_windows = design.block_windows
        self.block_samples = design.block_windows * self.window_samples
        trained = int(parameters.constants[TRAINED_INDEX])
        self._pacing = Pacing(design, self.window_samples, self.channels, trained)
        self._each_thread = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        """As it is stored, since its working space cannot be pickled."""
        return type(self).load, (self.save(),)

    @cached_property
    def graph(self) -> Graph:  # type: ignore[override]
        return build_graph(self.model, self.parameters)

    @cached_property
    def _tables(self) -> state.Tables:
        return state.new_tables(self.model, self.parameters)

    @cached_property
    def _encoder_tables(self) -> state.Tables:
        work = state.new_work(self.model, self.channels)
        isolation.find_leverage(self.model, self.parameters, self._tables, work)
        return self._tables

    @cached_property
    def inverse(self) -> np.ndarray:
        return inverse_dct(self.parameters, self._tables)

    def with_own_link(self, options: EncodeOptions) -> EncodeOptions:
        link, others = self.design.link, (options.ratio, options.max_error, options.max_error_uv)
        if link is None or others != (None, None, None):
            return options
        return replace(
            options,
            link_kbps=options.link_kbps or link.link_kbps,
            latency_ms=options.latency_ms or link.latency_ms,
        )

    def framing(self, options: EncodeOptions) -> Framing:
        return self._pacing.framing(options)

    def new_encoder(self, options: EncodeOptions, index: int | None = None) -> Encoder:
        constants = self.model, self.parameters, self._encoder_tables
        return Encoder(constants, self._pacing.control(options, index), self.framing(options))

    def start_sending(self, options: EncodeOptions, before: LinkEncoder | None) -> LinkEncoder:
        encoder, kept = self.new_encoder(options), [rate_control.FILL, rate_control.OWED]
        encoder.measures = True
        if isinstance(before, Encoder):
            encoder.control[kept] = before.control[kept]
        return encoder

    def start_receiving(self) -> LinkDecoder:
        decoder = self.new_decoder()
        unit = float(np.square(self.inverse).sum(0).mean()) * 4**ROW_FRACTION_BITS

        def decode(payload: bytes) -> Window:
            counts = np.ascontiguousarray(self._decode(decoder, payload, 1)[0])
            error = (1.0, 0.0) if decoder.block.bound[0] else (unit, 1 / 12)
            return Window(counts, decoder.block.status & state.FAULTY > 0, *error)

        return decode

    def differing_layer(self, payloads: Sequence[bytes], other: bytes) -> str:
        ours, theirs = (
            self.new_decoder().layers([*payloads[:-1], last]) for last in (payloads[-1], other)
        )
        differing = (name for name in ours if not np.array_equal(ours[name], theirs[name]))
        return next(differing, "the payload's end")

    def new_decoder(self) -> Decoder:
        return Decoder((self.model, self.parameters, self._tables), self.inverse)

    def start_encoding(self, options: EncodeOptions) -> BlockEncoder:
        return self.new_encoder(options)

    def encode_block(self, counts: np.ndarray) -> EncodedBlock:
        return self.start_encoding(EncodeOptions())(counts)

    def decode_block(self, payload: bytes, samples: int) -> np.ndarray:
        if not hasattr(self._each_thread, "decoder"):
            self._each_thread.decoder = self.new_decoder()
        decoder, windows = self._each_thread.decoder.restart(), -(-samples // self.window_samples)
        return self._decode(decoder, payload, windows).reshape(-1, self.channels)[:samples]

    def start_decoding(self) -> PacketDecoder:
        decoder = self.new_decoder()
        return lambda payload: np.ascontiguousarray(self._decode(decoder, payload, 1))

    def _decode(self, decoder: Decoder, payload: bytes, windows: int) -> np.ndarray:
        if not self._decoder:
            return decoder.read(payload, windows)
        counts, values = self._with_values(decoder, payload, windows)
        # A correction would break the bound.
        return counts if decoder.block.bound[0] else to_counts(self._run(values), counts.shape)

    @cached_property
    def _run(self) -> OnnxRunner:
        return OnnxRunner(self._decoder)

    def _with_values(
        self, decoder: Decoder, payload: bytes, windows: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The counts, and the ONNX decoder's input.

        That has a row's coefficients only where they alone make the row, and else zeros.
        """
        counts, values, work, size = [], [], decoder.work, len(self.model.scales)
        for window in decoder.read_each(payload, windows):
            plain = (work.coded_rows == 0) & (not decoder.block.status.any())
            coefficients = decoder.block.components.decoded[size : 2 * size]
            parts = (
                work.decoded[:, : self.channels],
                coefficients * plain.repeat(self._tables.widths),
            )
            counts.append(window)
            values.append(np.concatenate(parts, axis=None, dtype=np.float32))
        return np.concatenate(counts), np.stack(values)

    def decoder_input(self, payload: bytes, samples: int) -> np.ndarray:
        return self._with_values(self.new_decoder(), payload, -(-samples // self.window_samples))[1]

    def decoder_onnx(self, corrections: Sequence[np.ndarray] = ()) -> bytes:
        if self._decoder and not corrections:
            return self._decoder
        rows = self.model.band_rows.tolist()
        return decoder_onnx(self.inverse, self.channels, rows, list(corrections))

    def coder_constants(self) -> dict[str, np.ndarray]:
        in_graph = ("dct", "bases")
        stored = to_stored(self.model, self.parameters)
        return {name: array for name, array in stored.items() if name not in in_graph}

    def c_coder(self, options: EncodeOptions) -> CCoder:
        constants = self.model, self.parameters, self._encoder_tables
        stream = self._pacing.control(options), self.framing(options), self.design.fs_hz
        return on_chip.c_coder(constants, *stream)

    def retuned(self) -> Self:
        model = self.model._replace(context_weights=self.model.context_weights // 2)
        means, bases = self.parameters.means // 2, -self.parameters.bases
        return type(self)(model, self.parameters._replace(means=means, bases=bases), self.design)

    def coder_counts(self, blocks: Sequence[np.ndarray], bound: int | None) -> CoderCounts:
        coder = self.new_encoder(EncodeOptions(max_error=bound))
        return work_counts.coder_counts(self.model, coder, blocks, bound is not None)

    def spilled_rows(self, block: EncodedBlock) -> int:
        """Those in the plane of what the components miss."""
        decoder = self.new_decoder()
        windows = decoder.read_each(block.payload, len(block.packets))
        return sum(int(decoder.work.coded_rows.sum()) for _ in windows)

    def describe(self) -> TransformFacts:
        facts: TransformFacts = {
            **transform_facts(super().describe(), self.model, self.design.trained_ratio),
            "target": "RAMAN with extensions",
            "latency_ms": 1e3 * self.window_samples / self.design.fs_hz,
        }
        if link := self.design.link:
            facts["link_kbps"], facts["latency_limit_ms"] = link.link_kbps, link.latency_ms
            facts["parity_bytes"] = link.parity_bytes
            facts["longest_repair_ms"] = self._pacing.repair_ms(link)
        return facts

    def save(self) -> CodecParts:
        encoder = pack_bundle(asdict(self.design), to_stored(self.model, self.parameters))
        return CodecParts(self.kind, encoder, self._decoder)

    @classmethod
    def load(cls, parts: CodecParts) -> Self:
        design, arrays = unpack_bundle(parts.encoder)
        return cls(*from_stored(arrays), parse(Setup, design, "design"), parts.decoder)
