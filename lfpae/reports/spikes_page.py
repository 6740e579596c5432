"""The spike report as an HTML page, and its charts."""

from collections.abc import Sequence
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lfpae.reports import spikes_text as text
from lfpae.reports.charts import COLOURS, add_legend, chart_uri, log_x, plain_log_ticks
from lfpae.reports.pages import render_page
from lfpae.reports.text import Facts, labelled

_COLUMNS = 3
_LOG_STUDIES = ("bin_ms", "spike_error_rate", "bit_error_rate", "packet_loss")


def spikes_page(facts: Facts) -> str:
    studies = text.decoding_tables(facts)
    return render_page(
        "spikes.html",
        {},
        facts=facts,
        title=labelled(facts["recording"], facts["synthetic"]),
        subject=text.subject(facts),
        verdict=text.verdict(facts),
        baseline=text.baseline(facts),
        rate_tables=text.rate_tables(facts),
        decoding_tables=studies,
        rates_chart=facts["rates"] and chart_uri(5, draw_rates, facts["rates"]),
        decoding_chart=studies
        and chart_uri(0.6 + 3 * -(-len(studies) // _COLUMNS), draw_decoding, facts["decoding"]),
    )


def draw_rates(figure: Figure, rates: Sequence[Facts]) -> None:
    features = dict.fromkeys(row["feature"] for row in rates)
    codecs = dict.fromkeys(row["codec"] for row in rates)
    for axes, feature in zip(
        figure.subplots(1, len(features), squeeze=False)[0], features, strict=True
    ):
        for codec, colour, marker in zip(codecs, cycle(COLOURS), cycle("osD^vP<")):
            if own := [row for row in rates if (row["feature"], row["codec"]) == (feature, codec)]:
                axes.plot(
                    [row["bin_ms"] for row in own],
                    [row["bits_per_second_per_channel"] for row in own],
                    "--" if own[0]["event_driven"] else "-",
                    color=colour,
                    marker=marker,
                    markersize=4,
                    label=codec,
                )
        log_x(axes)
        axes.set(yscale="log", xlabel="Bin width, ms", ylabel="Bits a second and channel")
        plain_log_ticks(axes.yaxis, subs=(1, 2, 5))
        axes.set_title(text.FEATURES[feature])
    add_legend(figure, columns=7)


def draw_decoding(figure: Figure, rows: Sequence[Facts]) -> None:
    studies = [study for study in text.STUDIES if any(row["study"] == study for row in rows)]
    colours = dict(zip(dict.fromkeys(row["decoder"] for row in rows), cycle(COLOURS)))
    label = " or ".join(dict.fromkeys(text.MEASURES[row["measure"]] for row in rows))
    grid = figure.subplots(-(-len(studies) // _COLUMNS), _COLUMNS, sharey=True, squeeze=False)
    for axes, study in zip(grid.flat, studies, strict=False):
        _draw_study(axes, study, rows, colours)
    for axes in grid.flat[len(studies) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel(label)
    add_legend(figure, columns=7)


def _draw_study(axes: Axes, study: str, rows: Sequence[Facts], colours: dict[str, str]) -> None:
    own = [row for row in rows if row["study"] == study]
    for name in dict.fromkeys(map(text.series_name, own)):
        line = [row for row in own if text.series_name(row) == name]
        x, y, errors = ([row[key] for row in line] for key in ("value", "score", "standard_error"))
        colour, style = colours[line[0]["decoder"]], "s--" if line[0]["feature"] == "esa" else "o-"
        axes.errorbar(x, y, errors, fmt="none", color=colour, linewidth=0.8)
        axes.plot(x, y, style, color=colour, markersize=4, label=name)
    for row in rows:
        if row["study"] == "baseline":
            axes.axhline(row["score"], color=colours[row["decoder"]], linewidth=0.7, linestyle=":")
            if row["chance"] is not None:
                axes.axhline(row["chance"], color="0.5", linewidth=0.8, label="chance")
    if study in _LOG_STUDIES and min(row["value"] for row in own) > 0:
        log_x(axes, subs=(1,))
    axes.set_xlabel(text.STUDIES[study])
