"""A result's `science` in plain words."""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from lfpae.reports.tables import figure
from lfpae.reports.text import Facts, Row

ANALYSES = {
    "power": "local power",
    "coherence": "coherence between channels",
    "phase": "phase",
    "coupling": "theta-gamma coupling",
    "bursts": "local events",
    "line_length": "line-length detections",
    "ripple": "ripple detections",
    "fault": "a failed electrode",
    "decoding": "decoding",
}


class Finding(NamedTuple):
    analysis: str
    # The figures, or for what is safe, the bands.
    text: str
    # What safe means.
    threshold: str


def _by_analysis(verdicts: Sequence[Facts]) -> dict[str, list[str]]:
    """Each one's bands."""
    grouped = groupby(verdicts, itemgetter("analysis"))
    return {name: [each["band"] for each in own if each["band"]] for name, own in grouped}


def _bands(names: Sequence[str], science: Facts) -> str:
    whole = 1 < len(names) == len(science["bands"]) and names[0] == "delta"
    return "every band" if whole else ", ".join(names)


def named(verdicts: Sequence[Facts], science: Facts) -> str:
    """Such as: local power (beta, gamma); ripple detections"""
    return "; ".join(
        ANALYSES[name] + (f" ({_bands(bands, science)})" if bands else "")
        for name, bands in _by_analysis(verdicts).items()
    )


def threshold(analysis: str, science: Facts) -> str:
    limits, peak = science["thresholds"], f"{figure(science['event_peak'])} {science['unit']}"
    return {
        "power": f"within {limits['power_db']:g} dB on average",
        "coherence": f"within {limits['coherence']:g} on average",
        "phase": f"within {limits['phase_deg']:g}° on average",
        "coupling": f"within {limits['coupling']:.0%} of its strength",
        "bursts": f"a burst of {peak} comes back within {limits['event_error']:.0%}",
        "fault": f"the others lose {limits['fault_db']:g} dB at most"
        + f", for {limits['fault_bytes']:.0%} more bytes at most" * (not science["exact"]),
        "decoding": "not worse, with 95% confidence",
    }.get(analysis, f"at least {limits['agreement']:.0%} of the events agree")


def power_error(band: Facts) -> str:
    """With its sign, unless channels err both ways."""
    change, error = band["power_change_db"], band["power_error_db"]
    if error is None:
        return "–"
    one_way = abs(change) > 0.8 * error
    return (
        f"{('−' if change < 0 else '+') if one_way else '±'}{error:.1f}" if error >= 0.05 else "0.0"
    )


def _in_band(analysis: str, band: Facts, unit: str) -> str:
    name = band["name"]
    if analysis == "power":
        return f"{name} {power_error(band)} dB"
    if analysis == "coherence":
        truth, read = band["original_coherence"], band["decoded_coherence"]
        if abs(read - truth) < 0.5 * band["coherence_error"]:
            return f"{name} off by {band['coherence_error']:.2f} either way"
        return f"{name} reads {read:.2f} (truly {truth:.2f})"
    if analysis == "phase":
        return f"{name} off by {band['phase_error_deg']:.0f}°"
    size = band["smallest_event"]
    return f"{name} from {figure(size, 2)} {unit}" if size is not None else f"{name} all lost"


def _figures(analysis: str, bands: Sequence[str], science: Facts) -> str:
    if bands:
        own = (band for band in science["bands"] if band["name"] in bands)
        listed = ", ".join(_in_band(analysis, band, science["unit"]) for band in own)
        return f"only large ones survive: {listed}" if analysis == "bursts" else listed
    if analysis == "coupling":
        return f"off by {science['coupling']['error']:.0%} of its strength"
    if analysis == "fault":
        loss_db, extra = (science["worst_fault"][key] for key in ("loss_db", "extra_bytes"))
        return f"costs the others {loss_db:z.1f} dB, and takes {extra:z.0%} more bytes"
    if analysis == "decoding":
        return f"{-100 * science['decoding']['change']:.0f} points fewer of the labels are read"
    found = science["detectors"][analysis]
    return (
        f"{found['missed']:,} of {found['original']:,} events missed and {found['invented']:,} "
        f"invented, so {found['agreement']:.0%} agree"
    )


def findings(science: Facts, safe: bool) -> list[Finding]:
    chosen = _by_analysis([each for each in science["verdicts"] if each["safe"] is safe])
    return [
        Finding(
            ANALYSES[name],
            _bands(bands, science) if safe else _figures(name, bands, science),
            threshold(name, science),
        )
        for name, bands in chosen.items()
    ]


def unmeasured(science: Facts) -> str:
    """For want of samples, channels, events or a high enough sampling rate."""
    open_ones = [each for each in science["verdicts"] if each["safe"] is None]
    return named([each for each in open_ones if each["analysis"] != "decoding"], science)


def decoding_sentence(decoding: Facts) -> str:
    low, high = decoding["accuracy_interval"]
    least, most = (f"{100 * end:+.0f}".replace("-", "−") for end in decoding["change_interval"])
    outcome = {
        "tie": f"a tie, since the change may be anything from {least} to {most} points",
        "at chance": "the original is at chance too, so this shows nothing",
    }.get(decoding["outcome"], f"{decoding['outcome']}, by {least} to {most} points")
    return (
        f"{decoding['accuracy']:.0%} of {decoding['trials']:,} labels are read "
        f"(95% interval {low:.0%} to {high:.0%}), "
        f"against {decoding['original_accuracy']:.0%} before and {decoding['chance']:.0%} by "
        f"chance; {outcome}"
    )


def science_rows(science: Facts) -> list[Row]:
    rows = []
    for label, safe in (("Not safe", False), ("Safe", True)):
        for number, (analysis, text, limit) in enumerate(findings(science, safe)):
            line = f"{analysis}: {text}" if text else analysis
            rows.append(("" if number else label, f"{line} [threshold: {limit}]"))
    if science["decoding"]:
        rows.append(("Decoding", decoding_sentence(science["decoding"])))
    if missing := unmeasured(science):
        rows.append(("Not measured", missing))
    return rows + [("Note", note) for note in science["notes"]]
