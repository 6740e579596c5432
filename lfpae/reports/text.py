"""Results for a reader: labelled rows, made from the same JSON that --json prints."""

import json
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

from lfpae.checks import listing

Row = tuple[str, str]
Facts = Mapping[str, Any]

_MOST_LISTED = 10


def format_rows(rows: Sequence[Row], indent: int = 0) -> str:
    width = max(len(label) for label, _ in rows) + 2
    lines = (f"{' ' * indent}{label:<{width}}{printable(text)}" for label, text in rows)
    return "\n".join(line.rstrip() for line in lines)


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def labelled(name: str, synthetic: bool) -> str:
    if not synthetic:
        return name
    return "synthetic data" if name == "synthetic" else f"{name} (synthetic data)"


def signal_rows(facts: Facts) -> list[Row]:
    rows = [("Channels", f"{facts['channels']:,}"), ("Sampling rate", f"{facts['fs']:.10g} Hz")]
    if "samples" in facts:
        segments = f"{facts['segments']:,} segment{'s' * (facts['segments'] != 1)}"
        rows.append(("Length", f"{facts['samples']:,} samples, {facts['seconds']:g} s, {segments}"))
    gain = facts["gain_uv"]
    if isinstance(gain, list):
        return [*rows, ("Gain", f"{min(gain):g} to {max(gain):g} µV a count")]
    return [*rows, ("Gain", "unknown" if gain is None else f"{gain:g} µV a count")]


def names_row(facts: Facts) -> Row:
    names = facts["channel_names"]
    return "Names", _listed(names) + ("; --json lists all" if len(names) > _MOST_LISTED else "")


def evaluation_rows(facts: Facts, part: str = "") -> list[Row]:
    return [
        *subject_rows(facts, part),
        *score_rows(facts),
        *(link_fault_rows(facts["link"]) if facts.get("link") else ()),
        *encoding_rows(facts),
        *cost_rows(facts["codec_facts"]),
        *over_time_rows(facts["over_time"] or ()),
    ]


def model_name(facts: Facts) -> str:
    return facts["model"] + (" (float, for study)" if facts.get("float") else "")


def over_time_rows(intervals: Sequence[Facts]) -> list[Row]:
    spans = [(f"{part['start_s']:.7g} to {part['stop_s']:.7g} s", part) for part in intervals]
    return score_table("Over time", spans)


def score_table(title: str, scored: Sequence[tuple[str, Facts]]) -> list[Row]:
    """A line for each named set of scores. The name comes last, since it may be of any width."""
    rows = [(title, f"{'SNDR, dB':>9}  {'Local, dB':>9}  {'R²':>9}")] if scored else []
    for name, facts in scored:
        columns = (("sndr_db", ".2f"), ("local_sndr_db", ".2f"), ("r2", ".4f"))
        figures = (f"{_number(facts[key], style):>9}" for key, style in columns)
        rows.append(("", "  ".join([*figures, name])))
    return rows


def calibration_rows(facts: Facts) -> list[Row]:
    split, validation = facts["calibrated_on"]["split"], facts["validation"]
    train_s, validation_s = (split[part] / facts["fs"] for part in ("train", "validation"))
    old, new = (_number(validation[f"{key}_sndr_db"], ".2f") for key in ("old", "retrained"))
    chosen = "the OLD one is kept" if facts["kept_old_decoder"] else "retrained"
    fell = ": it FELL" if (facts["gain_db"] or 0) < 0 else ""
    return [
        *subject_rows(facts, "the test part of "),
        ("Calibrated on", f"the first {train_s:.1f} s, validated on the next {validation_s:.1f} s"),
        ("Encoder", f"unchanged, hash {facts['fingerprint'][:12]}"),
        ("Decoder", f"{chosen} (on the validation part: old {old} dB, retrained {new} dB)"),
        *score_table("Held out", [(name, facts[name]) for name in ("before", "after")]),
        ("Gain", f"{_number(facts['gain_db'], '+.2f')} dB of held-out SNDR{fell}"),
    ]


