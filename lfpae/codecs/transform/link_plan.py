"""Chooses the window, the block and the parity for a link. It reads no samples.

So every model that is trained with the same settings can take another's place in a stream.
"""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lfpae.checks import Positive, between
from lfpae.codecs.framing import MOST_PARITY_BYTES, MOST_PARITY_SPAN, Framing, reports_for
from lfpae.codecs.limits import bytes_a_second
from lfpae.codecs.transform.layered.parameters import MOST_BLOCK_WINDOWS, SHORTEST_WINDOW
from lfpae.codecs.transform.packet_coder import LEAST_CAP_BYTES
from lfpae.errors import LfpaeError

USUAL_WINDOW, USUAL_BLOCK_WINDOWS = 100, 16
# Of the latency. As much again goes to sending the packet, and the rest to the queue.
_WINDOW_SHARE = 0.44
_LONGEST_BLOCK_S = 8
# Of payload, in a block's first packet.
_USEFUL_BYTES = 6
_LONGEST_REPAIR_WINDOWS = 64
# What is assumed of an LFP: its error over its variance at so many bits a sample; the power of the
# rate by which that falls; and what a block's start costs, in packets of the usual window.
_USUAL_ERROR, _USUAL_BITS, _SLOPE, _RESET_PACKETS = 0.003, 0.09, 1.8, 0.7
_SIMULATED_BURSTS = 20_000
# The plan is for the best mean of the SNDRs of stretches this long.
_SCORED_S = 60


@dataclass(frozen=True)
class ExpectedLoss:
    """The `link.*` settings of `train`."""

    expected_loss: Annotated[float, between(0, 0.3)]
    burst_packets: Annotated[float, between(1, 1000)]


@dataclass(frozen=True)
class Link:
    """What a model was trained for, and keeps to unless it is told otherwise."""

    link_kbps: Positive
    latency_ms: Positive | None
    parity_bytes: Annotated[int, between(0, MOST_PARITY_BYTES)]
    parity_span: Annotated[int, between(0, MOST_PARITY_SPAN)]


@dataclass(frozen=True)
class LinkPlan:
    link: Link
    window: int
    block_windows: int
    # Of the payloads, against 16-bit samples.
    ratio: float


def queue_bytes(link_kbps: float, latency_ms: float, window_s: float, framing: Framing) -> float:
    """How many may wait for the radio when a window ends, its own among them."""
    rate, least = bytes_a_second(link_kbps), framing.packet_bytes(0, LEAST_CAP_BYTES)
    # A rounding error must not pass the limit.
    room = (latency_ms / 1e3 - window_s) * rate * (1 - 1e-9)
    if room < least:
        needed_ms = math.ceil(1e3 * (window_s + least / rate) + 1e-6)
        raise LfpaeError(
            f"latency_ms={latency_ms:g} is out of reach: a window takes {1e3 * window_s:.3g} ms, "
            f"and a block's first packet {1e3 * least / rate:.3g} ms more at {link_kbps:g} kbit/s. "
            f"Give {needed_ms} or more, or a faster link, or train for the latency that you need."
        )
    if rate * window_s < least:
        raise LfpaeError(
            f"A block's first packet takes {1e3 * least / rate:.3g} ms at {link_kbps:g} kbit/s, "
            f"and a window only {1e3 * window_s:.3g} ms, so latency_ms= could not be kept. "
            "Give a faster link, or train a longer model.window."
        )
    return room


