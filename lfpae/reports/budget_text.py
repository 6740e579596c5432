"""A budget for a reader: the limits, each channel's power, and how many channels fit."""

from collections.abc import Callable, Sequence

from lfpae.reports.tables import aligned, figure
from lfpae.reports.text import Facts, Row

_Column = tuple[str, Callable[[Facts], str]]
_LEAST_PROBABILITY = 1e-4


def budget_rows(facts: Facts) -> list[Row]:
    lines = list(facts["signals"].values())
    asked = any(line["at_channels"] != line["channels"] for line in lines)
    power: list[_Column] = [
        ("Bit/s", lambda line: figure(line["bps"])),
        ("Rate is", lambda line: line["rate_basis"].replace("set by the user", "yours")),
        ("Amplifier", lambda line: figure(line["amplifier_uw"])),
        ("ADC", lambda line: figure(line["adc_uw"])),
        ("Processing", lambda line: figure(line["processing_uw"])),
        ("Radio", lambda line: figure(line["radio_uw"])),
        ("Total", lambda line: figure(line["channel_uw"])),
    ]
    overrun: _Column = ("Overrun", _probability)
    counts: list[_Column] = [
        ("By heat", lambda line: _count(line["heat_channels"])),
        ("By link", lambda line: _count(line["link_channels"])),
        ("Fit", lambda line: _count(line["channels"])),
        ("Limit", lambda line: line["limit"]),
        ("Arrays", _arrays),
        *([] if asked else [overrun]),
        ("Safe", lambda line: _count(line["safe_channels"])),
    ]
    totals: list[_Column] = [
        ("Channels", lambda line: _count(line["at_channels"])),
        ("mW", lambda line: figure(line["total_mw"])),
        ("Mbit/s", lambda line: figure(line["total_mbps"])),
        overrun,
    ]
    return [
        ("ESTIMATE", f"from the assumptions of preset={facts['preset']}; no implant was measured"),
        *_limit_rows(facts),
        *_table("A channel, power in µW", power, lines),
        *_table("Channels", counts, lines),
        *(_table("At the count asked for", totals, lines) if asked else []),
        ("", ""),
        *_legend_rows(facts),
    ]


def _limit_rows(facts: Facts) -> list[Row]:
    constants = facts["constants"]
    if "heat.mw" in constants:
        heat = constants["heat.mw"]["source"]
    else:
        area, flux = constants["implant.area_mm2"], constants["flux.mw_per_cm2"]
        faces = "both faces" if constants["flux.faces"]["value"] == 2 else "one face"
        heat = f"{flux['value']:g} mW/cm² ({flux['source']}) on {faces} of {area['value']:g} mm²"
    static = f"{facts['static_uw']:g} µW: {constants['static.uw']['source']}"
    radio = constants["radio.pj_per_bit"]
    return [
        ("Heat limit", f"{facts['heat_uw'] / 1e3:g} mW: {heat}"),
        *([("Static power", static)] if facts["static_uw"] else []),
        ("Link", f"{facts['link_bps'] / 1e6:g} Mbit/s: {constants['link.mbps']['source']}"),
        ("Radio", f"{radio['value']:g} pJ/bit: {radio['source']}"),
    ]


def _table(title: str, columns: Sequence[_Column], lines: Sequence[Facts]) -> list[Row]:
    cells = [[name for name, _ in columns], *([cell(x) for _, cell in columns] for x in lines)]
    labels = [title, *(f"  {line['title']}" for line in lines)]
    return [("", ""), *zip(labels, aligned(cells), strict=True)]


def _legend_rows(facts: Facts) -> list[Row]:
    rows = [
        ("Overrun", "the probability that the rate exceeds a limit; ? where its spread is unknown"),
        ("Safe", f"the most channels that keep that probability within {facts['max_overrun']:g}"),
    ]
    if model := facts["signals"].get("model"):
        rows.append(("Model's rate", f"measured {model['rate_source']}"))
        if model["spread"] == "peak":
            rows.append(("", "Safe allows for its largest packet. Add REC to measure the spread."))
        rows.append(("Model's processing", model["processing_source"]))
    if facts["model"] and facts["model"]["encoder_ram_bytes"]:
        memory = "{encoder_ram_bytes:,} bytes of RAM and {encoder_constant_bytes:,} of constants"
        rows.append(
            ("Model's memory", memory.format(**facts["model"]) + ", as `export` gives them")
        )
    if changed := [key for key, value in facts["constants"].items() if value["set_by_user"]]:
        rows.append(("Set by you", ", ".join(changed)))
    # The recording's own were shown when it was opened.
    shown = facts["model"]["recording_notes"] if facts["model"] else ()
    rows += [("Note", note) for note in facts["notes"] if note not in shown]
    return [*rows, ("Sources", "--json gives every constant with its source")]


def _count(channels: int | None) -> str:
    return "?" if channels is None else f"{channels:,}"


def _arrays(line: Facts) -> str:
    return f"{line['arrays']:,} × {line['array_channels']:,}" if line["array_channels"] > 1 else "-"


def _probability(line: Facts) -> str:
    probability = line["overrun_chance"]
    if probability is None:
        return "too many" if line["at_channels"] > line["channels"] else "?"
    if line["spread"] == "peak" and not probability:
        return "none seen"
    if line["spread"] != "fixed" and probability < _LEAST_PROBABILITY and line["at_channels"]:
        return f"<{_LEAST_PROBABILITY:g}"
    return f"{probability:.2g}"
