"""The learned transform's decoder, which runs outside the body."""

import torch
from torch import Tensor, nn

from lfpae.codecs.transform.synthesis import SMOOTHED_ROWS, pattern_groups
from lfpae.training.layers import ChannelScaling

# Which rows, and their factors: (windows, rows, terms) and (terms, channels).
HighRows = tuple[slice, Tensor, Tensor]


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

    def factors(self, coefficients: Tensor) -> tuple[Tensor, Tensor]:
        """Two matrices whose product is the band's rows."""
        limited = torch.maximum(torch.minimum(coefficients, self.limits), -self.limits)
        return torch.cat([coefficients, limited], -1), torch.cat([self.exact, self.correction])

    def forward(self, coefficients: Tensor) -> Tensor:
        amounts, patterns = self.factors(coefficients)
        return amounts @ patterns


def with_neighbours(patterns: Tensor, lookahead: bool) -> Tensor:
    """(..., windows, patterns, rows) with the windows before and after, or zeros at the ends."""
    edge = torch.zeros_like(patterns[..., :1, :, :])
    earlier, later = patterns[..., :-1, :, :], patterns[..., 1:, :, :]
    parts = [patterns, torch.cat([edge, earlier], -3), torch.cat([edge, later], -3)]
    if lookahead:
        parts += [torch.cat([later, edge], -3), torch.cat([earlier, edge], -3)]
    return torch.cat(parts, -1)


class Smoother(nn.Module):
    """Corrects the low rows of each spatial pattern from the same in neighbouring windows."""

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
        self.group_sizes = pattern_groups(count)
        inputs = (5 if lookahead else 3) * self.rows
        self.filters = nn.Parameter(torch.zeros(len(self.group_sizes), inputs, self.rows), False)

    def patterns(self, rows: Tensor) -> Tensor:
        """(..., rows, channels) to (..., patterns, low rows)."""
        return (rows[..., : self.rows, :] @ self.analysis).transpose(-1, -2)

    def features(self, rows: Tensor) -> tuple[Tensor, ...]:
        limited = torch.maximum(torch.minimum(self.patterns(rows), self.limits), -self.limits)
        return with_neighbours(limited, self.lookahead).split(self.group_sizes, -2)

    def forward(self, rows: Tensor) -> Tensor:
        """Takes and gives the low rows only."""
        changes = [group @ self.filters[i] for i, group in enumerate(self.features(rows))]
        return rows + torch.cat(changes, 1).transpose(1, 2) @ self.synthesis


class TransformDecoder(nn.Module):
    """A block's decoded values, (windows, values), to (windows, samples, channels) of counts.

    A pass over a whole block is slow, so there is only one: a product of a matrix in time and a
    matrix in space, in which the low rows, the offset, each high band and the spills are terms.
    """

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
        self.coefficients = sum(count * components for count, components in self.shapes)
        self.rows, self.channels = temporal_inverse.shape[1], len(scaling.offset)
        self.register_buffer("temporal_inverse", temporal_inverse)
        self.spills = spill is not None
        if spill is not None:
            self.register_buffer("row_units", spill[0])
            self.register_buffer("row_offsets", spill[1])

    def forward(self, values: Tensor) -> Tensor:
        inverse, spread = self.temporal_inverse, self.scaling.spread
        low, high = self._bands(values)
        terms = [
            (inverse[:, :SMOOTHED_ROWS], low * spread),
            (torch.ones_like(inverse[:, :1]), self.scaling.offset[None]),
        ]
        for rows, amounts, patterns in high:
            if patterns.shape[0] < rows.stop - rows.start:
                in_time = (amounts.transpose(1, 2) @ inverse[:, rows].T).transpose(1, 2)
                terms.append((in_time, patterns * spread))
            else:
                terms.append((inverse[:, rows], amounts @ (patterns * spread)))
        if self.spills:
            terms.append(self._spills(values, low, high))
        times, spaces = zip(*terms, strict=True)
        return _joined(times, values.shape[0], 2) @ _joined(spaces, values.shape[0], 1)

    def _bands(self, values: Tensor) -> tuple[Tensor, list[HighRows]]:
        """The low rows, smoothed, and the factors of the rest."""
        first, row, low, high = 0, 0, [], []
        for band, (count, components) in zip(self.bands, self.shapes, strict=True):
            own = values[:, first : first + count * components].reshape(-1, count, components)
            amounts, patterns = band.factors(own)  # type: ignore[operator]
            cut = max(SMOOTHED_ROWS - row, 0)
            if cut:
                low.append(amounts[:, :cut] @ patterns)
            if cut < count:
                high.append((slice(row + cut, row + count), amounts[:, cut:], patterns))
            first, row = first + count * components, row + count
        return self.smoother(torch.cat(low, 1)), high

    def _spills(self, values: Tensor, low: Tensor, high: list[HighRows]) -> tuple[Tensor, Tensor]:
        """A term for each row that spills anywhere in the block: from its estimate to what came."""
        flags = values[:, self.coefficients : self.coefficients + self.rows]
        spills = flags.amax(0)
        estimates = [low[:, spills[:SMOOTHED_ROWS].nonzero()[:, 0]]]
        for rows, amounts, patterns in high:
            estimates.append(amounts[:, spills[rows].nonzero()[:, 0]] @ patterns)
        at = spills.nonzero()[:, 0]
        sent = values[:, self.coefficients + self.rows :].reshape(-1, self.rows, self.channels)
        change = sent[:, at] * self.row_units[at] - self.row_offsets[at] - torch.cat(estimates, 1)
        return self.temporal_inverse[:, at], flags[:, at].unsqueeze(
            2
        ) * change * self.scaling.spread


def _joined(matrices: tuple[Tensor, ...], windows: int, axis: int) -> Tensor:
    """Each is a matrix for every window, or one that all windows share."""
    return torch.cat([m if m.ndim == 3 else m.expand(windows, -1, -1) for m in matrices], axis)