def plan_link(
    link_kbps: float,
    latency_ms: float | None,
    loss: ExpectedLoss,
    signal: tuple[int, float],
    given: tuple[int, int],
) -> LinkPlan:
    """`signal` is its channels and rate. Of the `given` window and block, a default may change."""
    (channels, fs_hz), (window, block) = signal, given
    if latency_ms is not None and window == USUAL_WINDOW:
        opening_s = Framing(block, 0).packet_bytes(0, _USEFUL_BYTES) / bytes_a_second(link_kbps)
        longest = int((latency_ms / 1e3 - opening_s) * fs_hz)
        # The radio must be rid of a block's first packet within a window.
        least_s = Framing(block, 0).packet_bytes(0, LEAST_CAP_BYTES) / bytes_a_second(link_kbps)
        shortest = max(math.ceil(least_s * fs_hz), SHORTEST_WINDOW)
        window = max(min(_window_for(latency_ms / 1e3 * fs_hz), longest), shortest)
    window_s, rate = window / fs_hz, bytes_a_second(link_kbps)
    packet = rate * window_s
    if latency_ms is not None:
        packet = min(packet, queue_bytes(link_kbps, latency_ms, window_s, Framing(block, 0)))
    # Short windows take longer to recover from a reset, and have fewer bytes to do it with.
    shortness = max(USUAL_WINDOW / window, 1)
    longest = min(round(USUAL_BLOCK_WINDOWS * shortness**1.75), int(_LONGEST_BLOCK_S / window_s))
    longest = min(max(longest, USUAL_BLOCK_WINDOWS), MOST_BLOCK_WINDOWS)
    blocks = [block if block != USUAL_BLOCK_WINDOWS else longest]
    if loss.expected_loss and block == USUAL_BLOCK_WINDOWS:
        blocks = sorted({max(2 * longest >> halvings, 1) for halvings in range(8)})
        blocks = [each for each in blocks if each <= MOST_BLOCK_WINDOWS]
    shares = np.arange(0, 0.55, 0.02) if loss.expected_loss else [0]
    best: tuple[float, Framing, float] | None = None
    for parity in sorted({min(round(share * packet), MOST_PARITY_BYTES) for share in shares}):
        symbols = (packet - parity) / parity + 0.5 if parity else 0
        span = min(round(_LONGEST_REPAIR_WINDOWS * symbols), MOST_PARITY_SPAN)
        failures, lost = _unrepaired(loss, symbols, span)
        for windows in blocks:
            reports = reports_for(windows, windows * window_s, channels, packet)
            framing = Framing(windows, reports, parity, span)
            payload = packet - framing.mean_bytes(packet)
            opens = framing.packet_bytes(0, _USEFUL_BYTES if parity else LEAST_CAP_BYTES)
            if payload < LEAST_CAP_BYTES or (latency_ms and opens > packet):
                continue
            useful = payload / (1 + _RESET_PACKETS * shortness / windows)
            error = _USUAL_ERROR * (8 * useful / (channels * window) / _USUAL_BITS) ** -_SLOPE
            missing = lost + failures * (windows - 1) / 2
            cost = _mean_log_error(error, missing, failures * _SCORED_S / window_s)
            if best is None or cost < best[0]:
                best = cost, framing, payload
    if best is None:
        raise LfpaeError(
            f"link_kbps={link_kbps:g} leaves {packet:.3g} bytes for a window of {window} samples, "
            "which its framing takes. Raise that, latency_ms= or model.window."
        )
    _, framing, payload = best
    link = Link(link_kbps, latency_ms, framing.parity_bytes, framing.parity_span)
    return LinkPlan(link, window, framing.block_windows, 2 * channels * window / payload)


def _mean_log_error(error: float, missing: float, failures: float) -> float:
    """Over stretches with so many `failures` on average, which leave this share `missing`."""
    if not 0 < failures < 20:
        return math.log(error + min(missing, 1))
    counts = np.arange(64)
    chances = np.exp(-failures) * np.cumprod(np.r_[1, failures / counts[1:]])
    return float(chances @ np.log(error + np.minimum(counts * missing / failures, 1)))


def _window_for(latency_samples: float) -> int:
    window = int(_WINDOW_SHARE * latency_samples + 1e-9)
    # A multiple of four folds twice.
    return min(window - window % 4 * (window > 16), USUAL_WINDOW)


def _unrepaired(loss: ExpectedLoss, symbols: float, span: int) -> tuple[float, float]:
    """For each packet sent: how often a repair fails, and how many packets stay lost. Simulated.

    A lost packet leaves `symbols` unknown, and each one that arrives solves for one of them.
    """
    if not loss.expected_loss:
        return 0, 0
    rng, mean = np.random.default_rng(0), loss.burst_packets
    bursts = rng.geometric(1 / mean, _SIMULATED_BURSTS).tolist()
    calms = rng.geometric(loss.expected_loss / (1 - loss.expected_loss) / mean, len(bursts))
    failures = lost = waiting = waited = 0
    owed = 0.0
    for burst, calm in zip(bursts, calms.tolist(), strict=True):
        owed, waiting, waited = owed + burst * symbols, waiting + burst, waited + burst
        if not span or (waited + owed) * symbols > span:
            failures, lost = failures + 1, lost + waiting
        elif owed > calm:
            owed, waited = owed - calm, waited + calm
            continue
        owed = waiting = waited = 0
    packets = sum(bursts) + int(calms.sum())
    return failures / packets, lost / packets
