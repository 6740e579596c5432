"""The `science` of several results side by side, with what is unsafe marked."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from lfpae.reports.science_text import power_error
from lfpae.reports.tables import figure
from lfpae.reports.text import Facts

# Its text, and whether it is unsafe.
Cell = tuple[str, bool]


class Table(NamedTuple):
    title: str
    headings: list[str]
    # A codec, its ratio, and its cells.
    rows: list[tuple[str, str, list[Cell]]]


def tally(science: Facts) -> str:
    judged = [each["safe"] for each in science["verdicts"] if each["safe"] is not None]
    return f"{sum(judged)} of {len(judged)}"


def _shown(value: float | None, style: str) -> str:
    return "–" if value is None else format(value, style).replace("-", "−")


def _is_unsafe(result: Facts, analysis: str, band: str | None = None) -> bool:
    wanted = {"analysis": analysis, "band": band, "safe": False}.items()
    return any(wanted <= verdict.items() for verdict in result["science"]["verdicts"])


def _smallest(band: Facts) -> str:
    lost = band["smallest_event"] is None and band["event_kept"] is not None
    return "none" if lost else figure(band["smallest_event"], 2)


def _coherence(band: Facts) -> str:
    error = band["coherence_error"]
    return "–" if error is None else f"{band['decoded_coherence']:.2f} ({error:.2f})"


def _other_cells(result: Facts) -> list[Cell]:
    science = result["science"]
    fault, decoding = science["worst_fault"], science["decoding"]
    texts = {"coupling": _shown(science["coupling"]["error"], ".0%")}
    for name, found in science["detectors"].items():
        texts[name] = _shown(found and found["agreement"], ".0%")
    texts["fault"] = "–"
    if fault:
        texts["fault"] = (
            f"{_shown(fault['loss_db'], 'z.1f')} dB, {_shown(fault['extra_bytes'], '+z.0%')}"
        )
    if decoding:
        texts["decoding"] = f"{decoding['accuracy']:.0%}, {decoding['outcome']}"
    return [(text, _is_unsafe(result, analysis)) for analysis, text in texts.items()]


def tables(results: Sequence[Facts]) -> list[Table]:
    first = results[0]["science"]
    headings = [
        f"{band['name']} {band['low_hz']:g}–{band['high_hz']:g} Hz".removeprefix("above 200 Hz ")
        for band in first["bands"]
    ]

    def table(title: str, headings: list[str], cells: Callable[[Facts], list[Cell]]) -> Table:
        return Table(title, headings, [(r["codec"], figure(r["ratio"]), cells(r)) for r in results])

    def by_band(title: str, analysis: str, text: Callable[[Facts], str]) -> Table:
        def cells(result: Facts) -> list[Cell]:
            bands = result["science"]["bands"]
            return [(text(band), _is_unsafe(result, analysis, band["name"])) for band in bands]

        return table(title, headings, cells)

    def sndr(result: Facts) -> list[Cell]:
        return [(_shown(value, "z.1f"), False) for value in result["band_sndr_db"]]

    coherence = by_band("Coherence between channels, and a pair's error", "coherence", _coherence)
    truth = [(_shown(band["original_coherence"], ".2f"), False) for band in first["bands"]]
    coherence.rows.insert(0, ("Original", "", truth))
    found = {
        name: f", {each['original']:,} events" if each else ""
        for name, each in first["detectors"].items()
    }
    others = [
        "Error in theta-gamma coupling",
        f"Agreement on line length{found['line_length']}",
        f"Agreement on ripples{found['ripple']}",
        "Failed electrode: the others' loss, and extra bytes",
        *["Labels read"] * bool(first["decoding"]),
    ]
    return [
        by_band("Error in local power, dB", "power", power_error),
        coherence,
        by_band("Error in phase, degrees", "phase", lambda b: _shown(b["phase_error_deg"], ".0f")),
        by_band(f"Smallest local event that survives, {first['unit']}", "bursts", _smallest),
        table("Coupling, detections and faults", others, _other_cells),
        table("SNDR by band, dB, with the common signal", headings, sndr),
    ]
