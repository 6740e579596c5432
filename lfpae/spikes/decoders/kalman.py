"""The Kalman filter, with its steady-state gain. Its state is velocity, and position if known."""

from collections.abc import Iterator, Sequence

import numpy as np

from lfpae.spikes.decoders.folds import Fold, others
from lfpae.spikes.decoders.moments import Moments, regress, require_room

# Of a unit variance. It keeps a covariance invertible when two of its columns are the same.
_JITTER = 1e-9
_SLOWEST_DECAY = 1 - 1e-6


def kalman_estimates(folds: Sequence[Fold]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each fold's true velocity, and its estimate by a filter fitted on the other folds."""
    channels = folds[0].trained.shape[1]
    what = f"A Kalman filter on {channels:,} channels"
    require_room(channels, len(folds), what, "Lower decoder.folds, or give fewer channels.")
    observed, stepped = [], []
    for fold in folds:
        state = fold.velocity if fold.position is None else np.c_[fold.velocity, fold.position]
        follows = np.flatnonzero(fold.age)
        observed.append(Moments.of(state, fold.trained))
        stepped.append(Moments.of(state[follows - 1], state[follows]))
    size = state.shape[1]
    for n, fold in enumerate(folds):
        seen, steps = Moments.total(others(observed, n)), Moments.total(others(stepped, n))
        mean, scale = seen.mean, seen.scale
        # In segments of one bin nothing follows anything, so each state is new.
        step_products = np.eye(2 * size)
        if steps.rows:
            step_products = steps.about(np.tile(mean[:size], 2), np.tile(scale[:size], 2))
        carry, gain = _steady_state(step_products, seen.correlation(), size)
        gain = gain * scale[size:]
        states = _run(fold.tested @ gain.T - gain @ mean[size:], carry, fold.age)
        yield fold.velocity, states[:, : fold.velocity.shape[1]]


def _linear_model(products: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that best takes the first `size` columns to the rest, and what that leaves."""
    cross = products[:size, size:]
    matrix = regress(products[:size, :size], cross, _JITTER).T
    noise = products[size:, size:] - matrix @ cross
    return matrix, (noise + noise.T) / 2 + _JITTER * np.eye(len(noise))


def _steady_state(
    step_products: np.ndarray, correlation: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """`carry` and `gain`, for state = carry @ last state + gain @ observation."""
    from scipy.linalg import solve_discrete_are

    transition, process_noise = _linear_model(step_products, size)
    # A state that could grow has no steady state when the channels say nothing of it.
    transition /= max(np.abs(np.linalg.eigvals(transition)).max() / _SLOWEST_DECAY, 1)
    tuning, channel_noise = _linear_model(correlation, size)
    # All channels count as one observation of the state's size, so the Riccati equation is small.
    weighted = regress(channel_noise, tuning, _JITTER).T
    information, identity = weighted @ tuning, np.eye(size)
    strengths, directions = np.linalg.eigh(information)
    root = directions * np.sqrt(np.maximum(strengths, 0))
    prior = solve_discrete_are(transition.T, root, process_noise, identity, balanced=False)
    gain = np.linalg.solve(identity + prior @ information, prior) @ weighted
    return (identity - gain @ tuning) @ transition, gain


def _run(drive: np.ndarray, carry: np.ndarray, age: np.ndarray) -> np.ndarray:
    """state[t] = carry @ state[t − 1] + drive[t], from the mean wherever `age` is 0.

    Each pass doubles the bins that every state has taken in, so no loop runs over time.
    """
    states, reach, oldest = drive.copy(), 1, age.max()
    while reach <= oldest:
        states[reach:] += (states[:-reach] @ carry.T) * (age[reach:, None] >= reach)
        carry, reach = carry @ carry, 2 * reach
    return states