def subject_rows(facts: Facts, part: str = "") -> list[Row]:
    trained = ", trained on synthetic data" if facts["model_synthetic"] else ""
    size = f"{facts['channels']:,} channels, {facts['samples'] / facts['fs']:g} s"
    return [
        ("Model", model_name(facts) + trained),
        ("Recording", f"{part}{labelled(facts['recording'], facts['synthetic'])}: {size}"),
    ]


def score_rows(facts: Facts) -> list[Row]:
    # JSON has no infinity, so an exact copy's SNDR is null too.
    absent = "infinite" if facts["mean_squared_error"] == 0 else "undefined"

    def decibels(key: str) -> str:
        return absent if facts[key] is None else f"{facts[key]:.2f} dB"

    rows = [
        ("SNDR", decibels("sndr_db")),
        ("Local SNDR", f"{decibels('local_sndr_db')} (less the mean across channels)"),
        ("R²", _number(facts["r2"], ".4f")),
        ("Papers' SNDR", f"{decibels('papers_sndr_db')} (counts the offset as signal; reads high)"),
    ]
    if flat := facts["flat_channels"]:
        rows.append(("Flat, left out", _listed(flat)))
    return rows


def link_fault_rows(link: Facts) -> list[Row]:
    faults = f"bit error rate {link['bit_error_rate']:g}, packet loss {link['packet_loss']:g}"
    if link["burst_packets"] > 1:
        faults += f" in bursts of {link['burst_packets']:g}"
    repaired = f"{link['packets_repaired']:,} packets, in up to {link['worst_repair_ms']:,.6g} ms"
    fates = f"{link['packets_lost']:,} lost, {link['packets_rejected']:,} rejected by checksum"
    undetected = f"{link['packets_undetected']:,} damaged but accepted"
    lost = f"{link['windows_lost']:,} lost ({link['missing_share']:.2%} of the samples)"
    gap = f"longest gap {link['longest_gap_ms']:,.6g} ms"

    def decibels(key: str) -> str:
        # Null is an exact copy's SNDR, and that of no samples at all.
        return "no error to measure" if link[key] is None else f"{link[key]:.2f} dB"

    return [
        ("Link faults", f"simulated: {faults}, seed {link['seed']}"),
        ("", "the scores above count the gaps, concealed from their neighbours"),
        ("Packets", f"{link['packets_sent']:,} sent: {fates}, {undetected}"),
        *([("Repaired", repaired)] if link["packets_repaired"] else []),
        ("Windows", f"{lost}, {link['windows_degraded']:,} degraded; {gap}"),
        ("Outside the gaps", decibels("received_sndr_db")),
        ("Without faults", decibels("faultless_sndr_db")),
    ]


def encoding_rows(facts: Facts) -> list[Row]:
    rows = [ratio_row(facts)]
    if facts["adc_bits"] != 16:
        adc = f"against the {facts['adc_bits']}-bit ADC"
        rows.append(("", f"{_number(facts['adc_ratio'], '.1f')} {adc}"))
    # Older manifests, which `info` prints, lack the keys that are read with `get`.
    if facts.get("ratio_met") is not None:
        verdict = "within 2% of" if facts["ratio_met"] else "MISSES"
        span = (
            "in the worst minute" if facts["samples"] >= 60 * facts["fs"] else "in under a minute"
        )
        rows.append(
            (
                "Rate control",
                f"{facts['worst_minute_ratio']:.1f} {span}: {verdict} the ratio asked for",
            )
        )
    if (bound := facts.get("max_error_counts")) is not None:
        rows.append(("Error bound", f"{bound:,} counts, on the samples that the encoder took"))
    rows += _faulty_rows(facts)
    link = f"{facts['link_bits_per_second'] / 1000:.4g} kbit/s with packet framing"
    window = f"{_number(facts['payload_bits_per_window'], '.5g')} payload bits a window"
    largest = facts.get("largest_packet_bytes")
    inputs, activations = facts["clipped_inputs"], facts["clipped_activations"]
    return [
        *rows,
        *value_ratio_rows(facts["codec_facts"]),
        ("Link", f"{link}; {window}"),
        *latency_rows(facts),
        *([("Largest packet", f"{largest:,} bytes of payload")] if largest else []),
        file_row(facts),
        ("Clipped", f"{inputs:,} input values, {activations:,} activations"),
    ]


