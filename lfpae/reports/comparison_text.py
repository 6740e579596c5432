"""A comparison as a table for the terminal, and as CSV. Made from its JSON."""

from lfpae.reports.comparison import is_exact
from lfpae.reports.science_text import named, science_rows
from lfpae.reports.tables import as_csv, figure, table_rows
from lfpae.reports.text import Facts, Row, labelled

_CSV_KEYS = (
    *("codec", "variant", "lossless", "implantable", "bits_per_sample", "ratio"),
    *("link_bits_per_second", "sndr_db", "local_sndr_db", "r2", "papers_sndr_db", "latency_ms"),
    *("encoder_memory_bytes", "encoder_ops_per_sample", "encode_samples_per_s"),
    *("decode_samples_per_s", "classifier_accuracy", "recording", "synthetic"),
)
_LINK_KEYS = ("worst_latency_ms", "link_met")


def score(result: Facts, key: str) -> str:
    """Of a result, or of an offer in the advice."""
    if result["exact"] if "exact" in result else is_exact(result):
        return "exact"
    return "–" if result[key] is None else format(result[key], ".4f" if key == "r2" else ".2f")


def kind(result: Facts) -> str:
    return "implantable" if result["implantable"] else "offline"


def scored_part(facts: Facts) -> str:
    part = "all of" if facts["whole_recording"] else "the test part of"
    size = f"{facts['channels']:,} channels at {facts['fs']:g} Hz, {facts['seconds']:g} s"
    return f"{part} {labelled(facts['recording'], facts['synthetic'])}: {size}"


def comparison_rows(facts: Facts) -> list[Row]:
    table = [["Bits", "Ratio", "SNDR dB", "Local dB", "R²", "Latency ms", "Use", "Codec"]]
    for result in facts["results"]:
        rates = (figure(result[key]) for key in ("bits_per_sample", "ratio"))
        scores = (score(result, key) for key in ("sndr_db", "local_sndr_db", "r2"))
        name = f"{result['codec']} {result['variant']}".rstrip()
        table.append([*rates, *scores, figure(result["latency_ms"]), kind(result), name])
    return [
        ("Scored on", scored_part(facts)),
        *table_rows("Results", table),
        *advice_rows(facts),
        *answer_rows(facts),
        *(("Skipped", f"{skipped_name(entry)}: {entry['reason']}") for entry in facts["skipped"]),
        *(("Warning", warning) for warning in facts["warnings"]),
    ]


def advice_rows(facts: Facts) -> list[Row]:
    def offered(offer: Facts | None) -> str:
        if offer is None:
            return "none"
        unit = "" if offer["exact"] else " dB"
        return f"{offer['codec']} ({'~' * offer['interpolated']}{score(offer, 'sndr_db')}{unit})"

    table = [["Ratio", "kbit/s", "Implantable", "Of all (~ is interpolated)"]]
    for entry in facts["advice"]:
        kbps = entry["bits_per_sample"] * facts["channels"] * facts["fs"] / 1000
        picks = offered(entry["implantable"]), offered(entry["any"])
        table.append([figure(entry["ratio"]), figure(kbps), *picks])
    rows = table_rows("Best", table) if facts["advice"] else []
    if link := facts.get("link"):
        picks = offered(link["implantable"]), offered(link["any"])
        rows.append(
            ("On your link", f"{link_limits(link)}: {picks[0]} for an implant, {picks[1]} of all")
        )
    return rows


def _rate(result: Facts, facts: Facts) -> str:
    kbps = result["bits_per_sample"] * facts["channels"] * facts["fs"] / 1000
    return f"ratio {figure(result['ratio'])} ({figure(kbps)} kbit/s)"


def mend_lines(found: Facts, facts: Facts) -> list[tuple[str, str]]:
    """What to change, and the analyses that are measured to be safe then."""
    lines = []
    for mend in found["mends"]:
        result = facts["results"][mend["result"]]
        rate = _rate(result, facts)
        if result["codec"] != found["offer"]["codec"]:
            kinds = "lossless " * result["lossless"] + "offline " * (not result["implantable"])
            rate = f"{kinds}{result['codec']} at {rate}"
        if result["unmet_limits"]:
            rate += f", beyond your {' and '.join(result['unmet_limits'])}"
        mended, spoilt = (named(mend[key], result["science"]) for key in ("verdicts", "spoils"))
        lines.append((rate, f"{mended}. But it spoils {spoilt}" if spoilt else mended))
    return lines


def answer_rows(facts: Facts) -> list[Row]:
    if (found := facts["answer"]) is None:
        return [("Use", f"none: no codec was measured within the budget. {limits_text(facts)}")]
    result = facts["results"][found["result"]]
    mends = (f"{change}: {mended}" for change, mended in mend_lines(found, facts))
    return [
        ("Use", f"{result['codec']} ({kind(result)}), measured at {_rate(result, facts)}"),
        *science_rows(result["science"]),
        *(("" if number else "Safe with", line) for number, line in enumerate(mends)),
    ]


def limits_text(facts: Facts) -> str:
    given = [f"{name}={value:g}" for name, value in facts["limits"].items() if value is not None]
    return f"Only what meets {', '.join(given)} is recommended." if given else ""


def link_limits(link: Facts) -> str:
    within = "" if link["latency_ms"] is None else f" within {link['latency_ms']:g} ms"
    return f"{link['link_kbps']:g} kbit/s{within}"


def skipped_name(entry: Facts) -> str:
    variants = "" if entry["install"] else "; ".join(filter(None, entry["variants"]))
    return f"{entry['codec']} ({variants})" if variants else entry["codec"]


def results_csv(facts: Facts) -> str:
    bands = [f"sndr_db_{low:g}_to_{high:g}_hz" for low, high in facts["bands_hz"]]
    rows = (
        [*(r[key] for key in _CSV_KEYS), *r["band_sndr_db"], *(r[key] for key in _LINK_KEYS)]
        for r in facts["results"]
    )
    return as_csv([*_CSV_KEYS, *bands, *_LINK_KEYS], rows)


def science_csv(facts: Facts) -> str:
    keys = ("analysis", "band", "value", "limit", "safe")
    rows = (
        [
            result["codec"],
            result["variant"],
            result["ratio"],
            *map(verdict.get, keys),
            facts["synthetic"],
        ]
        for result in facts["results"]
        for verdict in result["science"]["verdicts"]
    )
    return as_csv(["codec", "variant", "ratio", *keys, "synthetic"], rows)


def channels_csv(facts: Facts) -> str:
    rows = (
        [result["codec"], result["variant"], *scores, facts["synthetic"]]
        for result in facts["results"]
        for scores in zip(
            facts["channel_names"], result["channel_sndr_db"], result["channel_r2"], strict=True
        )
    )
    return as_csv(["codec", "variant", "channel", "sndr_db", "r2", "synthetic"], rows)
