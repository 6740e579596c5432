"""A study as tables, for the terminal and as CSV. Made from its JSON."""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from statistics import fmean, stdev
from typing import Any

from lfpae.reports.tables import aligned, as_csv, figure
from lfpae.reports.text import Facts, Row, as_text

PARTS = ("case", "measured", "quoted")
_WORDS = {"sndr": "SNDR", "db": "dB", "r2": "R²", "pca": "PCA", "adc": "ADC", "uv": "µV"}
_WORDS |= {"k": "K", "l": "L", "indy": "Indy", "papers": "papers'"}


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{figure(seconds, 1)} s"
    return f"{figure(seconds / 60, 2)} min" if seconds < 5400 else f"{figure(seconds / 3600, 2)} h"


def heading(key: str) -> str:
    words = " ".join(_WORDS.get(word, word) for word in key.split("_"))
    return words if key == "p" or key.startswith("p_") else words[0].upper() + words[1:]


def basis(facts: Facts) -> str:
    return f"measured on {'synthetic' if facts['synthetic'] else 'real'} data"


def columns(rows: Sequence[Facts]) -> dict[str, list[str]]:
    return {part: list(dict.fromkeys(key for row in rows for key in row[part])) for part in PARTS}


def by_case(rows: Sequence[Facts]) -> list[list[Facts]]:
    """Each case's rows: one for each seed."""
    grouped: dict[str, list[Facts]] = {}
    for row in rows:
        grouped.setdefault(as_text(row["case"]), []).append(row)
    return list(grouped.values())


def values_of(rows: Sequence[Facts], key: str) -> list[float]:
    return [value for row in rows if (value := row["measured"].get(key)) is not None]


def _measured(rows: Sequence[Facts], key: str) -> str:
    if not (values := values_of(rows, key)):
        return "–"
    if len(set(values)) == 1 and isinstance(values[0], int):
        return f"{values[0]:,}"
    if key.partition("_")[0] == "p" and max(values) < 0.001:
        return "<0.001"
    style = ".2f" if key.endswith("_db") else ".3f" if abs(fmean(values)) < 1 else ".4g"
    spread = f" ± {stdev(values):{style}}" if len(set(values)) > 1 else ""
    return f"{fmean(values):{style}}{spread}"


def cells(rows: Sequence[Facts]) -> list[dict[str, list[str]]]:
    """A line for each case, by part. Several seeds give their mean and standard deviation."""
    keys = columns(rows)
    return [
        {
            "case": [as_text(own[0]["case"].get(key, "")) for key in keys["case"]],
            "measured": [_measured(own, key) for key in keys["measured"]],
            "quoted": [as_text(own[0]["quoted"].get(key, "")) for key in keys["quoted"]],
        }
        for own in by_case(rows)
    ]


def listing_rows(studies: Sequence[Facts]) -> list[Row]:
    rows = []
    for paper, own in groupby(studies, itemgetter("paper")):
        rows.append(("Paper", paper))
        rows += [(f"  {each['name']}", f"{each['shows']}. Takes: {each['takes']}.") for each in own]
    return rows


def study_rows(facts: Facts) -> list[Row]:
    study, keys = facts["study"], columns(facts["rows"])
    rows = [("Study", f"{study['paper']}. {study['shows']}")]
    if facts["rows"]:
        table = [[*map(heading, keys["case"] + keys["measured"])]]
        table += [line["case"] + line["measured"] for line in cells(facts["rows"])]
        rows.append(("Recording", f"{', '.join(facts['recordings'])}; {basis(facts)}"))
        rows += [("" if n else "Results", line) for n, line in enumerate(aligned(table))]
    rows.append(("The paper", f"{study['finding']} Its figures, of other data, are in the report."))
    return rows + [
        ("Failed", f"{each['job']}: {' '.join(each['error'].split())}") for each in facts["failed"]
    ]


def study_csv(facts: Facts) -> str:
    keys = columns(facts["rows"])
    headings = [key if part == "case" else f"{part}_{key}" for part in PARTS for key in keys[part]]
    about: list[Any] = ["; ".join(facts["recordings"]), facts["synthetic"], facts["study"]["paper"]]
    rows = (
        [*(row[part].get(key) for part in PARTS for key in keys[part]), row["seed"], *about]
        for row in facts["rows"]
    )
    return as_csv([*headings, "seed", "recording", "synthetic", "quoted_from"], rows)
