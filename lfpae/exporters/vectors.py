"""Golden vectors: counts, each layer's output, and the link packets, all made in Python."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.codecs.base import Codec, EncodedBlock, EncodeOptions
from lfpae.codecs.graph import GraphCodec
from lfpae.container.model_folder import Model
from lfpae.exporters.c.encoder import GENERATED, CEncoder
from lfpae.exporters.c.layers import CArray, braces
from lfpae.exporters.image import parameter_image
from lfpae.exporters.manifest import Vectors
from lfpae.exporters.text import c_string, hex_image, layer_stem
from lfpae.integer.interpreter import run, to_windows
from lfpae.link.encoder import StreamEncoder
from lfpae.recordings.counts import COUNT_MAX, COUNT_MIN
from lfpae.recordings.synthetic import synthetic_recording

VECTORS = "vectors"


@dataclass(frozen=True, eq=False)
class Events:
    """A second stream of the same counts, with some blanked, and a change of parameters."""

    blank: np.ndarray
    # Given before this sample.
    update_sample: int
    image: bytes
    packets: list[bytes]


@dataclass(frozen=True, eq=False)
class Golden:
    """`layers` holds the first `layer_windows` windows, and `packets` covers all the counts."""

    model: Model
    codec: GraphCodec
    options: EncodeOptions
    counts: np.ndarray
    # Of the first block.
    windows: np.ndarray
    layer_windows: int
    layers: dict[str, np.ndarray]
    blocks: list[EncodedBlock]
    clipped_inputs: int
    clipped_activations: int
    # From boot 0, with those that close the stream.
    packets: list[bytes]
    # For a codec whose parameters are data.
    events: Events | None

    def matches(self, run: Callable[[np.ndarray], np.ndarray]) -> bool:
        """Whether `run` takes windows of counts to the graph's outputs."""
        outputs = self.layers[self.codec.graph.nodes[-1].name]
        return np.array_equal(run(self.windows[: self.layer_windows]), outputs)

    def record(self, source: str, synthetic: bool) -> Vectors:
        return Vectors(
            source=source,
            synthetic=synthetic,
            samples=len(self.counts),
            packets=sum(len(block.packets) for block in self.blocks),
            layer_windows=self.layer_windows,
            clipped_inputs=self.clipped_inputs,
            clipped_activations=self.clipped_activations,
            spilled_rows=sum(map(self.codec.spilled_rows, self.blocks)),
        )


def trial_counts(codec: Codec, samples: int) -> np.ndarray:
    """Synthetic signal, in which some windows give way to extremes, and then electrodes fail."""
    shape = window, channels = codec.window_samples, codec.channels
    rng = np.random.default_rng(0)
    signal = synthetic_recording(seconds=samples / 2000 + 1, channels=channels, seed=0)
    counts = signal.segments[0].read(0, samples).copy()
    extremes = {
        1: rng.integers(COUNT_MIN, COUNT_MAX + 1, shape),
        2: rng.choice([COUNT_MIN, COUNT_MAX], shape),
        5: np.full(shape, COUNT_MAX),
        6: np.full(shape, COUNT_MIN),
        7: np.zeros(shape),
        9: np.where(
            np.arange(window)[:, None] < window // 2, 0, rng.integers(-9, 9, channels) << 9
        ),
    }
    for number, values in extremes.items():
        stretch = counts[number * window : (number + 1) * window]
        stretch[:] = values[: len(stretch)]
    _add_faults(counts[(max(extremes) + 1) * window :], window, rng)
    return counts


