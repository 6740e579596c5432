"""A simulation for a reader. Simulated, counted, estimated and quoted figures stand apart."""

from lfpae.reports.tables import table_rows
from lfpae.reports.text import Facts, Row, labelled

# In bytes, by memory.
TRAFFIC = {
    "Activations": ("activation_reads", "activation_writes"),
    "Parameters": ("parameter_reads",),
    "Cache": ("cache_reads", "cache_writes"),
}


def hertz(value: float) -> str:
    scale, prefix = (1e6, "M") if value >= 1e6 else (1e3, "k") if value >= 1e3 else (1, "")
    return f"{value / scale:.4g} {prefix}Hz"


def _subject_rows(facts: Facts) -> list[Row]:
    trained = ", trained on synthetic data" if facts["model_synthetic"] else ""
    windows = f"{facts['windows']:,} window{'s' * (facts['windows'] != 1)}"
    size = f"{windows} of {facts['channels']:,} channels × {facts['window_samples']:,} samples"
    return [
        ("Model", facts["model"] + trained),
        ("Recording", f"{labelled(facts['recording'], facts['synthetic'])}: {size}"),
    ]


def stream_rows(facts: Facts, own: list[Row]) -> list[Row]:
    """Of a target that runs the whole encoder, and gives its `own` figures."""
    first, wrong = facts["first_difference"], facts["mismatched_outputs"]
    exact = f"yes: all {facts['packets']:,} packets equal Python's"
    limits = "ratio", "link_kbps", "max_packet_bytes", "max_error_uv"
    given = ", ".join(f"{key}={facts[key]:g}" for key in limits if facts[key] is not None)
    return [
        *_subject_rows(facts),
        ("Hardware", f"{facts['target']}, simulated"),
        *([("Limits", given)] if given else []),
        ("Bit exact", f"NO: {wrong:,} packets differ; {first}" if wrong else exact),
        *own,
        *([("Wrote", facts["out"])] if facts["out"] else []),
    ]


def simulation_rows(facts: Facts) -> list[Row]:
    layers = list(map(_layer_cells, facts["layers"]))
    return [
        *_subject_rows(facts),
        ("Hardware", f"{facts['target']} at {hertz(facts['clock_hz'])}, simulated"),
        *_simulated_rows(facts),
        *table_rows("Layers", [tuple(layers[0]), *(tuple(cells.values()) for cells in layers)]),
        *_outside_rows(facts),
        *_estimate_rows(facts),
        *_quoted_rows(facts),
        *([("Wrote", facts["out"])] if facts["out"] else []),
    ]


def _simulated_rows(facts: Facts) -> list[Row]:
    differ = f"NO: {facts['mismatched_outputs']:,} outputs differ from the interpreter's"
    slow = "" if facts["keeps_up"] else f"; {hertz(facts['clock_hz'])} does NOT keep up"
    done = (
        f"{facts['executed_macs']:,.0f} carried out, {facts['skipped_macs']:,.0f} skipped as zero"
    )
    parameters = f"{facts['parameter_bytes']:,} bytes"
    if tables := facts["entropy_coder_bytes"]:
        parameters += f": {facts['network_bytes']:,} network, {tables:,} entropy tables"
    if facts["input_stage_bytes"]:
        parameters += f"; the input stage has {facts['input_stage_bytes']:,} more"
    peak, separate = facts["peak_activation_bytes"], facts["separate_activation_bytes"]
    saving = f" ({separate:,} if outputs did not overwrite inputs)" if separate > peak else ""
    return [
        ("Bit-exact", "yes, with the integer interpreter" if facts["bit_exact"] else differ),
        ("Cycles", f"{facts['cycles']:,.0f} a window; {facts['worst_cycles']:,} in the slowest"),
        ("Latency", f"{facts['latency_ms']:.4g} ms of computing"),
        ("Lowest clock", f"{hertz(facts['lowest_clock_hz'])}, for the slowest window{slow}"),
        ("MACs", f"{facts['macs']:,} a window before pruning; {done}"),
        ("Parameters", parameters),
        ("Activations", f"{peak:,} bytes at the peak{saving}"),
    ]


