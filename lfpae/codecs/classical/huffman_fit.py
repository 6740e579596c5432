"""Fits a static Huffman codec: the predictor by least squares, then the codes by counting."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from lfpae.checks import between
from lfpae.codecs.classical.huffman import MAX_TAPS, HuffmanCodec, HuffmanDesign, HuffmanForm
from lfpae.codecs.classical.lossless import LosslessSettings, spread_blocks
from lfpae.codecs.classical.residuals import UNIT_WEIGHT
from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.entropy.huffman import Codebook, escaped_code
from lfpae.recordings.recording import Recording
from lfpae.schema import parse

# The thesis's c: with the limit, no value costs more than its own width and this.
LIMIT_MARGIN_BITS = 5
_BATCH_VALUES, _PREDICTOR_CHUNK_VALUES = 1 << 23, 1 << 16


@dataclass(frozen=True, kw_only=True)
class HuffmanSettings(HuffmanForm, LosslessSettings):
    # A number, or "all".
    group: Any
    taps: Annotated[int, between(1, MAX_TAPS)]

    def design(self, channels: int) -> HuffmanDesign:
        group = channels if self.group == "all" else self.group
        return parse(HuffmanDesign, vars(self) | {"channels": channels, "group": group}, "model")

    def check(self, job: FitJob) -> None:
        super().check(job)
        self.design(job.train.channels)


def fit(job: FitJob, settings: HuffmanSettings) -> Fitted:
    train, design = job.train, settings.design(job.train.channels)
    weights = np.array([UNIT_WEIGHT] if design.form == "delta" else [], np.int32)
    if design.form == "linear":
        weights = fit_predictor(train, settings.taps)
    blocks = spread_blocks(train, design.window * design.block_windows, settings.fit_values)
    keys, counts = _tally(_keys(design, design.to_symbols(block, weights)) for block in blocks)
    owners, symbols = keys >> design.bits, keys & ((1 << design.bits) - 1)
    second_order = design.form == "second_order"
    wanted = np.unique(owners if second_order and len(keys) else design.column_codes)
    starts, stops = (np.searchsorted(owners, wanted, side) for side in ("left", "right"))
    limit = design.bits + LIMIT_MARGIN_BITS if design.limit else None
    codes, entropy_bits, code_bits = [], 0.0, 0
    for start, stop in zip(starts, stops, strict=True):
        seen = counts[start:stop]
        codes.append(escaped_code(symbols[start:stop], seen, design.bits, limit))
        entropy_bits += float(seen @ np.log2(seen.sum() / seen))
        code_bits += int(seen @ codes[-1].lengths[:-1])
    contexts = (wanted if second_order else wanted[:0]).astype(np.uint16)
    codec = HuffmanCodec(design, weights, Codebook.of(codes, design.bits), contexts)
    total = max(1, int(counts.sum()))
    report = {
        "training_symbols": int(counts.sum()),
        "training_entropy_bits": entropy_bits / total,
        "training_code_bits": code_bits / total,
    }
    return Fitted(codec, report=report)


def fit_predictor(train: Recording, taps: int) -> np.ndarray:
    """One set of weights for all channels, from all the training data, in 4096ths."""
    products = np.zeros((taps + 1, taps + 1))
    for chunk in train.chunks(max(8 * taps, _PREDICTOR_CHUNK_VALUES // train.channels)):
        if len(chunk) > taps:
            values = chunk.astype(np.float64, order="C")
            lagged = [values[taps - lag : len(values) - lag].ravel() for lag in range(taps + 1)]
            for row, column in zip(*np.triu_indices(taps + 1), strict=True):
                products[row, column] += lagged[row] @ lagged[column]
    products += np.triu(products, 1).T
    exact = np.linalg.lstsq(products[1:, 1:], products[1:, 0], rcond=1e-12)[0]
    # Rounding the running sum keeps the gain at 0 Hz, where an offset would magnify any error.
    running = np.rint(np.cumsum(exact.clip(-1024, 1024)) * UNIT_WEIGHT)
    return np.diff(running, prepend=0).astype(np.int32)


def _keys(design: HuffmanDesign, symbols: np.ndarray) -> np.ndarray:
    """Each coded symbol, below the number of its code or its context. Row 0 goes raw."""
    owners = symbols[:-1] if design.form == "second_order" else design.column_codes
    return (owners.astype(np.uint32) << design.bits | symbols[1:]).ravel()


def _tally(blocks: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys, rising, and how often each came."""
    tallies = [np.unique(batch, return_counts=True) for batch in _batches(blocks)]
    keys, counts = (np.concatenate(parts) for parts in zip(*tallies, strict=True))
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return distinct.astype(np.int64), np.add.reduceat(counts[order], starts)


def _batches(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    held, size = [np.empty(0, np.uint32)], 0
    for block in blocks:
        held.append(block)
        size += len(block)
        if size >= _BATCH_VALUES:
            yield np.concatenate(held)
            held, size = held[:1], 0
    yield np.concatenate(held)
