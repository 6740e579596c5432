"""A bounded sample of a recording in memory, from which windows are cut."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.progress import log
from lfpae.recordings.recording import Recording, size_factor

_PIECE_SAMPLES = 16_000
_STATISTICS_SAMPLES = 200_000
# A window is an artefact if it has this many times the amplitude that nine in ten stay under.
_ARTEFACT_FACTOR, _ORDINARY_SHARE = 5, 0.9


def _tiles(counts: np.ndarray, samples: int) -> list[np.ndarray]:
    return [counts[start : start + samples] for start in range(0, len(counts), samples)]


@dataclass(frozen=True, eq=False)
class WindowPool:
    """Unbroken pieces end to end: piece i is counts[edges[i] : edges[i + 1]]."""

    counts: np.ndarray
    edges: np.ndarray

    @classmethod
    def read(cls, recording: Recording, window_samples: int, max_mb: float, part: str) -> Self:
        """All of `recording` if it fits in `max_mb`, else pieces spread evenly over it."""
        budget = max(int(max_mb * 1e6) // (2 * recording.channels), window_samples)
        piece = max(min(_PIECE_SAMPLES, budget), window_samples)
        if recording.samples <= budget:
            piece = max(recording.samples, 1)
        spans = [
            (segment, start, min(start + piece, segment.samples))
            for segment in recording.segments
            for start in range(0, segment.samples - window_samples + 1, piece)
        ]
        if not spans:
            raise LfpaeError(
                f"The {part} part of {recording.name} has no unbroken stretch of {window_samples} "
                "samples, which is one window. Use a longer recording, or change data.split or "
                "model.window."
            )
        total = sum(stop - start for _, start, stop in spans)
        if total > budget:
            chosen = np.linspace(0, len(spans) - 1, max(len(spans) * budget // total, 1))
            spans = [spans[round(i)] for i in chosen]
        edges = np.cumsum([0, *(stop - start for _, start, stop in spans)])
        counts = np.empty((edges[-1], recording.channels), np.int16)
        for at, (segment, start, stop) in zip(edges, spans, strict=False):
            for first in range(start, stop, _PIECE_SAMPLES):
                chunk = segment.read(first, min(first + _PIECE_SAMPLES, stop))
                counts[at + first - start :][: len(chunk)] = chunk
        return cls(counts, edges)

    def without_artefacts(self, window_samples: int) -> Self:
        """With the windows that are far larger than the rest cut out, and those beside them."""
        centre = np.median(self._thinned, 0).astype(np.float32)
        pieces = [self.counts[start:stop] for start, stop in pairwise(self.edges)]
        sizes = [
            np.array([np.square(w - centre).mean() for w in _tiles(piece, window_samples)])
            for piece in pieces
        ]
        ordinary = max(float(np.quantile(np.concatenate(sizes), _ORDINARY_SHARE)), 1)
        limit, kept = _ARTEFACT_FACTOR**2 * ordinary, []
        for piece, size in zip(pieces, sizes, strict=True):
            clean = np.convolve(size > limit, np.ones(3))[1:-1] == 0
            ends = np.flatnonzero(np.diff(clean, prepend=False, append=False)) * window_samples
            kept += [piece[start:stop] for start, stop in ends.reshape(-1, 2)]
        kept = [piece for piece in kept if len(piece) >= window_samples]
        left_out = 1 - sum(map(len, kept)) / len(self.counts)
        if not kept or not left_out:
            return self
        log.info("Leaving %.2g%% of the training part out, as artefacts.", 100 * left_out)
        return self._joining(kept)

    def dealt(self, samples: int, window_samples: int, every: int) -> tuple[Self, Self] | None:
        """Stretches of `samples` in two pools, the second having one in `every`; if enough."""
        pieces = (self.counts[start:stop] for start, stop in pairwise(self.edges))
        tiles = [t for piece in pieces for t in _tiles(piece, samples) if len(t) >= window_samples]
        if len(tiles) < 2 * every:
            return None
        few = tiles[every // 2 :: every]
        del tiles[every // 2 :: every]
        return self._joining(tiles), self._joining(few)

    @classmethod
    def _joining(cls, pieces: list[np.ndarray]) -> Self:
        return cls(np.concatenate(pieces), np.cumsum([0, *map(len, pieces)]))

    @property
    def typical_length(self) -> int:
        """At least half of the samples are in pieces this long or longer."""
        lengths = np.sort(np.diff(self.edges))
        return int(lengths[np.searchsorted(lengths.cumsum(), len(self.counts) / 2)])

    @cached_property
    def _thinned(self) -> np.ndarray:
        samples = int(_STATISTICS_SAMPLES / size_factor(self.counts.shape[1]))
        return self.counts[:: max(len(self.counts) // samples, 1)]

    @cached_property
    def mean(self) -> np.ndarray:
        return self._thinned.mean(0, dtype=np.float64)

    @cached_property
    def spread(self) -> np.ndarray:
        """Each channel's standard deviation, with a floor so that a flat channel stays finite."""
        deviation = self._thinned.std(0, dtype=np.float32).astype(np.float64)
        return np.maximum(deviation, max(0.01 * float(np.median(deviation)), 1.0))

    def _cut(self, starts: np.ndarray, samples: int) -> np.ndarray:
        return self.counts[starts[:, None] + np.arange(samples)]

    def random_windows(self, rng: np.random.Generator, count: int, samples: int) -> np.ndarray:
        """(count, samples, channels), every position being equally likely."""
        return self._at_shares(rng.random(count), samples)

    def spread_windows(self, rng: np.random.Generator, count: int, samples: int) -> np.ndarray:
        """Like `random_windows`, but one from each of `count` equal stretches, in order of time."""
        return self._at_shares((np.arange(count) + rng.random(count)) / count, samples)

    def _at_shares(self, shares: np.ndarray, samples: int) -> np.ndarray:
        ends = np.cumsum(np.maximum(np.diff(self.edges) - samples + 1, 0))
        positions = np.minimum(shares * ends[-1], ends[-1] - 1).astype(int)
        pieces = np.searchsorted(ends, positions, side="right")
        return self._cut(self.edges[pieces + 1] - samples + 1 - (ends[pieces] - positions), samples)

    def windows_by_piece(self, samples: int) -> list[np.ndarray]:
        """Each piece's whole windows, as (windows, samples, channels)."""
        bounds = [(a, b - (b - a) % samples) for a, b in pairwise(self.edges)]
        return [self.counts[a:b].reshape(-1, samples, self.counts.shape[1]) for a, b in bounds]

    def tiled_windows(self, samples: int, at_most: int) -> np.ndarray:
        """(windows, samples, channels) that cover each piece, thinned evenly if too many.

        They overlap a little rather than leave out a piece's end, where a trial's response may be.
        """
        bounds = [(a, b) for a, b in pairwise(self.edges) if b - a >= samples]
        spaced = [np.linspace(a, b - samples, -(-(b - a) // samples)) for a, b in bounds]
        starts = np.concatenate(spaced).round().astype(int)
        chosen = np.linspace(0, len(starts) - 1, min(at_most, len(starts))).round().astype(int)
        return self._cut(starts[chosen], samples)
