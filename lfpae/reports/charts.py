"""What the pages' charts share: a style, a legend, and a way into HTML."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

COLOURS = (
    *("#d55e00", "#009e73", "#cc79a7", "#e0a100", "#8c564b"),
    *("#7f7f7f", "#8fae1b", "#c2182b", "#3d7d80"),
)
_STYLE: Any = {
    "text.parse_math": False,  # A name such as $x$ stays as it is.
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "lfpae",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "grid.color": "0.92",
    "legend.frameon": False,
}


@contextmanager
def chart_style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def chart_uri(
    height: float, draw: Callable[..., None], *arguments: Any, width: float = 11.5
) -> str:
    """`draw(figure, *arguments)` as an image's address. As an image, no SVG can run a script."""
    svg = io.BytesIO()
    with chart_style():
        figure = Figure(figsize=(width, height), layout="constrained")
        draw(figure, *arguments)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def panel_uri(lines: int, draw: Callable[..., None], *arguments: Any) -> str:
    """Two stand side by side on a desktop, and one is legible on a phone. `lines` need a legend."""
    return chart_uri(3.3 + 0.22 * -(-lines // 2), draw, *arguments, width=5.2)


def add_legend(figure: Figure, columns: int = 4) -> None:
    lines: dict[str, Any] = {}
    for axes in figure.axes:
        for line in axes.get_lines():
            lines.setdefault(str(line.get_label()), line)
    # Matplotlib names an unlabelled line _childN, and hides any label that starts with _.
    shown = {f" {k}": v for k, v in lines.items() if not k.startswith("_child")}
    if shown:
        figure.legend(shown.values(), shown.keys(), loc="outside lower center", ncols=columns)


def log_x(axes: Axes, subs: tuple[int, ...] = (1, 3)) -> None:
    axes.set_xscale("log")
    plain_log_ticks(axes.xaxis, subs)


def plain_log_ticks(axis: Axis, subs: tuple[int, ...]) -> None:
    """Plain numbers: the usual labels are formulas, which this style does not parse."""
    axis.set_major_locator(LogLocator(subs=subs))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
