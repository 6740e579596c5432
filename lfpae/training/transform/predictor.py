"""Chooses the predictor's taps: which decoded coefficients predict which, best first."""

from collections.abc import Iterator

import numpy as np

from lfpae.codecs.transform.coefficient_model import TAP_WEIGHT_BITS, CoefficientModel, typed
from lfpae.entropy.levels import OCTAVE

TAP_BYTES = 7
_MOST_TAPS_A_TARGET = 12
_MOST_SOURCES, _MOST_TARGETS = 500, 1500
# In bits a window. Less is not worth a tap's bytes.
_LEAST_GAIN = 0.01
# In steps²: a coefficient with less variance than this costs almost nothing.
_NOISE_FLOOR = 0.05


def _bits(variance: float) -> float:
    return 0.5 * float(np.log2(1 + max(variance, 0) / _NOISE_FLOOR))


class _Moments:
    def __init__(self, sources: np.ndarray, targets: np.ndarray) -> None:
        self.gram = (sources.T @ sources).astype(np.float64) / len(sources)
        self.gram += 1e-3 * np.eye(len(self.gram))
        self.cross = (targets.T @ sources).astype(np.float64) / len(sources)
        self.power = np.square(targets).mean(0, dtype=np.float64)

    def solve(self, target: int, chosen: list[int]) -> np.ndarray:
        return np.linalg.solve(self.gram[np.ix_(chosen, chosen)], self.cross[target, chosen])

    def error(self, target: int, chosen: list[int], weights: np.ndarray) -> float:
        gram, cross = self.gram[np.ix_(chosen, chosen)], self.cross[target, chosen]
        return float(self.power[target] - 2 * weights @ cross + weights @ gram @ weights)


def _pursue(
    fit: _Moments, held: _Moments, target: int, allowed: np.ndarray
) -> Iterator[tuple[float, int]]:
    """Orthogonal matching pursuit: each next source, and the bits it saves on held-out data."""
    cross, variance = fit.cross[target].copy(), np.diag(fit.gram).copy()
    chosen: list[int] = []
    directions = np.zeros((0, len(cross)))
    bits, gain = _bits(held.power[target]), np.inf
    for _ in range(_MOST_TAPS_A_TARGET):
        merit = np.where(allowed & (variance > 1e-2), cross**2 / np.maximum(variance, 1e-2), 0)
        best = int(merit.argmax())
        if merit[best] == 0:
            return
        chosen.append(best)
        before, bits = bits, _bits(held.error(target, chosen, fit.solve(target, chosen)))
        # Never above the tap before, so that taking the best overall keeps each target's order.
        gain = min(gain, before - bits)
        if gain < _LEAST_GAIN:
            return
        yield gain, best
        direction = (fit.gram[best] - directions[:, best] @ directions) / np.sqrt(variance[best])
        cross -= direction * cross[best] / np.sqrt(variance[best])
        variance -= direction**2
        directions = np.vstack([directions, direction])


def _strongest(power: np.ndarray, least: float, most: int) -> np.ndarray:
    return np.sort(np.argsort(-power)[: min(int((power > least).sum()), most)])


def with_predictor(model: CoefficientModel, blocks: np.ndarray, most_taps: int) -> CoefficientModel:
    """`blocks` is (blocks, windows, coefficients) in steps, in order of time."""
    count = blocks.shape[-1]
    power = np.square(blocks).mean((0, 1))
    sources = _strongest(power, 2 * _NOISE_FLOOR, _MOST_SOURCES)
    targets = _strongest(power, _NOISE_FLOOR / 2, _MOST_TARGETS)
    if most_taps < 1 or not len(sources):
        return model
    known = np.trunc(blocks[..., sources] + 0.35 * np.sign(blocks[..., sources]))
    wanted, indices = blocks[..., targets], count + sources
    if blocks.shape[1] > 1:
        known, wanted = np.concatenate([known[:, :-1], known[:, 1:]], -1), wanted[:, 1:]
        indices = np.concatenate([sources, indices])
    # A few loud windows would otherwise choose every tap.
    loudness = np.sqrt(0.5 + 0.5 * (wanted**2 / power[targets]).mean(-1, keepdims=True))
    known, wanted = ((part / loudness).reshape(-1, part.shape[-1]) for part in (known, wanted))
    first = np.arange(len(known)) * 4 // len(known) % 2 == 0
    fit, held = _Moments(known[first], wanted[first]), _Moments(known[~first], wanted[~first])
    found = [
        (-gain, order, t, source)
        for t, target in enumerate(targets)
        for order, (gain, source) in enumerate(_pursue(fit, held, t, indices < count + target))
    ]
    chosen: dict[int, list[int]] = {}
    for _, _, t, source in sorted(found)[:most_taps]:
        chosen.setdefault(t, []).append(source)
    whole, taps = _Moments(known, wanted), []
    for t, picks in sorted(chosen.items()):
        weights = whole.solve(t, picks)
        cold = np.where(indices[picks] < count, 0, weights)
        boost = OCTAVE * (
            _bits(whole.error(t, picks, cold)) - _bits(whole.error(t, picks, weights))
        )
        for source, weight in zip(picks, weights, strict=True):
            taps.append(
                (targets[t], indices[source], weight * 2**TAP_WEIGHT_BITS, boost / len(picks))
            )
    names = ("tap_targets", "tap_sources", "tap_weights", "tap_boosts")
    return typed(model._replace(**dict(zip(names, np.reshape(taps, (-1, 4)).T, strict=True))))
