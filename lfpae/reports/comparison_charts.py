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
from lfpae.reports.traces import telling_channels

Styles = Mapping[str, Mapping[str, Any]]

SCORE_LABELS = {"sndr_db": "SNDR (dB)", "local_sndr_db": "Local SNDR (dB)", "r2": "R²"}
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
            "label": printable(name) + ("" if solid else " (offline)"),
        }
    return styles


def plot_rates(axes: Axes, results: Sequence[Facts], styles: Styles, key: str) -> None:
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
    axes.set(xlabel="Bits a sample", ylabel=SCORE_LABELS[key])


def draw_rates(figure: Figure, results: Sequence[Facts], styles: Styles) -> None:
    panels = figure.subplot_mosaic(
        [["sndr_db", "local_sndr_db"], ["sndr_db", "r2"]], width_ratios=(3, 2)
    )
    for key, axes in panels.items():
        plot_rates(axes, results, styles, str(key))
    panels["r2"].set_ylim(max(panels["r2"].get_ylim()[0], -0.05), 1.01)
    add_legend(figure)


def draw_accuracy(figure: Figure, facts: Facts, styles: Styles) -> None:
    axes, classifier = figure.subplots(), facts["classifier"]
    for name, own in by_codec([r for r in facts["results"] if not r["lossless"]]).items():
        bits, scores = ([r[key] for r in own] for key in ("bits_per_sample", "classifier_accuracy"))
        axes.plot(bits, scores, **styles[name])
    axes.axhline(classifier["accuracy"], color="black", linewidth=1, label="before compression")
    axes.axhline(classifier["chance"], color="0.5", linestyle=":", label="commonest label")
    log_x(axes)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0%}"))
    axes.set(xlabel="Bits a sample", ylabel="Trials read correctly")
    add_legend(figure)


def draw_spectra(figure: Figure, of: Comparison, points: Sequence[Point], styles: Styles) -> None:
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    original = points[0].density[0]
    for row, axes, title in zip((1, 2), panels, ("Decoded", "Error"), strict=True):
        axes.plot(of.frequencies_hz, _decibels(original), "0.75", linewidth=4, label="original")
        for point in points:
            axes.plot(of.frequencies_hz, _decibels(point.density[row]), **_line(point, styles))
        log_x(axes)
        axes.set(title=title, xlabel="Frequency (Hz)")
    panels[0].set_ylabel(f"Power (dB re 1 {_unit(of)}²/Hz)")
    add_legend(figure)


def draw_channels(figure: Figure, of: Comparison, points: Sequence[Point], styles: Styles) -> None:
    axes, names = figure.subplots(), of.info.channel_names
    for point in points:
        scores = np.array(point.facts["channel_sndr_db"], float)
        axes.plot(scores, **_line(point, styles, marker="." if len(names) <= 128 else ""))
    ticks = range(0, len(names), -(-len(names) // 33))
    axes.set_xticks(ticks, [_short(names[tick]) for tick in ticks], rotation=45, ha="right")
    axes.set_ylabel(SCORE_LABELS["sndr_db"])
    add_legend(figure)


def draw_traces(figure: Figure, of: Comparison, points: Sequence[Point], styles: Styles) -> None:
    """A column for each point, on the first one's best, median and worst channels."""
    panels = figure.subplots(3, len(points), sharex=True, sharey="row", squeeze=False)
    time_ms = 1000 * np.arange(len(of.trace)) / of.info.fs_hz
    channels = telling_channels(points[0].facts["channel_sndr_db"])
    for row, (rank, channel) in zip(panels, channels.items(), strict=False):
        gain = 1.0 if of.info.gain_uv is None else of.info.gain_uv[channel]
        mean, name = of.trace[:, channel].mean(), _short(of.info.channel_names[channel])
        for axes, point in zip(row, points, strict=True):
            style, sndr_db = styles[point.facts["codec"]], point.facts["channel_sndr_db"][channel]
            axes.plot(time_ms, gain * (of.trace[:, channel] - mean), "0.65", linewidth=0.9)
            axes.plot(time_ms, gain * (point.trace[:, channel] - mean), style["color"], lw=0.9)
            score = "exact" if sndr_db is None else f"{sndr_db:.1f} dB"
            axes.set_title(f"{rank}: {name}. {style['label']}, {score}")
            axes.margins(x=0)
        row[0].set_ylabel(_unit(of))
    for axes in panels[-1]:
        axes.set_xlabel("Time (ms)")


def _line(point: Point, styles: Styles, marker: str = "") -> dict[str, Any]:
    return {**styles[point.facts["codec"]], "marker": marker, "linewidth": 1.2}


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.where(power > 0, power, np.nan))


def _unit(of: Comparison) -> str:
    return "count" if of.info.gain_uv is None else "µV"


def _short(name: str) -> str:
    return printable(name if len(name) <= 20 else f"{name[:19]}…")
