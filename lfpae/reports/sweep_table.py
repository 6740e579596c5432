"""The runs of a sweep as one table, for a reader or a spreadsheet. Made from the sweep's JSON."""

from collections.abc import Sequence

from lfpae.reports.tables import as_csv
from lfpae.reports.text import Facts, Row, as_text

_CSV_FIGURES = (
    "ratio",
    "sndr_db",
    "local_sndr_db",
    "papers_sndr_db",
    "r2",
    "bits_per_sample",
    "link_bits_per_second",
    "recording",
    "synthetic",
)
# Heading, key and format.
_PRINTED = (
    ("Ratio", "ratio", ".1f"),
    ("SNDR dB", "sndr_db", ".2f"),
    ("Local SNDR dB", "local_sndr_db", ".2f"),
    ("R²", "r2", ".4f"),
)


def sweep_rows(runs: Sequence[Facts]) -> list[Row]:
    table = [[*runs[0]["settings"], *(heading for heading, _, _ in _PRINTED), "Status"]]
    for run in runs:
        result = run["result"] or {}
        figures = [
            "-" if result.get(key) is None else format(result[key], style)
            for _, key, style in _PRINTED
        ]
        table.append([*map(as_text, run["settings"].values()), *figures, run["status"]])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table]
    rows = [(str(number or "Run"), line) for number, line in enumerate(lines)]
    for number, run in enumerate(runs, 1):
        if run["error"]:
            rows.append(("Error", f"run {number}: {' '.join(run['error'].split())}"))
    if any(run["result"] and run["result"]["synthetic"] for run in runs):
        rows.append(("Note", "Scored on synthetic data."))
    return rows


def sweep_csv(runs: Sequence[Facts]) -> str:
    # Prefixed, since ratio is both a setting and a figure.
    swept = [f"settings.{key}" for key in runs[0]["settings"]]
    rows = []
    for run in runs:
        figures = [(run["result"] or {}).get(key) for key in _CSV_FIGURES]
        rows.append([run["name"], *run["settings"].values(), run["status"], *figures, run["error"]])
    return as_csv(["name", *swept, "status", *_CSV_FIGURES, "error"], rows)