def _layer_cells(layer: Facts) -> dict[str, str]:
    return {
        "Cycles": f"{layer['cycles']:,.0f}",
        "Stalls": f"{layer['stall_cycles']:,.0f}",
        "PE use": f"{layer['pe_use']:.0%}",
        "MACs": f"{layer['macs']:,.0f}",
        "Skipped": f"{layer['skipped_macs']:,.0f}",
        "Traffic, B": f"{sum(layer[key] for keys in TRAFFIC.values() for key in keys):,.0f}",
        "Peak, B": f"{layer['peak_bytes']:,}",
        "Overflows": f"{layer['overflows']:,}",
        "Est. nJ": f"{layer['energy_nj']:,.1f}",
        "": layer["name"],
    }


def _outside_rows(facts: Facts) -> list[Row]:
    rows = []
    if stage := facts["input_stage"]:
        work = (f"{stage[key]:,} {key}" for key in ("multiplies", "additions", "comparisons"))
        rows.append(("Input stage", f"counted, not simulated: {', '.join(work)}"))
    if coder := facts["entropy_coder"]:
        decisions = f"{coder['binary_decisions']:,.0f} binary decisions"
        kinds = ("transform", "context", "predictor")
        macs = " and ".join(f"{n:,.0f} {k}" for k in kinds if (n := coder[f"{k}_macs"]))
        size = f"{coder['coefficients']:,.0f} coefficients to {coder['payload_bytes']:,.1f} bytes"
        rows += [
            ("Entropy coder", f"counted, not simulated: {size}"),
            ("", f"{decisions}, {macs} MACs, {coder['divisions']:,.0f} divisions"),
            *_layered_rows(coder),
        ]
    return rows


def _layered_rows(coder: Facts) -> list[Row]:
    if coder["worst_macs"] is None:
        return []
    kinds = ("scoring", "isolation", "synthesis", "neighbour", "inverse")
    macs = ", ".join(f"{n:,.0f} {k}" for k in kinds if (n := coder[f"{k}_macs"]))
    worst = f"the worst input would take {coder['worst_macs']:,} MACs in all"
    if limited := coder["worst_limited_macs"]:
        worst += f", or {limited:,} with its bytes limited"
    return [("", f"{macs} MACs"), ("", worst)]


def _estimate_rows(facts: Facts) -> list[Row]:
    estimate = facts["estimated"]
    parts = [
        f"{facts[key]['energy_nj']:,.1f} {key.replace('_', ' ')}"
        for key in ("input_stage", "entropy_coder")
        if facts[key]
    ]
    split = f": {estimate['datapath_nj']:,.1f} layers, {', '.join(parts)}" if parts else ""
    power = f"{estimate['power_uw']:,.4g} µW, {estimate['channel_power_uw']:.3g} µW a channel"
    left_out = "" if estimate["constants"]["cycle"]["pj"] else "; no clock tree, control or leakage"
    return [
        ("Energy, estimated", f"{estimate['energy_nj']:,.1f} nJ a window{split}"),
        ("Power, estimated", f"{power}, from operation counts{left_out}"),
    ]


def _quoted_rows(facts: Facts) -> list[Row]:
    if not (quoted := facts["quoted"]):
        return []
    figures = f"{quoted['dynamic_power_uw']:,g} µW dynamic"
    if quoted["static_power_uw"] is not None:
        figures += f", {quoted['static_power_uw']:,g} µW static and {quoted['latency_ms']:g} ms"
    return [
        ("Quoted", f"{figures} at {hertz(quoted['clock_hz'])}, for the paper's own hardware"),
        ("", f"{quoted['source']}: {quoted['platform']}"),
    ]
