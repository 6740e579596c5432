"""An export's README, from its manifest."""

from collections.abc import Iterable, Mapping
from typing import Any

from lfpae.exporters.manifest import Manifest, QonnxDistance
from lfpae.exporters.text import markdown_text

_MANIFEST = "All that this page says, the graph's attributes, and each file's SHA-256"

_C = """\
```
cd c
make check      # build the test bench, and run the golden vectors
make sanitize   # the same, under the address and undefined-behaviour sanitisers
```

Firmware takes every `.c` file but `check.c`, and needs no heap, floats or C library.

```c
#include "encoder.h"

static lfpae_encoder encoder;

void on_start(void) { lfpae_start(&encoder); }

void on_sample(const int16_t counts[LFPAE_CHANNELS])
{
    lfpae_packet packet = lfpae_push(&encoder, counts);
    if (packet.length)
        radio_send(packet.bytes, packet.length);
}
```

The push that ends a window encodes it, so queue the samples that come meanwhile. `lfpae_flush` ends
the stream, and encodes a partial window. `lfpae.StreamDecoder` reads the packets."""

_PARAMETERS = """\
`{file}` has all of the model and its limits on rate, in {bytes:,} bytes. `lfpae_start` uses the
copy in `model.c`. `lfpae_start_image` takes any image and a boot number, and `lfpae_update` changes
to one at the next block. Either refuses an image that is damaged, or beyond the limits below, which
`-D` overrides. `lfpae_push_blanked` marks spoiled samples. After `lfpae_flush`, send what
`lfpae_close` gives until it gives nothing. `encoder.h` has the details."""

_IMAGES = """\
A `.hex` file has one word on each line, in row-major order, in two's complement if it is signed.
Tensors are (windows, height, width, channels). `conv` weights are (rows, columns, inputs, outputs),
`depthwise` ones (rows, columns, channels), and others (inputs, outputs). A `requantize` gives
`((x + bias) * multiplier + ((1 << shift) >> 1)) >> shift`, with an arithmetic shift.

A pruned layer has `weight` with its zeros, and `packed_weight` without: (columns, inputs, kept),
where a column is 16 outputs. `packed_index` gives each one's output within its column, unless
LFSRs do."""

_LFSR = """\
Four LFSRs of 4 bits, with the polynomial {polynomial}, give four weights' outputs and then step.
A step shifts left, and brings in bit 3 XOR bit 2, inverted if bits 2 to 0 are all zero. They run
through `packed_weight` in order, from their seeds, and step once more after every 16 rows."""


def _table(header: str, rows: Iterable[Iterable[object]]) -> str:
    lines = [header, " | ".join(["---"] * (header.count("|") + 1))]
    return "\n".join(f"| {line} |" for line in lines + [" | ".join(map(str, row)) for row in rows])


def _word(facts: Mapping[str, Any]) -> str:
    return f"{facts['bits']}, {'signed' if facts['signed'] else 'unsigned'}"


def _shape(facts: Mapping[str, Any]) -> str:
    return " × ".join(map(str, facts["shape"]))


def qonnx_distance(report: QonnxDistance) -> str:
    return (
        f"{100 * report['differing_share']:.3g}% of {report['values']:,} outputs differ from the "
        f"integer graph's, by at most {report['largest_difference_steps']}"
    )


def _rate(manifest: Manifest) -> str:
    if manifest["link_kbps"] is not None:
        return f"A link of {manifest['link_kbps']:g} kbit/s"
    return "Off" if manifest["ratio"] is None else f"Ratio {manifest['ratio']:g}"


