"""Chooses the predictor's taps: which decoded coefficients predict which, best first."""

import numpy as np
from scipy.optimize import isotonic_regression

from lfpae.codecs.transform.coefficient_model import TAP_WEIGHT_BITS, CoefficientModel, typed
from lfpae.entropy.levels import OCTAVE

TAP_BYTES = 7
_MOST_PICKS = 32
_MOST_SOURCES, _MOST_TARGETS = 500, 1500
# As a share of a window's bits. Less is not worth a tap's bytes.
_LEAST_GAIN = 1e-5
# In steps²: a coefficient with less variance than this costs almost nothing.
_NOISE_FLOOR = 0.05
_LEAST_POWER = 0.05
# For short windows: how many earlier ones a tap may read; and, in steps, the offsets that the
# first row is given, so that its taps learn to follow any.
_SHORT_HISTORY, _SHORT_OFFSETS = 3, 4


def _bits(variance: float) -> float:
    return 0.5 * float(np.log2(1 + max(variance, 0) / _NOISE_FLOOR))


class _Moments:
    def __init__(self, sources: np.ndarray, targets: np.ndarray) -> None:
        sources, targets = sources.astype(np.float64), targets.astype(np.float64)
        self.gram = sources.T @ sources / len(sources) + 1e-3 * np.eye(sources.shape[1])
        self.cross = targets.T @ sources / len(sources)
        self.power = np.square(targets).mean(0)

    def solve(self, target: int, chosen: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.gram[np.ix_(chosen, chosen)], self.cross[target, chosen])

    def error(self, target: int, chosen: np.ndarray, weights: np.ndarray) -> float:
        gram, cross = self.gram[np.ix_(chosen, chosen)], self.cross[target, chosen]
        return float(self.power[target] - 2 * weights @ cross + weights @ gram @ weights)


def _pursue(fit: _Moments, target: int, allowed: np.ndarray, least_gain: float) -> list[int]:
    """Orthogonal matching pursuit."""
    cross, variance = fit.cross[target].copy(), np.diag(fit.gram).copy()
    chosen: list[int] = []
    directions, left = np.zeros((_MOST_PICKS, len(cross))), fit.power[target]
    for n in range(_MOST_PICKS):
        merit = np.where(allowed & (variance > 1e-2), cross**2 / np.maximum(variance, 1e-2), 0)
        best = int(merit.argmax())
        if _bits(left) - _bits(left - merit[best]) < least_gain:
            break
        chosen.append(best)
        left, size = left - merit[best], np.sqrt(variance[best])
        directions[n] = (fit.gram[best] - directions[:n, best] @ directions[:n]) / size
        cross -= directions[n] * cross[best] / size
        variance -= directions[n] ** 2
    return chosen


def _ranked(
    fit: _Moments, held: _Moments, target: int, chosen: np.ndarray
) -> list[tuple[float, int]]:
    """By backward elimination: each source, best first, and the bits it saves on held-out data.

    The gains never rise, so that taking the best of all targets keeps each one's order.
    """
    inverse = np.linalg.inv(fit.gram[np.ix_(chosen, chosen)])
    weights, live = inverse @ fit.cross[target, chosen], np.ones(len(chosen), bool)
    gram, cross = held.gram[np.ix_(chosen, chosen)], held.cross[target, chosen]
    dropped, bits = [], []
    for _ in chosen:
        bits.append(_bits(held.power[target] + weights @ (gram @ weights - 2 * cross)))
        worst = int(
            np.where(live, weights**2 / np.where(live, inverse.diagonal(), 1), np.inf).argmin()
        )
        column = inverse[worst] / inverse[worst, worst]
        weights, inverse = (
            weights - weights[worst] * column,
            inverse - np.outer(column, inverse[worst]),
        )
        live[worst] = False
        dropped.append(int(chosen[worst]))
    gains = isotonic_regression(np.diff([*bits, _bits(held.power[target])])).x
    return list(zip(gains.tolist(), dropped, strict=True))[::-1]


