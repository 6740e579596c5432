"""A study as an HTML page, and its charts."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from lfpae.reports import study_text as text
from lfpae.reports.charts import COLOURS, add_legend, log_x, panel_uri
from lfpae.reports.pages import render_page
from lfpae.reports.text import Facts, labelled, printable

# An axis that spans this factor is logarithmic.
_WIDE = 20


def study_page(facts: Facts) -> str:
    rows, charts = facts["rows"], []
    if rows and facts["chart"]:
        lines = {_label(row, facts["chart"][0]) for row in rows}
        charts.append(panel_uri(2 * len(lines), draw_results, rows, *facts["chart"]))
    if any(len(row["curve"]) > 1 for row in rows):
        charts.append(panel_uri(2 * len(text.by_case(rows)), draw_curves, rows))
    return render_page(
        "study.html",
        {"heading": text.heading},
        facts=facts,
        title=labelled(", ".join(facts["recordings"]), facts["synthetic"]),
        basis=text.basis(facts),
        columns=text.columns(rows),
        lines=text.cells(rows),
        charts=charts,
    )


def _label(row: Facts, without: str = "") -> str:
    case = {key: value for key, value in row["case"].items() if key != without}
    named = (v if isinstance(v, str) else f"{text.heading(k).lower()} {v}" for k, v in case.items())
    return printable(", ".join(named))


def draw_results(figure: Figure, rows: Sequence[Facts], x: str, y: str) -> None:
    axes = figure.subplots()
    points: dict[str, list[tuple[float, float, float]]] = {}
    for own in text.by_case(rows):
        if values := text.values_of(own, y):
            spread = np.std(values, ddof=1) if len(values) > 1 else 0
            point = own[0]["case"][x], float(np.mean(values)), float(spread)
            points.setdefault(_label(own[0], x), []).append(point)
    for (label, line), colour, marker in zip(points.items(), cycle(COLOURS), cycle("osD^vP<")):
        at, means, spreads = np.array(sorted(line)).T
        axes.errorbar(at, means, spreads, fmt="none", color=colour, linewidth=0.8)
        axes.plot(at, means, color=colour, marker=marker, markersize=4, label=label or None)
    places = [at for line in points.values() for at, _, _ in line if at > 0]
    if places and max(places) > _WIDE * min(places):
        log_x(axes, (1,) if max(places) > 1000 * min(places) else (1, 2, 5))
        axes.set_xlim(min(places) / 1.3, max(places) * 1.3)
    axes.set(xlabel=text.heading(x), ylabel=text.heading(y), title="Measured")
    add_legend(figure, columns=1)


def draw_curves(figure: Figure, rows: Sequence[Facts]) -> None:
    axes = figure.subplots()
    for own, colour in zip(text.by_case(rows), cycle(COLOURS)):
        for row in filter(lambda row: row["curve"], own):
            axes.plot(*np.array(row["curve"]).T, color=colour, linewidth=1, label=_label(row))
    axes.set(xlabel="Steps, of all stages", ylabel="Validation SNDR (dB)", title="Learning curves")
    add_legend(figure, columns=1)
