"""The dense encoder's datapath, a cycle at a time.

Valencia, Mercier and Alimohammad, IEEE Transactions on Biomedical Circuits and Systems, 2024,
section V: normalisers, then MUF banks, each of multipliers, an adder tree, a bias and HardTanh.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from lfpae.hardware.dense.memories import SCALE_WORD_BYTES, DenseMemories, scaled, wrapped
from lfpae.hardware.simulation import Trace
from lfpae.integer.costs import Operations


@dataclass(frozen=True)
class DenseCounts:
    """What happened in a window. Only `overflows`, which is of all windows, depends on the data."""

    cycles: int = 0
    normalised: int = 0
    macs: int = 0
    sums: int = 0
    nram_bytes: int = 0
    wram_bytes: int = 0
    table_bytes: int = 0
    overflows: int = 0

    @property
    def operations(self) -> Operations:
        # Each normalised input and each sum is biased, multiplied, rounded and twice compared.
        rescaled = self.normalised + self.sums
        return Operations(
            multiply_8=self.macs,
            multiply_16=rescaled,
            add=self.macs - self.sums + 4 * rescaled,
            small_memory_byte=self.nram_bytes + self.wram_bytes + self.table_bytes,
            register=rescaled,
            cycle=self.cycles,
        )


@dataclass(frozen=True, eq=False)
class DenseRun:
    # (windows, 1, samples, outputs), as the interpreter's.
    outputs: np.ndarray
    counts: DenseCounts
    trace: Trace


def _adder_tree(terms: np.ndarray, bits: int) -> tuple[np.ndarray, int]:
    """Sums the last axis in pairs, in adders of `bits`. Also counts those that overflow."""
    overflows = 0
    while terms.shape[-1] > 1:
        pairs = terms.shape[-1] // 2
        exact = terms[..., :pairs] + terms[..., pairs : 2 * pairs]
        held = wrapped(exact, bits)
        overflows += int(np.count_nonzero(held != exact))
        terms = np.concatenate([held, terms[..., 2 * pairs :]], axis=-1)
    return terms[..., 0], overflows


class _Chip:
    """One chip for each window, side by side, since no state passes from one to the next."""

    def __init__(self, memories: DenseMemories, muf: int, windows: int) -> None:
        self.memories, self.muf = memories, muf
        features, normalisers = memories.wram_weights.shape
        self.sample = self.row = 0
        self.inputs = np.zeros((windows, normalisers), np.int64)
        self.latents = np.zeros((windows, features), np.int64)
        self.valid = False
        self.counts: Counter[str] = Counter()

    def tick(self, electrodes: np.ndarray) -> None:
        """One cycle. `electrodes` is (windows, channels): the counts at the present sample."""
        memories = self.memories
        if self.row == 0:
            channels = memories.rotation[self.sample % len(memories.rotation)]
            normalised = scaled(electrodes[:, channels], memories.nram[channels])
            self.inputs = normalised.clip(*memories.input_limits)
            self.counts.update(
                normalised=len(channels), nram_bytes=SCALE_WORD_BYTES * len(channels)
            )
        rows = slice(self.row, self.row + self.muf)
        weights = memories.wram_weights[rows]
        sums, overflows = _adder_tree(self.inputs[:, None] * weights, memories.sum_bits)
        values = scaled(sums, memories.wram_scales[rows]).clip(*memories.sum_limits)
        if memories.tanh_table is not None:
            values = memories.tanh_table[values - memories.sum_limits[0]]
            self.counts.update(table_bytes=len(weights) * -(-memories.latent_bits // 8))
        self.latents[:, rows] = values
        self.counts.update(
            cycles=1,
            macs=weights.size,
            sums=len(weights),
            wram_bytes=weights.size + SCALE_WORD_BYTES * len(weights),
            overflows=overflows,
        )
        self.valid = rows.stop >= self.latents.shape[1]
        self.sample, self.row = (self.sample + 1, 0) if self.valid else (self.sample, rows.stop)

    def registers(self) -> dict[str, tuple[int, int]]:
        """The first chip's, each with its width."""
        memories = self.memories
        steps = len(memories.rotation)
        return {
            "rotation_step": (steps.bit_length(), self.sample % steps),
            "wram_row": (self.latents.shape[1].bit_length(), self.row),
            "latents_valid": (1, self.valid),
            **{f"input{i}": (memories.input_bits, x) for i, x in enumerate(self.inputs[0])},
            **{f"latent{i}": (memories.latent_bits, x) for i, x in enumerate(self.latents[0])},
        }


def run_dense(
    memories: DenseMemories, muf: int, windows: np.ndarray, trace: bool = False
) -> DenseRun:
    """`windows` is (windows, samples, channels) of counts."""
    chip = _Chip(memories, muf, len(windows))
    outputs, history = [], defaultdict(list)
    while chip.sample < windows.shape[1]:
        chip.tick(windows[:, chip.sample].astype(np.int64))
        if chip.valid:
            outputs.append(chip.latents.copy())
        if trace:
            for name, (bits, value) in chip.registers().items():
                history[name, bits].append(value)
    signals = {name: (bits, np.array(row, np.int64)) for (name, bits), row in history.items()}
    return DenseRun(np.stack(outputs, axis=1)[:, None], DenseCounts(**chip.counts), signals)
