"""What a comparison holds, and what follows from it: the best codec for a budget."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from lfpae.recordings.recording import SignalInfo
from lfpae.reports.text import Facts
from lfpae.science.snippets import Snippet

# Rate control is this exact, so a point that is no further over a budget counts as within it.
BUDGET_SLACK = 1.02
# A sweep's last point may overshoot its ratio. Its line is carried on by this factor at most.
EXTRAPOLATION = 1.15
_INTERPOLATED = ("sndr_db", "local_sndr_db", "bits_per_sample", "link_bits_per_second")

_VALENCIA = "Valencia, Mercier and Alimohammad, IEEE TBioCAS 2024, table I"
_KRISHNA = "Krishna et al., Neural Signal Compression using RAMAN tinyML Accelerator, abstract"
_HE = "He et al., IEEE TBioCAS 2024, abstract"
QUOTED = tuple(
    dict(zip(("codec", "ratio", "fidelity", "data", "source"), row, strict=True))
    for row in (
        (
            "Dense autoencoder",
            "19.2",
            "SNDR 15 ± 3 dB and 19 ± 3 dB",
            "Three animals' LFP",
            _VALENCIA,
        ),
        (
            "DS-CAE1",
            "150 counting values; 300 against 16-bit samples",
            "SNDR 22.6 dB and 27.4 dB; R² 0.81 and 0.94",
            "Two monkeys' LFP",
            _KRISHNA,
        ),
        ("Event-based telemetry", "over 11.4", "Normalised RMS error under 23%", "Spikes", _HE),
        ("Compressed sensing", "4; 8", "SNDR about 14 dB; 9.78 dB", "Of works it cites", _VALENCIA),
        ("Redundancy removal and Huffman", "4.58", "Lossless", "Of a work it cites", _VALENCIA),
    )
)


@dataclass(frozen=True, eq=False)
class Point:
    """One codec at one rate. `facts` is its entry in the JSON's `results`."""

    facts: dict[str, Any]
    snippets: Sequence[Snippet]
    # (3, frequencies), the mean over channels: the original, the reconstruction and the error.
    density: np.ndarray


@dataclass(frozen=True, eq=False)
class Comparison:
    facts: dict[str, Any]
    points: Sequence[Point]
    info: SignalInfo
    frequencies_hz: np.ndarray


def is_exact(result: Facts) -> bool:
    return result["mean_squared_error"] == 0


def by_codec(results: Sequence[Facts]) -> dict[str, list[Facts]]:
    """Each codec's results, from the fewest bits to the most."""
    grouped: dict[str, list[Facts]] = {result["codec"]: [] for result in results}
    for result in sorted(results, key=lambda result: result["bits_per_sample"]):
        grouped[result["codec"]].append(result)
    return grouped


def ranking(results: Sequence[Facts], bits_per_sample: float) -> list[dict[str, object]]:
    """The best that each codec does within a budget, by SNDR. Of exact ones, the smallest wins."""
    results = [result for result in results if not result.get("unmet_limits")]
    offers = [
        offer for own in by_codec(results).values() for offer in _offers(own, bits_per_sample)
    ]
    best: dict[tuple[str, bool], dict[str, Any]] = {}
    for offer in sorted(offers, key=_merit, reverse=True):
        best.setdefault((offer["codec"], offer["implantable"]), offer)
    return list(best.values())


def advice(results: Sequence[Facts], bits_per_sample: float) -> dict[str, object]:
    ranked = ranking(results, bits_per_sample)
    return {
        "bits_per_sample": bits_per_sample,
        "ratio": 16 / bits_per_sample,
        "implantable": next((offer for offer in ranked if offer["implantable"]), None),
        "any": next(iter(ranked), None),
    }


def link_advice(
    results: Sequence[Facts], link_kbps: float | None, latency_ms: float | None
) -> dict[str, object]:
    """The best of the measured points that keep to a link."""
    kept = (
        _offer(r) | {"worst_latency_ms": r["worst_latency_ms"]}
        for r in results
        if not r["unmet_limits"]
    )
    ranked = sorted(kept, key=_merit, reverse=True)
    return {
        "link_kbps": link_kbps,
        "latency_ms": latency_ms,
        "implantable": next((offer for offer in ranked if offer["implantable"]), None),
        "any": next(iter(ranked), None),
    }


def _merit(offer: Facts) -> tuple[float, float]:
    score = -math.inf if offer["sndr_db"] is None else offer["sndr_db"]
    return math.inf if offer["exact"] else score, -offer["bits_per_sample"]


def _offers(results: Sequence[Facts], budget: float) -> Iterator[dict[str, Any]]:
    """One codec's points within the budget. If its rate can be set, also the point at the budget:
    else a codec that overshot by a little would be judged at its next lower rate."""
    swept = any(result["asked_ratio"] is not None for result in results)
    bridged = False
    for low, high in pairwise(results if swept else ()):
        rates = low["bits_per_sample"], high["bits_per_sample"]
        known = None not in (low["sndr_db"], high["sndr_db"])
        known = known and 0 < rates[0] < rates[1] and low["settings"] == high["settings"]
        if known and low is results[0] and BUDGET_SLACK < rates[0] / budget <= EXTRAPOLATION:
            yield _between(low, high, budget)
        elif known and rates[0] < budget < rates[1]:
            bridged = True
            if math.isclose(rates[0], budget, rel_tol=1e-3):
                continue
            if math.isclose(rates[1], budget, rel_tol=1e-3):
                yield _offer(high)
                continue
            yield _between(low, high, budget)
    limit = budget * (1 if bridged else BUDGET_SLACK)
    yield from (_offer(result) for result in results if result["bits_per_sample"] <= limit)


def _between(low: Facts, high: Facts, budget: float) -> dict[str, object]:
    """Scores are near to straight against the logarithm of the rate, and the link in the rate."""
    start, stop = low["bits_per_sample"], high["bits_per_sample"]
    offer = _offer(high) | {"variant": f"ratio={16 / budget:.3g}", "interpolated": True}
    for key in _INTERPOLATED:
        share = (budget - start) / (stop - start)
        if key.endswith("_db"):
            share = math.log(budget / start) / math.log(stop / start)
        known = None not in (low[key], high[key])
        offer[key] = low[key] + share * (high[key] - low[key]) if known else None
    return offer


def _offer(result: Facts) -> dict[str, object]:
    costs = ("implantable", "latency_ms", "encoder_memory_bytes")
    keys = ("codec", "variant", *costs, *_INTERPOLATED)
    return {key: result[key] for key in keys} | {"exact": is_exact(result), "interpolated": False}
