"""A chart of where a simulation's cycles, MACs, memory traffic and energy go."""

from pathlib import Path

import numpy as np

from lfpae.reports.simulation_text import TRAFFIC, hertz
from lfpae.reports.text import Facts, labelled

_COLOURS = ("#0072b2", "#e69f00", "#009e73")


def _panels(parts: list[Facts]) -> dict[str, dict[str, np.ndarray]]:
    """Each panel's title, and its stacked bars."""

    def total(*keys: str) -> np.ndarray:
        return np.array([sum(part.get(key, 0) for key in keys) for part in parts], float)

    stalls = total("stall_cycles")
    return {
        "Cycles, simulated": {"Working": total("cycles") - stalls, "Stalled": stalls},
        "MACs, simulated": {"Carried out": total("macs"), "Skipped": total("skipped_macs")},
        "Traffic in bytes, simulated": {name: total(*keys) for name, keys in TRAFFIC.items()},
        "Energy in nJ, estimated": {"Logic": total("logic_nj"), "Memory": total("memory_nj")},
    }


def draw_simulation(path: Path, facts: Facts) -> None:
    """Write a PNG with a bar for each layer, and one for the energy of each part outside them."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter, MaxNLocator

    parts = list(facts["layers"])
    for key in ("input_stage", "entropy_coder"):
        if facts[key]:
            energy = {name: facts[key][name] for name in ("logic_nj", "memory_nj")}
            parts.append({"name": f"{key.replace('_', ' ')} (counted)", **energy})
    figure = Figure(figsize=(13, 2.2 + 0.26 * min(len(parts), 200)), layout="constrained")
    figure.suptitle(
        f"{facts['model']} on {facts['target']}: the mean of {facts['windows']:,} windows of "
        f"{labelled(facts['recording'], facts['synthetic'])}\n{facts['cycles']:,.0f} cycles, "
        f"{facts['latency_ms']:.4g} ms of latency at {hertz(facts['clock_hz'])}; "
        f"keeps up from {hertz(facts['lowest_clock_hz'])}; "
        f"an estimated {facts['estimated']['power_uw']:,.4g} µW",
        parse_math=False,
    )
    panels, places = _panels(parts), np.arange(len(parts))
    row = figure.subplots(1, len(panels), sharey=True)
    for axes, (title, bars) in zip(row, panels.items(), strict=True):
        left = np.zeros(len(parts))
        for colour, (label, widths) in zip(_COLOURS, bars.items(), strict=False):
            axes.barh(places, widths, 0.7, left, color=colour, label=label)
            left = left + widths
        axes.set_xlim(0, 1.05 * left.max() or 1)
        axes.set_title(title, loc="left", pad=22)
        axes.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=3,
            frameon=False,
            fontsize="small",
            borderaxespad=0,
            columnspacing=0.8,
            handlelength=1,
        )
        axes.xaxis.set_major_locator(MaxNLocator(4))
        if left.max() >= 10_000:
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.spines[["top", "right"]].set_visible(False)
    row[0].set_yticks(places, [part["name"] for part in parts], parse_math=False)
    row[0].set_ylim(len(parts) - 0.4, -0.6)
    figure.savefig(path, format="png", dpi=110)
