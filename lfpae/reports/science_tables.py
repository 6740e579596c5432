"""The `science` of several results side by side, with what is unsafe marked."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from lfpae.reports.science_text import power_error
from lfpae.reports.tables import figure
from lfpae.reports.text import Facts


class Line(NamedTuple):
    label: str
    # For each result: its text, and whether it is unsafe. A section's heading has none.
    cells: list[tuple[str, bool]]


def tally(science: Facts) -> str:
    judged = [each["safe"] for each in science["verdicts"] if each["safe"] is not None]
    return f"{sum(judged)} of {len(judged)}"


def _shown(value: float | None, style: str) -> str:
    return "–" if value is None else format(value, style).replace("-", "−")


def _line(
    label: str,
    results: Sequence[Facts],
    texts: Sequence[str],
    analysis: str,
    band: str | None = None,
) -> Line:
    unsafe = {"analysis": analysis, "band": band, "safe": False}.items()
    marks = (any(unsafe <= each.items() for each in r["science"]["verdicts"]) for r in results)
    return Line(label, list(zip(texts, marks, strict=True)))


def _coherence(band: Facts) -> str:
    error = band["coherence_error"]
    return "–" if error is None else f"{band['decoded_coherence']:.2f} ({error:.2f})"


def _smallest(band: Facts) -> str:
    lost = band["smallest_event"] is None and band["event_kept"] is not None
    return "none" if lost else figure(band["smallest_event"], 2)


def _band_label(band: Facts, analysis: str) -> str:
    if analysis == "coherence" and band["original_coherence"] is not None:
        return f"{band['name']}, truly {band['original_coherence']:.2f}"
    edges = f", {band['low_hz']:g}–{band['high_hz']:g} Hz"
    return band["name"] + edges * (analysis == "power" and "Hz" not in band["name"])


def lines(results: Sequence[Facts]) -> Iterator[Line]:
    sciences = [result["science"] for result in results]
    first = sciences[0]
    sections: dict[str, tuple[str, Callable[[Facts], str]]] = {
        "power": ("Error in local power, dB", power_error),
        "coherence": ("Coherence between channels (a pair's error)", _coherence),
        "phase": ("Error in phase, degrees", lambda band: _shown(band["phase_error_deg"], ".0f")),
        "bursts": (f"Smallest local event that survives, {first['unit']}", _smallest),
    }
    for analysis, (title, text) in sections.items():
        yield Line(title, [])
        for number, band in enumerate(first["bands"]):
            texts = [text(science["bands"][number]) for science in sciences]
            yield _line(_band_label(band, analysis), results, texts, analysis, band["name"])
    yield Line("Agreement of detected events", [])
    for name, found in first["detectors"].items():
        if found:
            texts = [_shown(science["detectors"][name]["agreement"], ".0%") for science in sciences]
            yield _line(
                f"{name.replace('_', ' ')}, {found['original']:,} events", results, texts, name
            )
    yield Line("One failed electrode, at worst", [])
    faults = [science["worst_fault"] or {} for science in sciences]
    for label, key, style in (
        ("others' loss, dB", "loss_db", "z.1f"),
        ("bytes", "extra_bytes", "+z,.0%"),
    ):
        yield _line(label, results, [_shown(fault.get(key), style) for fault in faults], "fault")
    yield Line("Other measures", [])
    texts = [_shown(science["coupling"]["error"], ".0%") for science in sciences]
    yield _line("error in theta-gamma coupling", results, texts, "coupling")
    if first["decoding"]:
        texts = [
            f"{each['decoding']['accuracy']:.0%}, {each['decoding']['outcome']}"
            for each in sciences
        ]
        yield _line("labels read", results, texts, "decoding")
    yield Line("SNDR, dB, with the common signal", [])
    for number, band in enumerate(first["bands"]):
        texts = [_shown(result["band_sndr_db"][number], "z.1f") for result in results]
        yield _line(band["name"], results, texts, "sndr")
