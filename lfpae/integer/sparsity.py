"""Balanced pruning of pointwise weights: tiles of 16 outputs, and the LFSRs that index them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

TILE = 16
LANES = 4
# x⁴ + x³ + 1, as the state bits that are XORed into the feedback.
LFSR_TAPS = 0b1100
# Narrower layers are left whole: it is the rule that gives the paper's parameter sizes.
MIN_PRUNED_OUTPUTS = 64


def lfsr_step(state: int) -> int:
    """The next of all 16 states.

    A plain 4-bit LFSR never yields 0, which would leave every sixteenth output with no weights.
    Inverting the feedback when the low three bits are zero splices 0 into the cycle.
    """
    feedback = ((state & LFSR_TAPS).bit_count() & 1) ^ (state & 0b111 == 0)
    return (state << 1 & 0b1111) | feedback


def _cycle_from(state: int) -> list[int]:
    states = [state]
    while len(states) < TILE:
        states.append(lfsr_step(states[-1]))
    return states


def lfsr_seeds(first: int, kept: int) -> tuple[int, ...]:
    """Four seeds, `kept` / 4 steps apart, so that no index comes twice within a tile.

    A tile then takes `kept` consecutive states, and the next tile starts `kept` / 4 further on.
    """
    return tuple(_cycle_from(first % TILE)[lane * kept // LANES] for lane in range(LANES))


@dataclass(frozen=True)
class Lfsr:
    """`taps` marks the state bits that feed back. `seeds` has four for each layer that uses it."""

    polynomial: str
    taps: int
    seeds: dict[str, tuple[int, ...]]


@dataclass(frozen=True)
class Sparsity:
    """`kept` weights in each tile: at the LFSRs' indices, or at stored ones (`magnitude`)."""

    method: Literal["stochastic", "magnitude"]
    kept: int
    seeds: tuple[int, ...] = ()


def lfsr_indices(sparsity: Sparsity, inputs: int, outputs: int) -> np.ndarray:
    """(inputs, tiles, kept) positions within each tile, in the order that the hardware makes them.

    The LFSRs run down the inputs of one column of tiles, then of the next, giving four indices a
    cycle. They step once more after every 16 tiles: their period divides the layers' widths, so
    without that every column would get the same mask.
    """
    cycles = sparsity.kept // LANES
    tiles = np.arange(inputs * (outputs // TILE)).reshape(-1, inputs).T
    steps = (tiles * cycles + tiles // TILE)[..., None] + np.arange(cycles)
    lanes = np.array([_cycle_from(seed) for seed in sparsity.seeds])
    return np.moveaxis(lanes[:, steps % TILE], 0, -1).reshape(inputs, -1, sparsity.kept)


def largest_indices(weight: np.ndarray, kept: int) -> np.ndarray:
    """(inputs, tiles, kept) positions of each tile's largest weights, in rising order."""
    sizes = np.abs(weight.astype(np.float64)).reshape(len(weight), -1, TILE)
    return np.sort(np.argsort(-sizes, axis=-1, kind="stable")[..., :kept], axis=-1)


def kept_indices(weight: np.ndarray, sparsity: Sparsity) -> np.ndarray:
    """Which of an (inputs, outputs) matrix's weights are stored: (inputs, tiles, kept)."""
    if sparsity.method == "stochastic":
        return lfsr_indices(sparsity, *weight.shape)
    return largest_indices(weight, sparsity.kept)


def packed_weights(weight: np.ndarray, sparsity: Sparsity) -> tuple[np.ndarray, np.ndarray]:
    """The kept weights and their places in their tiles, as used: (columns, inputs, kept)."""
    indices = kept_indices(weight, sparsity)
    kept = np.take_along_axis(weight.reshape(len(weight), -1, TILE), indices, axis=-1)
    return kept.swapaxes(0, 1), indices.swapaxes(0, 1).astype(np.uint8)


def kept_mask(weight: np.ndarray, sparsity: Sparsity) -> np.ndarray:
    """(inputs, outputs), true where a weight is stored."""
    mask = np.zeros((len(weight), weight.shape[1] // TILE, TILE), bool)
    np.put_along_axis(mask, kept_indices(weight, sparsity), True, axis=-1)
    return mask.reshape(weight.shape)