def _faulty_rows(facts: Facts) -> list[Row]:
    if not (faulty := facts.get("faulty_channels")):
        return []
    worst = sorted(faulty, key=faulty.get, reverse=True)
    shares = listing(f"{name} in {100 * faulty[name]:.3g}%" for name in worst)
    return [("Sent apart", f"{shares} of the windows: a fault or a local event")]


def quality_rows(facts: Facts) -> list[Row]:
    """Of a received file."""
    rows = _faulty_rows(facts)
    if errors := facts.get("error_uv"):
        unit, worst = "counts" if facts["gain_uv"] is None else "µV", errors.index(max(errors))
        most = f"at most {errors[worst]:g} on {facts['channel_names'][worst]}"
        rows.insert(
            0, ("Reported error", f"{median(errors):.3g} {unit} rms on the median channel; {most}")
        )
    if blanked := facts.get("blanked_samples"):
        rows.append(("Blanked", f"{blanked:,} values, which are bridged"))
    if len(models := facts.get("fingerprints", ())) > 1:
        rows.append(("Models", listing(fingerprint[:12] for fingerprint in models)))
    return rows


def latency_rows(facts: Facts) -> list[Row]:
    if facts.get("worst_latency_ms") is None:
        return []
    radio = "at the packets' mean rate"
    if facts.get("link_met") is not None:
        verdict = "within" if facts["link_met"] else "BEYOND"
        radio = f"at {facts['link_kbps']:g} kbit/s: {verdict} the limits"
    return [
        ("Worst latency", f"{facts['worst_latency_ms']:.4g} ms, with the queue and radio {radio}")
    ]


def cost_rows(codec: Facts) -> list[Row]:
    rows = []
    if codec.get("parity_bytes"):
        wait = f"a repair adds up to about {codec['longest_repair_ms']:,.0f} ms"
        rows.append(("Parity", f"{codec['parity_bytes']} bytes a packet; {wait}"))
    if "latency_ms" in codec:
        rows.append(("Latency", f"{codec['latency_ms']:.4g} ms, before computing and the radio"))
    if "parameter_bytes" in codec:
        target = f", for {codec['target']}" if "target" in codec else ""
        rows.append(("Encoder", f"{codec['parameter_bytes']:,} bytes of parameters{target}"))
    return rows


def ratio_row(facts: Facts) -> Row:
    bits = f"{_number(facts['bits_per_sample'], '.4g')} bit a sample"
    return "Ratio", f"{_number(facts['ratio'], '.1f')} against 16-bit samples ({bits})"


def value_ratio_rows(codec: Facts) -> list[Row]:
    if "value_ratio" not in codec:
        return []
    return [("", f"{codec['value_ratio']:.1f} counting values, as the RAMAN paper does")]


def file_row(facts: Facts) -> Row:
    if facts["file_bytes"] is None:
        return "Whole file", "none: a float model writes no file; its rate is of 32-bit latents"
    embedded = f"{facts['embedded_bytes']:,} ({facts['embedded_share']:.0%}) embedded decoder"
    if not facts["embedded_bytes"]:
        embedded = "no embedded decoder"
    payload = f"{facts['payload_bytes']:,} payload"
    return "Whole file", f"{facts['file_bytes']:,} bytes: {payload}, {embedded}"


def gap_rows(facts: Facts) -> list[Row]:
    fs_hz, several = facts["fs"], facts["segments"] > 1
    return [
        (
            "Lost",
            f"{gap['start'] / fs_hz:.3f} s to {gap['stop'] / fs_hz:.3f} s"
            + (f" of segment {gap['segment']}" if several else ""),
        )
        for gap in facts["gaps"]
    ]


def _number(value: float | None, style: str) -> str:
    return "undefined" if value is None else format(value, style)


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def printable(text: str) -> str:
    """A name from a file must not be able to drive the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
