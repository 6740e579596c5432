"""The RAMAN simulator against the published chip: python -m experiments.raman

The one free overhead is fitted on DS-CAE1's published cycles. MobileNet's are only compared. Zero
skipping makes cycles depend on the data, so every model is trained, and runs windows that it was
not trained on. Each run's outputs are compared with the interpreter's. --ours runs only the
learned transforms, and keeps the other results on record.
"""

import time
from dataclasses import asdict, replace
from typing import Any

import numpy as np

import lfpae
from experiments.common import RECORDINGS, recorded_if_only_ours, save_results, trained
from lfpae.hardware.raman import Raman, compile_program, run_graph, simulate
from lfpae.hardware.raman.simulator import front_end
from lfpae.integer.graph import Graph
from lfpae.integer.interpreter import run, to_windows
from lfpae.workflows.common.targets import graph_codec

SECONDS, FS_HZ, WINDOWS, REPEATS = 60, 2000, 32, 5
# Krishna et al.: 45.47 ms at 2 MHz, and 47.82 ms at 7 MHz.
PUBLISHED_CYCLES = {"ds_cae1": 90_940, "mobilenet_cae": 334_740}
SYNTHETIC: dict[str, tuple[str, dict[str, Any]]] = {
    "ds_cae1": ("raman-ds_cae1", {"settings": {"trainer.max_steps": 600}}),
    "mobilenet_cae": ("raman-mobilenet", {"settings": {"trainer.max_steps": 250}}),
    "learned_transform": ("codec_speed", {"settings": {"trainer.steps": 100}}),
}
REAL: dict[str, tuple[str, dict[str, Any]]] = {
    "ds_cae1-{}": ("raman", {"model": "ds_cae1"}),
    "tiny-{}": ("raman", {"model": "learned_transform_tiny"}),
    "transform-{}-200": ("raman_extended", {"ratio": 200}),
    "transform-{}-50": ("raman_extended", {"ratio": 50}),
}


def graph_of(model: lfpae.Model) -> Graph:
    return graph_codec(model).graph


def measure(graph: Graph, raman: Raman, counts: np.ndarray) -> dict[str, Any]:
    windows = to_windows(counts[: WINDOWS * graph.window_samples], graph.window_samples)
    program, result = compile_program(graph, raman), run_graph(graph, raman, windows)
    macs = sum(layer.macs for layer in result.layers)
    skipped = sum(layer.skipped_macs for layer in result.layers)
    return {
        "hardware": raman.title,
        "window": f"{graph.channels} x {graph.window_samples}",
        "bit_exact": np.array_equal(result.outputs, run(graph, windows).output),
        "mean_cycles": round(result.window_cycles.mean()),
        "most_cycles": int(result.window_cycles.max()),
        "skipped_share": skipped / (macs + skipped),
        "overflows": sum(layer.overflows for layer in result.layers),
        "parameter_bytes": len(program.parameter_image),
        "instruction_bytes": program.instruction_words.nbytes,
        "peak_activation_bytes": program.peak_activation_bytes,
        "separate_activation_bytes": program.separate_activation_bytes,
    }


def coder_work(model: lfpae.Model, counts: np.ndarray) -> dict[str, Any]:
    """What RAMAN's cycles leave out: means a window, without a bound and lossless."""
    codec, found = graph_codec(model), {}
    windows = to_windows(counts[: WINDOWS * codec.window_samples], codec.window_samples)
    block_windows = codec.block_samples // codec.window_samples
    blocks = np.split(windows, range(block_windows, len(windows), block_windows))
    for name, bound in (("coder", None), ("lossless_coder", 0)):
        if (bound is None or codec.bounds_error) and (work := codec.coder_counts(blocks, bound)):
            found[name] = {key: n for key, n in asdict(work).items() if n and key != "operations"}
    return found


def fitted_overhead(graph: Graph, raman: Raman, counts: np.ndarray) -> int:
    def error(cycles: int) -> int:
        measured = measure(graph, replace(raman, pass_overhead_cycles=cycles), counts)
        return abs(measured["mean_cycles"] - PUBLISHED_CYCLES["ds_cae1"])

    return min(range(9), key=error)


def speed(graph: Graph, raman: Raman, counts: np.ndarray) -> dict[str, float]:
    """In CPU seconds of one core, after Numba has compiled."""
    program = compile_program(graph, raman)
    inputs = front_end(graph, program, to_windows(counts, graph.window_samples))
    rates = []
    for _ in range(REPEATS):
        start = time.process_time()
        cycles = simulate(program, raman, inputs).window_cycles.sum()
        rates.append(cycles / (time.process_time() - start))
    rate = float(np.median(rates))
    return {"cycles_per_second": rate, "times_the_chip": rate / raman.clock_hz}


def on_real_arrays(only_ours: bool) -> dict[str, Any]:
    results = {}
    for array in ("array65", "ecog64"):
        counts = np.load(RECORDINGS / f"{array}-test.npy")
        for pattern, (preset, training) in REAL.items():
            name = pattern.format(array)
            if only_ours and name.startswith("ds_cae1"):
                continue
            model = trained(name, RECORDINGS / f"{array}-train.npy", **training)
            signal = counts.reshape(-1, model.codec.channels)
            measured = measure(graph_of(model), Raman.preset(preset), signal)
            results[name] = measured | coder_work(model, signal)
    return results


def synthetic_graph(model: str) -> Graph:
    name, arguments = SYNTHETIC[model]
    training = lfpae.synthetic_recording(SECONDS, fs_hz=FS_HZ)
    return graph_of(trained(name, training, model=model, **arguments))


def against_the_chip(counts: np.ndarray) -> dict[str, Any]:
    graphs, published = {m: synthetic_graph(m) for m in PUBLISHED_CYCLES}, Raman.preset()
    results: dict[str, Any] = {
        "fitted_pass_overhead_cycles": fitted_overhead(graphs["ds_cae1"], published, counts),
        "preset_pass_overhead_cycles": published.pass_overhead_cycles,
        "speed": speed(graphs["ds_cae1"], published, counts),
    }
    for model, cycles in PUBLISHED_CYCLES.items():
        measured = measure(graphs[model], published, counts)
        error = measured["mean_cycles"] / cycles - 1
        results[model] = measured | {"published_cycles": cycles, "error": error}
    return results


def main() -> None:
    recorded = recorded_if_only_ours("raman")
    # The same array, just after the minute that it was trained on.
    (segment,) = lfpae.synthetic_recording(2 * SECONDS, fs_hz=FS_HZ).segments
    counts = segment.read(SECONDS * FS_HZ, SECONDS * FS_HZ + WINDOWS * 100)
    results = recorded or against_the_chip(counts)
    # Noise over all of int16 leaves hardly a zero byte to skip.
    noise = np.random.default_rng(0).integers(-(2**15), 2**15, counts.shape, np.int16)
    ours, extended = synthetic_graph("learned_transform"), Raman.preset("raman_extended")
    for name, signal in (("learned_transform", counts), ("learned_transform_on_noise", noise)):
        results[name] = measure(ours, extended, signal)
    if RECORDINGS.is_dir():
        results["real_arrays"] = results.get("real_arrays", {}) | on_real_arrays(bool(recorded))
    save_results("raman", "simulated; the speed is measured on synthetic data", results)


if __name__ == "__main__":
    main()