def _add_faults(counts: np.ndarray, window: int, rng: np.random.Generator) -> None:
    """A burst on two channels, one that rails, one that stays noisy, and offsets that move."""
    samples, channels = counts.shape
    windows, faulty = np.arange(samples) // window, counts.astype(np.int64)
    burst = np.rint(6000 * np.sin(0.7 * np.arange(samples))).astype(np.int64) * (windows == 2)
    faulty[:, channels // 2] += burst
    faulty[:, channels // 2 - 1] -= burst
    faulty[(windows >= 4) & (windows < 10), 0] = COUNT_MAX
    faulty[:, -1] += rng.integers(-8000, 8000, samples) * ((windows >= 11) & (windows < 19))
    faulty[windows >= 20] += rng.integers(-5000, 5000, channels)
    counts[:] = faulty.clip(COUNT_MIN, COUNT_MAX)


def trial_blanks(codec: Codec, samples: int) -> np.ndarray:
    """Trains of pulses, stray ones, a channel that is out for long, and then everything."""
    channels, rng = codec.channels, np.random.default_rng(0)
    at, blank = np.arange(samples), np.zeros((samples, channels), bool)
    part = at * 12 // samples
    blank[(part >= 3) & (part < 7) & (at % 8 == 5), : channels // 16 + 1] = True
    blank[(part == 7) & (at % 23 < 3), channels // 2 :] = True
    blank[part == 8] = rng.random((np.sum(part == 8), channels)) < 0.02
    blank[part == 9, -1] = True
    blank[(part == 11) & (at % 50 < 20)] = True
    return blank


def make_events(
    model: Model, options: EncodeOptions, counts: np.ndarray, blank: np.ndarray, boot: int = 0
) -> Events | None:
    """The update comes within the first block, or before it if the counts reach no other."""
    codec = model.codec
    if not isinstance(codec, GraphCodec) or (retuned := codec.retuned()) is None:
        return None
    other, encoder = replace(model, parts=retuned.save()), StreamEncoder._of(model, options, boot)
    at = codec.block_samples - 1 if len(counts) > codec.block_samples else 0
    packets = encoder.push(counts[:at], blank[:at])
    encoder.update(other)
    packets += encoder.push(counts[at:], blank[at:]) + encoder.flush()
    return Events(blank, at, parameter_image(retuned, options, other.fingerprint), packets)


def make_golden(
    model: Model, options: EncodeOptions, counts: np.ndarray, layer_windows: int
) -> Golden:
    codec = model.codec
    assert isinstance(codec, GraphCodec)
    encode, size = codec.start_encoding(options), codec.block_samples
    blocks = [encode(counts[start : start + size]) for start in range(0, len(counts), size)]
    windows = to_windows(counts[:size], codec.window_samples)
    tensors = run(codec.graph, windows[:layer_windows]).tensors
    layers = {node.name: tensors[node.name] for node in codec.graph.nodes}
    clipped = np.sum([(b.clipped_inputs, b.clipped_activations) for b in blocks], 0).tolist()
    traced = min(layer_windows, len(windows))
    encoder = StreamEncoder._of(model, options, 0)
    packets = encoder.push(counts) + encoder.flush()
    events = make_events(model, options, counts, trial_blanks(codec, len(counts)))
    found = windows, traced, layers, blocks, clipped[0], clipped[1], packets, events
    return Golden(model, codec, options, counts, *found)


def write_vectors(folder: Path, golden: Golden, encoder: CEncoder) -> list[dict[str, Any]]:
    """Write vectors/, and c/golden.h for the test bench. Gives each layer's file and word."""
    (folder / VECTORS).mkdir()

    def write(name: str, stem: str, values: np.ndarray, bits: int, signed: bool) -> str:
        (folder / VECTORS / f"{stem}.hex").write_bytes(hex_image(values, bits))
        return braces(c_string(name), f'"{stem}.hex"', bits, int(signed), values.size)

    def write_bytes(name: str, stem: str, data: bytes) -> str:
        vector = write(name, stem, np.frombuffer(data, np.uint8), 8, False)
        return f"static const vector golden_{stem} = {vector};"

    lines = [
        f"#define GOLDEN_LAYER_WINDOWS {golden.layer_windows}",
        f"#define GOLDEN_CLIPPED_INPUTS {golden.clipped_inputs}",
        f"#define GOLDEN_CLIPPED_ACTIVATIONS {golden.clipped_activations}\n",
        f"static const vector golden_counts = {write('input', 'counts', golden.counts, 16, True)};",
        write_bytes("output", "packets", b"".join(golden.packets)),
    ]
    if events := golden.events:
        lines += [
            f"#define GOLDEN_UPDATE_SAMPLE {events.update_sample}",
            f"static const vector golden_blank = {write('mask', 'blank', events.blank, 1, False)};",
            write_bytes("update", "update", events.image),
            write_bytes("output", "event_packets", b"".join(events.packets)),
        ]
    lines.append("static const vector golden_layers[LFPAE_LAYERS] = {")
    files = []
    for number, (name, values) in enumerate(golden.layers.items()):
        tensor, stem = golden.codec.graph.tensors[name], layer_stem(number, name)
        bits, signed = tensor.bits, tensor.range[0] < 0
        vector = write(f"layer {name}", stem, values, bits, signed)
        if name in encoder.layers:
            lines.append(f"    {vector},")
        files.append({"file": f"{VECTORS}/{stem}.hex", "bits": bits, "signed": signed})
    lines += ["};\n", "static void check_arrays(const int32_t *counts)", "{"]
    for array in [CArray("counts", golden.counts.ravel(), "input"), *encoder.arrays]:
        facts = f"{array.identifier}, {array.values.size}, {_checksum(array.values)}u"
        lines.append(f"    CHECK_ARRAY({c_string(array.owner)}, {facts});")
    (folder / "c" / "golden.h").write_text(GENERATED + "\n".join([*lines, "}\n"]))
    return files


def _checksum(values: np.ndarray) -> int:
    """As CHECK_ARRAY's, in export/common/check.c."""
    odd = 2 * np.arange(values.size, dtype=np.uint32) + 1
    return int((odd * values.astype(np.uint32)).sum(dtype=np.uint32))