def _summary(manifest: Manifest, files: dict[str, str]) -> list[str]:
    vectors, cap = manifest["vectors"], manifest["max_packet_bytes"]
    bound, latency = manifest["max_error_counts"], manifest["latency_ms"]
    source = markdown_text(vectors["source"]) + " (synthetic data)" * vectors["synthetic"]
    facts = {
        "Fingerprint": manifest["fingerprint"],
        "Trained on": "Synthetic data" if manifest["model_synthetic"] else "A recording",
        "Input": f"{manifest['channels']} channels of int16 counts at {manifest['fs']:g} Hz",
        "Window": f"{manifest['graph']['window_samples']} samples",
        "Target": markdown_text(manifest["target"]),
        "Packets": f"Version {manifest['packet_version']}",
        "Rate control": _rate(manifest),
        "Latency limit": "None" if latency is None else f"{latency:g} ms",
        "Payload cap": "None" if cap is None else f"{cap} bytes",
        "Error bound": "None" if bound is None else f"{bound} counts",
        "Vectors": f"{vectors['packets']} windows of {source}; "
        f"each layer's output for the first {vectors['layer_windows']}",
    }
    checks = ((f"`{name}`", result) for name, result in manifest["checks"].items())
    held = [("manifest.json", _MANIFEST)]
    held += [row for row in files.items() if any(f.startswith(row[0]) for f in manifest["files"])]
    return [
        f"# {markdown_text(manifest['model'])}, exported by lfpae",
        _table("Subject | Value", facts.items()),
        _table("Path | Content", ((f"`{name}`", text) for name, text in held)),
        "## Checks\n\nEach part was read back from its files, and run.",
        _table("Part | Result", checks),
    ]


def _memory(memory: Mapping[str, object]) -> str:
    labels = {
        "state_bytes": "RAM besides the stack, at most",
        "tensor_bytes": "Of that, tensors",
        "coder_bytes": "Of that, the entropy coder",
        "payload_bytes": "Of that, the longest payload that any input could give",
        "constant_bytes": "Constant arrays",
    }
    return _table("Memory | Bytes", ((label, f"{memory[key]:,}") for key, label in labels.items()))


def readme(manifest: Manifest, files: dict[str, str]) -> str:
    """`files` says what each file or folder holds, if it was written."""
    parts = _summary(manifest, files)
    if manifest["qonnx"]:
        parts.append(f"In the QONNX file, {qonnx_distance(manifest['qonnx'])}.")
    parts += ["## The C encoder", _C, _memory(manifest["c"])]
    if image := manifest["image"]:
        limits = ((f"`LFPAE_{name.upper()}`", value) for name, value in image["limits"].items())
        parts += ["## The parameter image", _PARAMETERS.format(**image)]
        parts.append(_table("Limit | Value", limits))
    if rtl := manifest.get("rtl"):
        parts += ["## The Verilog", "`rtl/README.md` says how to wire it in.", *rtl["notes"]]
    if raman := manifest["raman"]:
        parts += [
            "## The RAMAN program",
            f"`instructions.hex` has {raman['instruction_words']:,} words of 32 bits, which "
            f"`instructions.txt` lists. `parameters.hex` and `.bin` have "
            f"{raman['parameter_bytes']:,} bytes. The front end writes the output of the layer "
            f"{markdown_text(raman['input'])}. The "
            "instruction encoding is that of lfpae's simulator, and has not run on a RAMAN chip.",
        ]
    layers = (
        (
            markdown_text(n["name"]),
            n["op"],
            _shape(n),
            _word(n["vector"]),
            f"`{n['vector']['file']}`",
        )
        for n in manifest["graph"]["nodes"]
    )
    constants = ((f"`{item['key']}`", _shape(item), _word(item)) for item in manifest["constants"])
    parts += ["## Layers", _table("Layer | Operation | Shape | Bits | Golden output", layers)]
    parts += ["## Constants", _IMAGES, _table("Array and image | Shape | Bits", constants)]
    if lfsr := manifest["lfsr"]:
        seeds = ((markdown_text(name), ", ".join(map(str, s))) for name, s in lfsr["seeds"].items())
        parts += ["## LFSRs", _LFSR.format(**lfsr), _table("Layer | Seeds", seeds)]
    names = ", ".join(map(markdown_text, manifest["channel_names"]))
    return "\n\n".join([*parts, "## Channels", f"In the order that the encoder takes: {names}\n"])
