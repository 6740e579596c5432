"""Lays the learned transform's decoder weights out for `synthesis_kernel`."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lfpae.codecs.transform.coefficient_model import CoefficientModel
from lfpae.codecs.transform.synthesis_kernel import PADDING, Tables, synthesise
from lfpae.codecs.transform.window_coder import Windows
from lfpae.simd.floats import LANES

# How many of the lowest rows are smoothed across windows.
SMOOTHED_ROWS = 24
# As a share of the largest weight: no more than float32's own rounding.
_NEGLIGIBLE = 2**-22


def pattern_groups(patterns: int) -> list[int]:
    """Patterns are ranked by strength, and those in an octave of ranks share a filter."""
    starts = [0, *(2**octave for octave in range((patterns - 1).bit_length()))]
    return np.diff([*starts, patterns]).tolist()


def _padded(array: np.ndarray, multiple: int) -> np.ndarray:
    """float32, with zeros to fill its last axis to a multiple."""
    padding = [(0, 0)] * (array.ndim - 1) + [(0, -array.shape[-1] % multiple)]
    return np.ascontiguousarray(np.pad(array, padding), np.float32)


@dataclass(frozen=True, eq=False)
class Synthesis:
    tables: Tables
    shape: tuple[int, int]

    @classmethod
    def of(
        cls,
        weights: dict[str, np.ndarray],
        model: CoefficientModel,
        shape: tuple[int, int],
        spills: bool,
    ) -> Self | None:
        """None unless `weights` are a `TransformDecoder`'s for this model."""
        try:
            return cls(_tables(weights, model, *shape, spills), shape)
        except LookupError:
            return None

    def __call__(self, windows: Windows) -> np.ndarray:
        count, (samples, channels) = len(windows.decoded), self.shape
        if count > LANES:
            raise ValueError(f"a block has {LANES} windows at most")
        counts = np.empty((count, samples, len(self.tables.offset)), np.int16)
        synthesise(self.tables, windows.decoded, windows.spilled, windows.rows, counts)
        return np.ascontiguousarray(counts[..., :channels])


def _packed(filters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each group's filter without the high rows that it leaves alone, and how many rows remain."""
    groups, inputs, rows = filters.shape
    by_part = filters.reshape(groups, inputs // max(rows, 1), rows, rows)
    touched = by_part.any((1, 2)) | by_part.any((1, 3))
    reaches = (touched * np.arange(1, rows + 1)).max(1, initial=0)
    # A row's patterns must be the first few.
    reaches = np.maximum.accumulate(reaches[::-1])[::-1]
    packed = np.zeros_like(filters)
    for group, reach in enumerate(reaches):
        kept = by_part[group, :, :reach]
        packed[group, : len(kept) * reach] = kept.reshape(-1, rows)
    return packed, reaches


def _tables(
    weights: dict[str, np.ndarray],
    model: CoefficientModel,
    samples: int,
    channels: int,
    spills: bool,
) -> Tables:
    def weight(name: str, *shape: int) -> np.ndarray:
        """The kernel checks no index, so every shape is checked here."""
        if weights[name].shape != shape or not np.isfinite(weights[name]).all():
            raise LookupError(name)
        return weights[name].astype(np.float64)

    band_rows, widths = model.band_rows.astype(np.int64), model.band_components.astype(np.int64)
    rows, spread = int(band_rows.sum()), weight("scaling.spread", channels)
    bands = list(enumerate(zip(band_rows.tolist(), widths.tolist(), strict=True)))
    exact, correction = (
        np.concatenate([weight(f"bands.{i}.{name}", width, channels) for i, (_, width) in bands])
        for name in ("exact", "correction")
    )
    limits = [weight(f"bands.{i}.limits", *shape).ravel() for i, shape in bands]
    # What multiplies a coefficient within its limits, and what multiplies the rest of it.
    spatial = np.stack([exact + correction, exact])

    smoothed, patterns, parts = 0, 0, 0
    analysis, synthesis = np.zeros((channels, 0)), np.zeros((0, channels))
    pattern_limits, filters, groups = np.zeros((0, 0)), np.zeros((0, 0, 0)), []
    if "smoother.filters" in weights:
        smoothed, patterns = min(rows, SMOOTHED_ROWS), weights["smoother.analysis"].shape[-1]
        groups, parts = pattern_groups(patterns), weights["smoother.filters"].shape[1] // smoothed
        if parts not in (3, 5) or not 0 < patterns <= channels:
            raise LookupError("smoother")
        analysis = weight("smoother.analysis", channels, patterns)
        synthesis = weight("smoother.synthesis", patterns, channels)
        pattern_limits = weight("smoother.limits", patterns, smoothed)
        filters = weight("smoother.filters", len(groups), parts * smoothed, smoothed)

    row_units, row_offsets = np.zeros((rows, 1)), np.zeros((0, channels))
    if spills:
        row_units, row_offsets = weight("row_units", rows, 1), weight("row_offsets", rows, channels)
    temporal = weight("temporal_inverse", samples, rows).T
    halves = np.stack([temporal + temporal[:, ::-1], temporal - temporal[:, ::-1]]) / 2
    filters, reaches = _packed(filters)
    reaches = np.repeat(reaches, groups)
    first_components = np.repeat(np.cumsum(widths) - widths, band_rows)
    return Tables(
        row_starts=np.concatenate([[0], np.cumsum(np.repeat(widths, band_rows))]),
        first_components=first_components,
        limits=_padded(np.concatenate(limits), 1),
        spatial=_padded(spatial * spread, LANES),
        to_patterns=_padded(spatial @ analysis, PADDING),
        pattern_limits=_padded(pattern_limits, 1),
        pattern_groups=np.repeat(np.arange(len(groups)), groups),
        pattern_rows=reaches,
        row_patterns=(reaches[:, None] > np.arange(rows)).sum(0),
        filter_parts=parts,
        filters=_padded(filters, PADDING),
        from_patterns=_padded(synthesis * spread, LANES),
        temporal=_padded(halves[..., : (samples + 1) // 2], PADDING),
        has_half=np.abs(halves).max(2) > _NEGLIGIBLE * np.abs(temporal).max(),
        offset=_padded(weight("scaling.offset", channels), LANES),
        spread=_padded(spread, 1),
        row_units=_padded(row_units[:, 0], 1),
        row_offsets=_padded(row_offsets, 1),
    )
