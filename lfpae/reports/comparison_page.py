"""A comparison as an HTML page."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lfpae.reports import comparison_charts as charts
from lfpae.reports import comparison_text as text
from lfpae.reports import science_tables, science_text
from lfpae.reports.charts import panel_uri
from lfpae.reports.comparison import Comparison, Point, by_codec, is_exact, ranking
from lfpae.reports.pages import render_page
from lfpae.reports.tables import figure
from lfpae.reports.text import Facts, labelled

_MOST_CLOSE_LOOKS = 4
# In a close look, a codec's nearest point must be within this factor of the rate.
_NEAR = 1.5


def comparison_page(comparison: Comparison) -> str:
    facts, results = comparison.facts, comparison.facts["results"]
    styles = charts.codec_styles(results)
    lossy = [point for point in comparison.points if _is_drawn(point.facts)]
    lead = facts["answer"] and comparison.points[facts["answer"]["result"]]
    ratios = [entry["ratio"] for entry in facts["advice"]][::-1]
    filters: dict[str, Callable[..., Any]] = {
        "score": text.score,
        "kind": text.kind,
        "skipped_name": text.skipped_name,
        "link_limits": text.link_limits,
        "mend_lines": text.mend_lines,
        "findings": science_text.findings,
        "unmeasured": science_text.unmeasured,
        "decoding_sentence": science_text.decoding_sentence,
        "tally": science_tables.tally,
        "size": _size,
        "span": _span,
    }
    return render_page(
        "comparison.html",
        filters,
        facts=facts,
        title=labelled(facts["recording"], facts["synthetic"]),
        part=text.scored_part(facts),
        limits=text.limits_text(facts),
        kbps_a_bit=facts["channels"] * facts["fs"] / 1000,
        stops=[
            (entry, ranking(results, entry["bits_per_sample"])) for entry in facts["advice"][::-1]
        ],
        first_stop=facts["answer_ratio"]
        and int(np.abs(np.subtract(ratios, facts["answer_ratio"])).argmin()),
        codecs=by_codec(results),
        lossless=sorted((r for r in results if r["lossless"]), key=lambda r: r["bits_per_sample"]),
        rate_charts=_rate_charts(results, styles) if lossy else [],
        accuracy_chart=lossy
        and facts["classifier"]
        and panel_uri(len(styles) + 3, charts.draw_accuracy, results, styles),
        looks=[_look(comparison, points, styles) for points in _close_looks(lossy, lead)],
    )


def _rate_charts(results: Sequence[Facts], styles: charts.Styles) -> list[tuple[str, str]]:
    """Each with its description. Gamma stands for the bands, or else the highest that there is."""
    lines, bands = len(styles) + 2, results[0]["science"]["bands"]
    drawn = [
        (label, panel_uri(lines, charts.draw_rates, results, styles, key))
        for key, label in charts.SCORE_LABELS.items()
    ]
    band = max((n for n, each in enumerate(bands) if each["low_hz"] <= 30), default=0)
    for key, label in (("power_error_db", "power"), ("coherence_error", "coherence")):
        if bands[band][key] is not None:
            chart = panel_uri(lines, charts.draw_band, results, styles, band, key)
            drawn.insert(-1, (f"The error in {bands[band]['name']} {label}", chart))
    return drawn


def _is_drawn(result: Facts) -> bool:
    return not is_exact(result) and result["sndr_db"] is not None and result["bits_per_sample"] > 0


def _close_looks(points: Sequence[Point], answer: Point | None) -> list[list[Point]]:
    """The answer, and each other given model at its own rate; or else the best point near the
    middle rate. After each come the other codecs' points nearest to that rate, the best first."""
    leads = [answer] if answer is not None and answer in points else []
    own_rates = (p for p in points if p.facts["given"] and p.facts["asked_ratio"] is None)
    for point in own_rates:
        if all(point.facts["codec"] != lead.facts["codec"] for lead in leads):
            leads.append(point)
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
    results, lines = [point.facts for point in points], len(points) + 1
    worst, *events = zip(
        *([(point, s) for s in point.snippets] for point in points[:2]), strict=True
    )
    # Each codec has a worst window of its own, but the events are the original's.
    moments = [*([each] for each in worst), *events]
    return {
        "results": results,
        "sections": science_tables.sections(results),
        "moments": [
            panel_uri(len(shown) + 1, charts.draw_snippet, comparison, shown, styles)
            for shown in moments
        ],
        "spectra": [
            panel_uri(lines, charts.draw_spectra, comparison, points, styles, row) for row in (1, 2)
        ],
        "channels": panel_uri(lines, charts.draw_channels, comparison, points, styles),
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
