"""The answer for one budget: a codec, the analyses that it spoils, and what would mend them."""

import math
from collections.abc import Sequence
from typing import Any

from lfpae.reports.text import Facts

# An offline codec is named first only if it is this much better than any that fits an implant.
_OFFLINE_LEAD_DB = 3
# Rates within this factor count as the same.
_NEAR = 1.1


def answer(results: Sequence[Facts], advice: Facts) -> dict[str, Any] | None:
    """For an entry of `advice`, or for the link's. `result` is an index into `results`."""
    best, implantable = advice["any"], advice["implantable"]
    if best is None:
        return None
    pick = implantable if implantable and _lead_db(best, implantable) < _OFFLINE_LEAD_DB else best
    index = _nearest_measured(results, pick)
    verdicts = results[index]["science"]["verdicts"]
    unsafe = [number for number, verdict in enumerate(verdicts) if verdict["safe"] is False]
    mends: dict[int, list[Facts]] = {}
    for number in unsafe:
        if (at := _cheapest_mend(results, index, number)) is not None:
            mends.setdefault(at, []).append(verdicts[number])
    return {
        "offer": pick,
        "implantable": implantable,
        "any": best,
        "result": index,
        "unsafe": [verdicts[number] for number in unsafe],
        "mends": [
            {"result": at, "verdicts": mends[at], "spoils": _spoilt(verdicts, results[at])}
            for at in sorted(mends, key=lambda at: results[at]["bits_per_sample"])
        ],
    }


def _spoilt(verdicts: Sequence[Facts], other: Facts) -> list[Facts]:
    """Those that are safe now, and would not be."""
    pairs = zip(verdicts, other["science"]["verdicts"], strict=True)
    return [then for now, then in pairs if now["safe"] and then["safe"] is False]


def _lead_db(best: Facts, other: Facts) -> float:
    if other["exact"] or best["exact"]:
        return 0 if other["exact"] else math.inf
    return (best["sndr_db"] or 0) - (other["sndr_db"] or 0)


def _nearest_measured(results: Sequence[Facts], offer: Facts) -> int:
    """A point with many more bits would flatter the budget, so one with fewer comes first."""

    def distance(index: int) -> tuple[bool, float, bool]:
        bits, wanted = results[index]["bits_per_sample"], offer["bits_per_sample"]
        other = results[index]["variant"] != offer["variant"]
        return bits > _NEAR * wanted, abs(bits - wanted), other

    own = (index for index, result in enumerate(results) if result["codec"] == offer["codec"])
    return min((index for index in own if not results[index]["unmet_limits"]), key=distance)


def _passes(verdict: Facts) -> bool:
    """A detector with next to no events passes. A tie in decoding shows nothing."""
    return verdict["safe"] or (verdict["safe"] is None and verdict["analysis"] != "decoding")


def _cheapest_mend(results: Sequence[Facts], index: int, number: int) -> int | None:
    """The fewest bits from which on a verdict is safe: with the same codec, with another model of
    the user's, such as one with band weights, or with an exact copy."""
    pick = results[index]

    def mends(result: Facts) -> bool:
        if result["codec"] != pick["codec"]:
            fits = set(result["unmet_limits"]) <= {"link_kbps"}
            if not (fits and (result["given"] or result["science"]["exact"])):
                return False
        return all(
            _passes(other["science"]["verdicts"][number])
            for other in results
            if other["codec"] == result["codec"]
            and other["bits_per_sample"] >= result["bits_per_sample"]
        )

    def cost(at: int) -> float:
        bits = max(results[at]["bits_per_sample"], pick["bits_per_sample"])
        return bits if results[at]["codec"] == pick["codec"] else _NEAR * bits

    return min((at for at, result in enumerate(results) if mends(result)), key=cost, default=None)
