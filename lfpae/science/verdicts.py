"""Which analyses are safe: each measure against its threshold."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypedDict

from lfpae.checks import Positive, Probability, not_negative
from lfpae.schema import Checked

# Fewer cannot show that detection is safe.
_LEAST_EVENTS = 5
Limit = Annotated[float, not_negative]


@dataclass(frozen=True)
class Thresholds(Checked):
    """conf/thresholds/ explains them."""

    section = "thresholds"

    power_db: Limit
    coherence: Limit
    phase_deg: Limit
    coupling: Limit
    event_uv: Positive | None
    event_error: Positive
    detector_sd: Positive
    agreement: Probability
    fault_db: Limit
    fault_bytes: Limit


class Verdict(TypedDict):
    analysis: str
    band: str | None
    value: float | None
    limit: float
    # None if it could not be measured.
    safe: bool | None


def _at_most(analysis: str, band: str | None, value: float | None, limit: float) -> Verdict:
    safe = None if value is None else value <= limit
    return Verdict(analysis=analysis, band=band, value=value, limit=limit, safe=safe)


def verdicts(science: Mapping[str, Any], limits: Thresholds) -> Iterator[Verdict]:
    for analysis, key, limit in (
        ("power", "power_error_db", limits.power_db),
        ("coherence", "coherence_error", limits.coherence),
        ("phase", "phase_error_deg", limits.phase_deg),
    ):
        yield from (_at_most(analysis, band["name"], band[key], limit) for band in science["bands"])
    yield _at_most("coupling", None, science["coupling"]["error"], limits.coupling)
    for band in science["bands"]:
        verdict = _at_most("bursts", band["name"], band["smallest_event"], science["event_peak"])
        if band["event_kept"] is not None and verdict["value"] is None:
            verdict["safe"] = False  # None survived.
        yield verdict
    for name, found in science["detectors"].items():
        share = found and found["agreement"]
        safe = None if share is None else share >= limits.agreement
        if safe and found["original"] < _LEAST_EVENTS and not science["exact"]:
            safe = None
        yield Verdict(analysis=name, band=None, value=share, limit=limits.agreement, safe=safe)
    worst = science["worst_fault"]
    verdict = _at_most("fault", None, worst and worst["loss_db"], limits.fault_db)
    if worst and worst["extra_bytes"] > limits.fault_bytes and not science["exact"]:
        verdict["safe"] = False
    yield verdict
    if decoding := science["decoding"]:
        # A tie shows only that the trials are too few to tell, so it is never called safe.
        safe = True if science["exact"] else False if decoding["outcome"] == "worse" else None
        yield Verdict(analysis="decoding", band=None, value=decoding["change"], limit=0, safe=safe)
