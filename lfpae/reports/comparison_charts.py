"""The charts of a comparison. Implantable codecs are solid and filled; offline ones are not."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from lfpae.reports.charts import COLOURS, add_legend, log_x
from lfpae.reports.comparison import Comparison, Point, by_codec, is_exact
from lfpae.reports.text import Facts, printable
from lfpae.science.snippets import Snippet

Styles = Mapping[str, Mapping[str, Any]]

SCORE_LABELS = {"sndr_db": "SNDR (dB)", "local_sndr_db": "Local SNDR (dB)", "r2": "R²"}
_BAND_ERRORS = {
    "power_error_db": ("Error in local {} power (dB)", "power_db"),
    "coherence_error": ("Error in {} coherence", "coherence"),
}
_SNIPPETS = {
    "worst": "Worst window",
    "line_length": "Line-length event",
    "ripple": "Ripple-band event",
}
# Of a legend, in a chart that fits a phone.
_COLUMNS = 2
_MODEL_COLOURS = ("#0b4fa8", "#2ba3e0", "#5b2a9d", "#111111")


def codec_styles(results: Sequence[Facts]) -> Styles:
    colours = {True: cycle(_MODEL_COLOURS), False: cycle(COLOURS)}
    markers, styles = cycle("osD^vP<>Xph"), {}
    for name, own in by_codec([result for result in results if not result["lossless"]]).items():
        colour, solid = next(colours[own[0]["given"]]), own[0]["implantable"]
        styles[name] = {
            "color": colour,
            "marker": next(markers),
            "markersize": 5,
            "markerfacecolor": colour if solid else "white",
            "linestyle": "-" if solid else "--",
            "linewidth": 2 if own[0]["given"] else 1.2,
            "zorder": 3 if own[0]["given"] else 2,
            "label": _short(name, 26),
        }
    return styles


def plot_rates(
    axes: Axes, results: Sequence[Facts], styles: Styles, key: str, label: str = ""
) -> None:
    """One score against the rate. An exact copy is off the scale, so a line marks its rate."""
    for name, own in by_codec(results).items():
        pairs = [(r["bits_per_sample"], r[key]) for r in own if not is_exact(r)]
        pairs = [(bits, value) for bits, value in pairs if bits and value is not None]
        if name in styles and pairs:
            bits, values = np.array(pairs, float).T
            axes.plot(bits, values, **styles[name])
    exact = [r["bits_per_sample"] for r in results if is_exact(r) and r["bits_per_sample"]]
    if exact:
        axes.axvline(min(exact), color="0.35", linestyle=":", label="smallest lossless")
    log_x(axes)
    axes.set(xlabel="Bits a sample", ylabel=label or SCORE_LABELS[key])


def draw_rates(figure: Figure, results: Sequence[Facts], styles: Styles, key: str) -> None:
    plot_rates(axes := figure.subplots(), results, styles, key)
    if key == "r2":
        axes.set_ylim(max(axes.get_ylim()[0], -0.05), 1.01)
    add_legend(figure, _COLUMNS)


def draw_band(
    figure: Figure, results: Sequence[Facts], styles: Styles, band: int, key: str
) -> None:
    """One band's error against the rate, with its threshold."""
    science = results[0]["science"]
    label, limit = _BAND_ERRORS[key]
    valued = [{**result, key: result["science"]["bands"][band][key]} for result in results]
    label = label.format(science["bands"][band]["name"])
    plot_rates(axes := figure.subplots(), valued, styles, key, label)
    axes.axhline(limit := science["thresholds"][limit], color="black", lw=1, label="threshold")
    axes.set_ylim(0, min(axes.get_ylim()[1], max(15 * limit, 0.1)))
    add_legend(figure, _COLUMNS)


def draw_accuracy(figure: Figure, results: Sequence[Facts], styles: Styles) -> None:
    axes, decoding = figure.subplots(), results[0]["science"]["decoding"]
    plot_rates(axes, results, styles, "classifier_accuracy", "Trials read correctly")
    axes.axhline(decoding["original_accuracy"], color="black", lw=1, label="before compression")
    axes.axhspan(*decoding["original_interval"], color="0.92", zorder=0)
    axes.axhline(decoding["chance"], color="0.5", linestyle="-.", label="chance")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0%}"))
    add_legend(figure, _COLUMNS)


def draw_spectra(
    figure: Figure, of: Comparison, points: Sequence[Point], styles: Styles, row: int
) -> None:
    """Row 1 is the decoded signal's, and 2 the error's."""
    axes = figure.subplots()
    axes.plot(of.frequencies_hz, _decibels(points[0].density[0]), "0.75", lw=4, label="original")
    for point in points:
        axes.plot(of.frequencies_hz, _decibels(point.density[row]), **_line(point, styles))
    log_x(axes)
    axes.set(title="Decoded" if row == 1 else "Error", xlabel="Frequency (Hz)")
    axes.set_ylabel(f"Power (dB re 1 {_unit(of)}²/Hz)")
    add_legend(figure, _COLUMNS)


def draw_channels(figure: Figure, of: Comparison, points: Sequence[Point], styles: Styles) -> None:
    axes, names = figure.subplots(), of.info.channel_names
    for point in points:
        scores = np.array(point.facts["channel_sndr_db"], float)
        axes.plot(scores, **_line(point, styles, marker="." if len(names) <= 128 else ""))
    ticks = range(0, len(names), -(-len(names) // 13))
    axes.set_xticks(ticks, [_short(names[tick]) for tick in ticks], rotation=45, ha="right")
    axes.set(title="By channel", ylabel=SCORE_LABELS["sndr_db"])
    add_legend(figure, _COLUMNS)


def draw_snippet(
    figure: Figure, of: Comparison, shown: Sequence[tuple[Point, Snippet]], styles: Styles
) -> None:
    """One moment, as each codec gave it back."""
    axes, first = figure.subplots(), shown[0][1]
    time_ms = 1000 * np.arange(first.traces.shape[1]) / of.info.fs_hz
    axes.plot(time_ms, first.traces[0], "0.7", linewidth=3, label="original")
    for point, snippet in shown:
        axes.plot(time_ms, snippet.traces[1], **_line(point, styles))
    where = " − ".join(map(_short, first.channels))
    axes.set(title=f"{_SNIPPETS[first.kind]}: {where}", ylabel=_unit(of))
    axes.set_xlabel(f"Time (ms) from {first.start_s:.2f} s")
    axes.margins(x=0)
    add_legend(figure, _COLUMNS)


def _line(point: Point, styles: Styles, marker: str = "") -> dict[str, Any]:
    return {**styles[point.facts["codec"]], "marker": marker, "linewidth": 1.2}


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.where(power > 0, power, np.nan))


def _unit(of: Comparison) -> str:
    return "count" if of.info.gain_uv is None else "µV"


def _short(name: str, most: int = 20) -> str:
    return printable(name if len(name) <= most else f"{name[: most - 1]}…")
