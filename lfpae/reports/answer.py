"""The answer for one budget: a codec, the analyses that it spoils, and what would mend them."""

import math
from collections.abc import Sequence
from typing import Any

from lfpae.reports.text import Facts

# An offline codec is named first only if it is this much better than any that fits an implant.
_OFFLINE_LEAD_DB = 3
# Another model this near to the budget is taken to be at the same rate.
_SAME_RATE = 1.1


def answer(results: Sequence[Facts], advice: Facts) -> dict[str, Any] | None:
    """For an entry of `advice`, or for the link's. `result` is an index into `results`."""
    best, implantable = advice["any"], advice["implantable"]
    if best is None:
        return None
    pick = implantable if implantable and _lead_db(best, implantable) < _OFFLINE_LEAD_DB else best
    index = _nearest_measured(results, pick)
    verdicts = results[index]["science"]["verdicts"]
    unsafe = [number for number, verdict in enumerate(verdicts) if verdict["safe"] is False]
    mends: dict[int | None, list[Facts]] = {}
    for number in unsafe:
        mends.setdefault(_cheapest_mend(results, index, number), []).append(verdicts[number])
    mends.pop(None, None)
    return {
        "offer": pick,
        "result": index,
        "unsafe": [verdicts[number] for number in unsafe],
        "mends": [
            {"result": at, "verdicts": mends[at]}
            for at in sorted(mends, key=lambda at: results[at or 0]["bits_per_sample"])
        ],
    }


def _lead_db(best: Facts, other: Facts) -> float:
    if other["exact"] or best["exact"]:
        return 0 if other["exact"] else math.inf
    return (best["sndr_db"] or 0) - (other["sndr_db"] or 0)


def _nearest_measured(results: Sequence[Facts], offer: Facts) -> int:
    def distance(index: int) -> tuple[float, bool]:
        result = results[index]
        gap = abs(result["bits_per_sample"] - offer["bits_per_sample"])
        return gap, result["variant"] != offer["variant"]

    own = (index for index, result in enumerate(results) if result["codec"] == offer["codec"])
    return min((index for index in own if not results[index]["unmet_limits"]), key=distance)


def _cheapest_mend(results: Sequence[Facts], index: int, number: int) -> int | None:
    """Where a verdict turns safe: another model of the user's at this rate, the same codec at a
    rate from which on it stays safe, or else an exact copy."""
    pick = results[index]

    def is_safe(result: Facts) -> bool:
        return result["science"]["verdicts"][number]["safe"] is not False

    def mends(result: Facts) -> bool:
        bits = result["bits_per_sample"]
        if result["codec"] == pick["codec"]:
            finer = (r for r in results if r["codec"] == pick["codec"])
            finer = (r for r in finer if r["bits_per_sample"] >= bits)
            return bits > pick["bits_per_sample"] and all(map(is_safe, finer))
        rival = result["given"] and not result["unmet_limits"] and is_safe(result)
        return result["science"]["exact"] or (
            rival and bits <= _SAME_RATE * pick["bits_per_sample"]
        )

    def cost(at: int) -> tuple[float, float]:
        bits = max(results[at]["bits_per_sample"], _SAME_RATE * pick["bits_per_sample"])
        return bits, -(results[at]["sndr_db"] or 0)

    return min((at for at, result in enumerate(results) if mends(result)), key=cost, default=None)