def _strongest(power: np.ndarray, least: float, most: int) -> np.ndarray:
    return np.sort(np.argsort(-power)[: min(int((power > least).sum()), most)])


def with_predictor(
    model: CoefficientModel,
    blocks: np.ndarray,
    decoded: np.ndarray,
    most_taps: int,
    bits: float,
    short: bool,
) -> CoefficientModel:
    """`blocks` is (blocks, windows, coefficients) in steps, in order of time.

    `decoded` is the same as a decoder has it, which is all that a tap can read. `bits` are a
    window's.
    """
    count, least_gain = blocks.shape[-1], _LEAST_GAIN * bits
    if short:
        offsets = np.random.default_rng(0).normal(0, _SHORT_OFFSETS, (len(blocks), 1, count))
        offsets = offsets.astype(np.float32) * (np.arange(count) < model.band_components[0])
        blocks, decoded = blocks + offsets, decoded + offsets
    power = np.square(blocks).mean((0, 1))
    sources = _strongest(power, _LEAST_POWER, _MOST_SOURCES)
    targets = _strongest(power, _LEAST_POWER / 4, _MOST_TARGETS)
    if most_taps < 1 or not len(sources):
        return model
    known, wanted = decoded[..., sources].astype(np.float32), blocks[..., targets]
    # Each pick stands for two sources, which may be the same.
    picks = np.stack([count + sources] * 2, 1)
    if history := min(_SHORT_HISTORY if short else 1, 2**16 // count - 1, blocks.shape[1] - 1):
        # A slope follows from a change between windows, and from neither window alone.
        lags = [known[:, history - lag : known.shape[1] - lag] for lag in range(history + 1)]
        known = np.concatenate([lags[1], lags[0], *lags[2:], lags[0] - lags[1]], -1)
        older = [picks + count * lag for lag in range(1, history)]
        picks = np.concatenate([picks - count, picks, *older, picks - [count, 0]])
        wanted = wanted[:, history:]
    indices, columns = np.unique(picks, return_inverse=True)
    columns = columns.reshape(picks.shape)
    # A few loud windows would otherwise choose every tap.
    loudness = np.sqrt(0.5 + 0.5 * (wanted**2 / power[targets]).mean(-1, keepdims=True))
    known, wanted = ((part / loudness).reshape(-1, part.shape[-1]) for part in (known, wanted))
    first = np.arange(len(known)) * 4 // len(known) % 2 == 0
    plain = known[:, : len(indices)]
    fit, held = _Moments(known[first], wanted[first]), _Moments(plain[~first], wanted[~first])
    found = []
    for t, target in enumerate(targets):
        if pursued := _pursue(
            fit, t, (picks[:, 1] < count + target) | (picks[:, 1] >= 2 * count), least_gain
        ):
            ranked = enumerate(_ranked(fit, held, t, np.unique(columns[pursued])))
            found += [(-gain, order, t, s) for order, (gain, s) in ranked if gain >= least_gain]
    chosen: dict[int, list[int]] = {}
    for _, _, t, source in sorted(found)[:most_taps]:
        chosen.setdefault(t, []).append(source)
    whole, taps = _Moments(plain, wanted), []
    for t, listed in sorted(chosen.items()):
        own = np.array(listed)
        weights = whole.solve(t, own)
        cold = np.where(indices[own] // count == 1, weights, 0)
        boost = OCTAVE * (_bits(whole.error(t, own, cold)) - _bits(whole.error(t, own, weights)))
        shares = np.diff(np.rint(np.linspace(0, boost, len(own) + 1)))
        for source, weight, share in zip(own, weights, shares, strict=True):
            taps.append((targets[t], indices[source], weight * 2**TAP_WEIGHT_BITS, share))
    names = ("tap_targets", "tap_sources", "tap_weights", "tap_boosts")
    return typed(model._replace(**dict(zip(names, np.reshape(taps, (-1, 4)).T, strict=True))))
