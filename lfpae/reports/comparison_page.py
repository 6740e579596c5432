"""A comparison as an HTML page."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from lfpae.reports import comparison_charts as charts
from lfpae.reports import comparison_text as text
from lfpae.reports.charts import chart_uri
from lfpae.reports.comparison import Comparison, Point, by_codec, is_exact, ranking
from lfpae.reports.pages import render_page
from lfpae.reports.tables import figure
from lfpae.reports.text import Facts, labelled

_BUDGETS_A_DECADE = 12
_MOST_CLOSE_LOOKS = 4
# In a close look, a codec's nearest point must be within this factor of the rate.
_NEAR = 1.5


def comparison_page(comparison: Comparison) -> str:
    facts, results = comparison.facts, comparison.facts["results"]
    styles = charts.codec_styles(results)
    lossy = [point for point in comparison.points if _is_drawn(point.facts)]
    looks = _close_looks(lossy)
    budgets = _budgets(facts)
    first_bits = looks[0][0].facts["bits_per_sample"] if looks else budgets[-1]
    filters: dict[str, Callable[..., str]] = {
        "score": text.score,
        "kind": text.kind,
        "skipped_name": text.skipped_name,
        "link_limits": text.link_limits,
        "size": _size,
        "span": _span,
    }
    return render_page(
        "comparison.html",
        filters,
        facts=facts,
        title=labelled(facts["recording"], facts["synthetic"]),
        part=text.scored_part(facts),
        kbps_a_bit=facts["channels"] * facts["fs"] / 1000,
        budgets=[(bits, ranking(results, bits)) for bits in budgets],
        first_budget=int(np.abs(np.log(np.divide(budgets, first_bits))).argmin()),
        codecs=by_codec(results),
        lossless=sorted((r for r in results if r["lossless"]), key=lambda r: r["bits_per_sample"]),
        rates_chart=lossy and chart_uri(6.6, charts.draw_rates, results, styles),
        accuracy_chart=lossy
        and facts["classifier"]
        and chart_uri(4.4, charts.draw_accuracy, facts, styles),
        looks=[_look(comparison, points, styles) for points in looks],
    )


def _is_drawn(result: Facts) -> bool:
    return not is_exact(result) and result["sndr_db"] is not None and result["bits_per_sample"] > 0


def _budgets(facts: Facts) -> list[float]:
    """The slider's stops: those of the advice, and even steps over all the rates measured."""
    rates = [result["bits_per_sample"] for result in facts["results"] if result["bits_per_sample"]]
    low, high = (_BUDGETS_A_DECADE * math.log10(pick(rates or [1])) for pick in (min, max))
    steps = range(math.ceil(low), math.ceil(high) + 1)
    even = [10 ** (step / _BUDGETS_A_DECADE) for step in steps]
    return sorted({*even, *(entry["bits_per_sample"] for entry in facts["advice"])})


def _close_looks(points: Sequence[Point]) -> list[list[Point]]:
    """Each given model at its own rate, or else the best point near the middle rate; after each,
    the other codecs' points nearest to that rate, the best first."""
    leads = [p for p in points if p.facts["given"] and p.facts["asked_ratio"] is None]
    if points and not leads:
        rates = sorted(point.facts["bits_per_sample"] for point in points)
        leads = _nearest(points, rates[len(rates) // 2])[:1]
    looks = []
    for lead in leads[:_MOST_CLOSE_LOOKS]:
        others = [point for point in points if point.facts["codec"] != lead.facts["codec"]]
        looks.append([lead, *_nearest(others, lead.facts["bits_per_sample"])])
    return looks


def _nearest(points: Sequence[Point], bits_per_sample: float) -> list[Point]:
    def distance(point: Point) -> float:
        return abs(math.log(point.facts["bits_per_sample"] / bits_per_sample))

    nearest: dict[str, Point] = {}
    for point in sorted(points, key=distance):
        if distance(point) <= math.log(_NEAR):
            nearest.setdefault(point.facts["codec"], point)
    return sorted(nearest.values(), key=lambda point: -point.facts["sndr_db"])


def _look(comparison: Comparison, points: list[Point], styles: charts.Styles) -> dict[str, object]:
    return {
        "results": [point.facts for point in points],
        "spectra": chart_uri(4.2, charts.draw_spectra, comparison, points, styles),
        "channels": chart_uri(3.8, charts.draw_channels, comparison, points, styles),
        "traces": chart_uri(6, charts.draw_traces, comparison, points[:2], styles),
    }


def _size(count: float | None) -> str:
    if count is None:
        return "–"
    unit, scale = ("MB", 1e6) if count >= 1e6 else ("kB", 1e3) if count >= 1e3 else ("B", 1)
    return f"{figure(count / scale)} {unit}"


def _span(results: Sequence[Facts], key: str, scale: float = 1, digits: int = 3) -> str:
    """The least and the most of one figure over a codec's points."""
    values = [result[key] / scale for result in results if result[key] is not None]
    ends = (figure(pick(values), digits) for pick in (min, max) if values)
    return " to ".join(dict.fromkeys(ends)) or "–"
