"""The learned transform's decoder, which runs outside the body."""

import torch
from torch import Tensor, nn

from lfpae.models.scaling import ChannelScaling

# How many of the lowest rows are smoothed across windows.
SMOOTHED_ROWS = 24


class BandDecoder(nn.Module):
    """(windows, rows, components) to (windows, rows, channels).

    `exact` undoes the analysis at any amplitude. `correction` allows for quantisation; its input is
    limited to the range that it was fitted on, so that an artefact cannot blow it up.
    """

    exact: Tensor
    correction: Tensor
    limits: Tensor

    def __init__(self, exact: Tensor, correction: Tensor, limits: Tensor) -> None:
        super().__init__()
        self.register_buffer("exact", exact)
        self.register_buffer("correction", correction)
        self.register_buffer("limits", limits)

    def forward(self, coefficients: Tensor) -> Tensor:
        limited = torch.maximum(torch.minimum(coefficients, self.limits), -self.limits)
        return coefficients @ self.exact + limited @ self.correction


def with_neighbours(patterns: Tensor, lookahead: bool) -> Tensor:
    """(..., windows, patterns, rows) with the windows before and after, or zeros at the ends."""
    edge = torch.zeros_like(patterns[..., :1, :, :])
    earlier, later = patterns[..., :-1, :, :], patterns[..., 1:, :, :]
    parts = [patterns, torch.cat([edge, earlier], -3), torch.cat([edge, later], -3)]
    if lookahead:
        parts += [torch.cat([later, edge], -3), torch.cat([earlier, edge], -3)]
    return torch.cat(parts, -1)


class Smoother(nn.Module):
    """Corrects the low rows of each spatial pattern from the same in neighbouring windows.

    Patterns are ranked by strength, and those in an octave of ranks share a filter.
    """

    analysis: Tensor
    synthesis: Tensor
    limits: Tensor

    def __init__(
        self, analysis: Tensor, synthesis: Tensor, limits: Tensor, lookahead: bool
    ) -> None:
        super().__init__()
        self.register_buffer("analysis", analysis)
        self.register_buffer("synthesis", synthesis)
        self.register_buffer("limits", limits)
        self.lookahead = lookahead
        count, self.rows = limits.shape
        starts = [0, *(2**octave for octave in range((count - 1).bit_length()))]
        self.group_sizes = [b - a for a, b in zip(starts, [*starts[1:], count], strict=True)]
        inputs = (5 if lookahead else 3) * self.rows
        self.filters = nn.Parameter(torch.zeros(len(starts), inputs, self.rows), False)

    def patterns(self, rows: Tensor) -> Tensor:
        """(..., rows, channels) to (..., patterns, low rows)."""
        return (rows[..., : self.rows, :] @ self.analysis).transpose(-1, -2)

    def features(self, rows: Tensor) -> tuple[Tensor, ...]:
        limited = torch.maximum(torch.minimum(self.patterns(rows), self.limits), -self.limits)
        return with_neighbours(limited, self.lookahead).split(self.group_sizes, -2)

    def forward(self, rows: Tensor) -> Tensor:
        changes = [group @ self.filters[i] for i, group in enumerate(self.features(rows))]
        low = rows[:, : self.rows] + torch.cat(changes, 1).transpose(1, 2) @ self.synthesis
        return torch.cat([low, rows[:, self.rows :]], 1)


class TransformDecoder(nn.Module):
    """A block's decoded values, (windows, values), to (windows, samples, channels) of counts."""

    temporal_inverse: Tensor
    row_units: Tensor
    row_offsets: Tensor

    def __init__(
        self,
        bands: list[BandDecoder],
        smoother: nn.Module,
        temporal_inverse: Tensor,
        scaling: ChannelScaling,
        spill: tuple[Tensor, Tensor] | None,
    ) -> None:
        """`spill` gives, for spilled rows, their units and what the channels' offsets put there."""
        super().__init__()
        self.bands, self.smoother, self.scaling = nn.ModuleList(bands), smoother, scaling
        self.shapes = [tuple(band.limits.shape) for band in bands]
        self.register_buffer("temporal_inverse", temporal_inverse)
        self.spills = spill is not None
        if spill is not None:
            self.register_buffer("row_units", spill[0])
            self.register_buffer("row_offsets", spill[1])

    def forward(self, values: Tensor) -> Tensor:
        first, parts = 0, []
        for band, (count, components) in zip(self.bands, self.shapes, strict=True):
            parts.append(
                band(values[:, first : first + count * components].reshape(-1, count, components))
            )
            first += count * components
        rows = self.smoother(torch.cat(parts, 1))
        if self.spills:
            count = len(self.row_units)
            spilled = values[:, first : first + count, None]
            sent = values[:, first + count :].reshape(-1, count, len(self.scaling.offset))
            rows = rows + spilled * (sent * self.row_units - self.row_offsets - rows)
        return self.scaling.to_counts(self.temporal_inverse @ rows)
