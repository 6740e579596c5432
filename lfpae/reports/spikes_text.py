"""The spike report's tables, for the terminal and for the page. Made from its JSON."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from lfpae.reports.tables import aligned, figure
from lfpae.reports.text import Facts, Row, labelled

FEATURES = {"counts": "Spike counts", "esa": "Spiking envelope"}
MEASURES = {"correlation": "Velocity correlation", "accuracy": "Direction accuracy"}
KEY = (
    "eed, ded and ged are explicit, delta and group event-driven codes; the others send every "
    "channel in each bin. Values saturate at S − 1."
)
STUDIES = {
    "bin_ms": "Bin width, ms",
    "symbols": "Symbols, S",
    "spike_error_rate": "Spike error rate",
    "bit_error_rate": "Link's bit error rate",
    "packet_loss": "Packet loss",
    "front_end.noise_uv": "Added noise, µV",
    "front_end.bits": "ADC bits",
    "front_end.high_hz": "Band's upper edge, Hz",
    "front_end.threshold_rms": "Threshold, × RMS",
}


class Table(NamedTuple):
    title: str
    # The headings, then the rows.
    cells: list[list[str]]


def series_name(row: Facts) -> str:
    return row["decoder"] + (" on ESA" if row["feature"] == "esa" else "")


def _pivot(
    rows: Sequence[Facts],
    corner: str,
    key: str,
    column: Callable[[Facts], str],
    cell: Callable[[Facts], str],
) -> list[list[str]]:
    found = {(row[key], column(row)): cell(row) for row in rows}
    values, columns = (dict.fromkeys(part) for part in zip(*found, strict=True))
    body = [[f"{value:g}", *(found.get((value, c), "–") for c in columns)] for value in values]
    return [[corner, *columns], *body]


def rate_tables(facts: Facts) -> list[Table]:
    tables = []
    for feature, title in FEATURES.items():
        if rows := [row for row in facts["rates"] if row["feature"] == feature]:
            cells = _pivot(rows, "Bin, ms", "bin_ms", lambda row: row["codec"], _rate)
            by_width = {row["bin_ms"]: row for row in rows}.values()
            extra = (
                [str(r["symbols"]), f"{figure(100 * r['saturated_share'], 2)}%"] for r in by_width
            )
            for line, more in zip(cells, [["S", "Saturated"], *extra], strict=True):
                line += more
            tables.append(Table(title, cells))
    return tables


def _rate(row: Facts) -> str:
    return figure(row["bits_per_second_per_channel"])


def decoding_tables(facts: Facts) -> list[Table]:
    return [
        Table(title, _pivot(rows, title, "value", series_name, lambda row: f"{row['score']:.3f}"))
        for study, title in STUDIES.items()
        if (rows := [row for row in facts["decoding"] if row["study"] == study])
    ]


def subject(facts: Facts) -> str:
    name = labelled(facts["recording"], facts["synthetic"])
    events = "spikes" if facts["front_end"] is None else "threshold crossings"
    channels = f"{facts['channels']:,} channel{'s' * (facts['channels'] != 1)}"
    return (
        f"{name}: {channels}, {facts['seconds']:g} s, "
        f"{figure(facts['spikes_per_second'])} {events} a second and channel"
    )


def verdict(facts: Facts) -> str | None:
    if (wins := facts["event_driven_wins_ms"]) is None:
        return None
    widths = sorted({row["bin_ms"] for row in facts["rates"]})
    kinds = {"Event-driven": wins, "Windowed": [width for width in widths if width not in wins]}
    return " ".join(
        f"{kind} coding sends least in bins of {', '.join(f'{width:g}' for width in own)} ms."
        for kind, own in kinds.items()
        if own
    )


def baseline(facts: Facts) -> str:
    scores = (
        f"{row['decoder']} {row['score']:.3f}"
        + ("" if row["chance"] is None else f" (chance {row['chance']:.2f})")
        for row in facts["decoding"]
        if row["study"] == "baseline"
    )
    return ", ".join(scores)


def spikes_rows(facts: Facts) -> list[Row]:
    rows = [("Recording", subject(facts))]
    for table in rate_tables(facts):
        rows += [(table.title, "Payload bits a second and channel"), *_lines(table)]
    if facts["rates"]:
        rows.append(("Key", KEY))
    if text := verdict(facts):
        rows.append(("Best", text))
    if facts["decoding"]:
        measures = dict.fromkeys(MEASURES[row["measure"]] for row in facts["decoding"])
        method = f"{facts['folds']} folds in time, bins of {facts['decoding_bin_ms']:g} ms"
        rows += [("Decoding", f"{'; '.join(measures)}; {method}"), ("", baseline(facts))]
        for table in decoding_tables(facts):
            rows += [("", ""), *_lines(table)]
    return rows + [("Skipped", f"{entry['what']}: {entry['reason']}") for entry in facts["skipped"]]


def _lines(table: Table) -> list[Row]:
    return [("", line) for line in aligned(table.cells)]
