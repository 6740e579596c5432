"""The `science` of several results side by side, with what is unsafe marked."""

from collections.abc import Callable, Iterator, Sequence

from lfpae.reports.science_text import power_error
from lfpae.reports.tables import figure
from lfpae.reports.text import Facts

# A label, and for each result its text and whether it is unsafe.
Line = tuple[str, list[tuple[str, bool]]]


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
    return label, list(zip(texts, marks, strict=True))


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


def _by_band(results: Sequence[Facts], analysis: str, text: Callable[[Facts], str]) -> list[Line]:
    each_band = zip(*(result["science"]["bands"] for result in results), strict=True)
    return [
        _line(
            _band_label(bands[0], analysis),
            results,
            [*map(text, bands)],
            analysis,
            bands[0]["name"],
        )
        for bands in each_band
    ]


def _others(results: Sequence[Facts]) -> Iterator[Line]:
    sciences = [result["science"] for result in results]
    texts = [_shown(science["coupling"]["error"], ".0%") for science in sciences]
    yield _line("error in theta-gamma coupling", results, texts, "coupling")
    for name, found in sciences[0]["detectors"].items():
        if found:
            texts = [_shown(science["detectors"][name]["agreement"], ".0%") for science in sciences]
            label = f"agreement on {found['original']:,} {name.replace('_', '-')} events"
            yield _line(label, results, texts, name)
    for label, key, limit, style in (
        ("a failed electrode's cost, dB", "loss_db", "fault_db", "z.1f"),
        ("and in bytes", "extra_bytes", "fault_bytes", "+z,.0%"),
    ):
        costs = [(science["worst_fault"] or {}).get(key) for science in sciences]
        most = sciences[0]["thresholds"][limit]
        yield label, [(_shown(cost, style), (cost or 0) > most) for cost in costs]
    if sciences[0]["decoding"]:
        texts = ["{accuracy:.0%}, {outcome}".format(**each["decoding"]) for each in sciences]
        yield _line("labels read", results, texts, "decoding")


def sections(results: Sequence[Facts]) -> list[tuple[str, list[Line]]]:
    """Each with its title. What was not measured is left out."""
    first = results[0]["science"]
    sndr = [
        (band["name"], [(_shown(result["band_sndr_db"][n], "z.1f"), False) for result in results])
        for n, band in enumerate(first["bands"])
    ]
    titled = {
        "Error in local power, dB": _by_band(results, "power", power_error),
        "Coherence between channels, and a pair's error": _by_band(
            results, "coherence", _coherence
        ),
        "Error in phase, degrees": _by_band(
            results, "phase", lambda band: _shown(band["phase_error_deg"], ".0f")
        ),
        f"Smallest local event that survives, {first['unit']}": _by_band(
            results, "bursts", _smallest
        ),
        "Coupling, detections, faults and decoding": _others(results),
        "SNDR by band, dB, with the common signal": sndr,
    }
    measured = (
        (title, [line for line in lines if any(text != "–" for text, _ in line[1])])
        for title, lines in titled.items()
    )
    return [(title, lines) for title, lines in measured if lines]
