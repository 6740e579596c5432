from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lfpae
from lfpae.errors import LfpaeError
from lfpae.hardware.raman import Raman, compile_program, run_graph, simulate, translation
from lfpae.hardware.raman.config import MEMORIES
from lfpae.hardware.raman.instructions import TABLE_AT, Field, decode
from lfpae.hardware.raman.machine import State
from lfpae.hardware.raman.simulator import front_end
from lfpae.integer import costs, ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.interpreter import run, to_windows
from lfpae.integer.sparsity import Sparsity, kept_mask, lfsr_seeds
from tests.integer.graphs import graphs_with_windows
from tests.paths import STORED

PUBLISHED, EXTENDED = Raman.preset(), Raman.preset("raman_extended")
LARGE = replace(EXTENDED, **dict.fromkeys(MEMORIES, 2**20))
ONES = np.ones((1, 6, 8), np.int16)


def one_layer(op, samples=6, channels=8, shift=10):
    """Counts clamped to int8, then `op`, then back to int8."""
    builder = GraphBuilder(samples, channels)
    builder.add("input", ops.Clamp(-128, 127), input_stage=True)
    builder.add("layer", op)
    outputs = builder.tensors["layer"].shape[2]
    builder.add("scaled", ops.requantize_by(np.full(outputs, 2.0**-shift)))
    builder.add("latents", ops.Clamp(-128, 127))
    return builder.build()


def pruned(method, kept):
    weight = np.random.default_rng(0).integers(-127, 128, (8, 64)).astype(np.int8)
    sparsity = Sparsity(method, kept, lfsr_seeds(1, kept) if method == "stochastic" else ())
    return one_layer(ops.Pointwise(weight * kept_mask(weight, sparsity), sparsity), shift=2)


def assert_exact(graph, raman, windows):
    result = run_graph(graph, raman, windows)
    np.testing.assert_array_equal(result.outputs, run(graph, windows).output, strict=True)
    assert not any(layer.overflows for layer in result.layers)
    assert sum(layer.cycles for layer in result.layers) == result.window_cycles.sum()
    return result


@settings(max_examples=200)
@given(
    graphs_with_windows(), st.sampled_from([(3, 4, 4, 4, 24), (1, 1, 1, 1, 20), (5, 3, 7, 3, 21)])
)
def test_random_graphs_are_exact_in_the_least_memory(case, sizes):
    graph, windows = case
    keys = ("rows", "columns", "post_lanes", "port_bytes", "partial_sum_bits")
    raman = replace(LARGE, **dict(zip(keys, sizes, strict=True)))
    program = compile_program(graph, raman)
    assert len(program.parameter_image) == costs.parameter_bytes(graph)
    needs = translation.Translation(graph, {s.name: s for s in program.parameter_layout}, raman)
    cache = max(needs.cache_bytes.values(), default=1)
    least = replace(raman, activation_bytes=program.peak_activation_bytes, cache_bytes=cache)
    assert_exact(graph, least, windows)


@pytest.mark.parametrize(
    ("name", "raman"),
    [
        ("autoencoder-v1", PUBLISHED),
        ("transform-tiny-v1", PUBLISHED),
        ("transform-v1", EXTENDED),
        ("dense-v1", EXTENDED),
    ],
)
def test_every_family_is_exact(name, raman):
    graph = lfpae.load_model(STORED / name / "model").codec.graph
    windows = to_windows(np.load(STORED / name / "input.npy"), graph.window_samples)
    assert np.ptp(assert_exact(graph, raman, windows[:8]).outputs) > 0


def test_a_sum_with_two_scales_is_drained_twice_and_never_stored():
    rng, builder = np.random.default_rng(0), GraphBuilder(6, 8, 32)
    builder.add("sum", ops.Pointwise(rng.integers(-127, 128, (8, 20)).astype(np.int8)))
    for shift in (9, 11):
        builder.add(f"scaled{shift}", ops.requantize_by(np.full(20, 2.0**-shift)), "sum")
        builder.add(f"rows{shift}", ops.Clamp(-(2**15), 2**15 - 1))
    builder.add("both", ops.Gather(np.arange(240)[None, None]), "rows9", "rows11")
    windows = rng.integers(-(2**15), 2**15, (1, 6, 8)).astype(np.int16)
    assert assert_exact(builder.build(), EXTENDED, windows).layers[0].activation_writes == 2 * 240


@pytest.mark.parametrize("method", ["stochastic", "magnitude"])
@pytest.mark.parametrize("kept", [4, 8, 12])
def test_a_tile_takes_a_cycle_for_four_kept_weights(method, kept):
    result = run_graph(pruned(method, kept), PUBLISHED, ONES, trace=True)
    assert (result.trace["state"][1] == State.MULTIPLY).sum() == 2 * 8 * kept // 4
    layer, weights = result.layers[0], 8 * 4 * kept
    assert (layer.macs, layer.skipped_macs) == (6 * weights, 0)
    indices = weights // 2 if method == "magnitude" else 0
    assert layer.parameter_reads == 2 * (weights + indices) + 2 * 64
    assert (layer.activation_reads, layer.cache_writes, layer.activation_writes) == (48, 48, 384)


def test_a_zero_saves_a_cycle_only_if_every_row_has_it():
    graph, one_row, all_rows = pruned("stochastic", 4), ONES.copy(), ONES.copy()
    one_row[0, 0, 2] = all_rows[0, :3, 2] = 0
    full, gated, skipped = (
        assert_exact(graph, PUBLISHED, windows).layers[0] for windows in (ONES, one_row, all_rows)
    )
    assert (gated.cycles, gated.skipped_macs) == (full.cycles, 16)
    assert (skipped.cycles, skipped.skipped_macs) == (full.cycles - 1, 48)
    assert skipped.macs + skipped.skipped_macs == full.macs


def test_partial_sums_wrap_unless_the_compiler_has_split_them():
    graph = one_layer(ops.Pointwise(np.full((600, 1), 127, np.int8)), 1, 600, shift=17)
    windows = np.full((1, 1, 600), 127, np.int16)
    assert assert_exact(graph, PUBLISHED, windows).outputs.item() == round(600 * 127**2 / 2**17)
    unsplit = compile_program(graph, replace(PUBLISHED, partial_sum_bits=32))
    wrapped = simulate(unsplit, PUBLISHED, windows)
    assert wrapped.layers[0].overflows == 1
    assert wrapped.outputs.item() == round((600 * 127**2 - 2**24) / 2**17)


def test_a_premature_overwrite_is_caught(monkeypatch):
    graph, windows = one_layer(ops.Pointwise(np.ones((8, 64), np.int8)), 60), ONES.repeat(10, 1)
    # With room for one pass only, the fetcher cannot run ahead of the writes.
    raman = replace(PUBLISHED, cache_bytes=24)
    assert_exact(graph, raman, windows)
    monkeypatch.setattr(translation, "cache_need", lambda *_: (0, True))
    with pytest.raises(LfpaeError, match=r"'layer' read address \d+, which another tensor had"):
        run_graph(graph, raman, windows)


def test_outputs_come_from_the_image_and_the_seeds():
    graph = pruned("stochastic", 4)
    program = compile_program(graph, PUBLISHED)
    right = simulate(program, PUBLISHED, ONES).outputs
    image = bytes([program.parameter_image[0] ^ 64]) + program.parameter_image[1:]
    changed = simulate(replace(program, parameter_image=image), PUBLISHED, ONES).outputs
    assert (changed != right).any(axis=(0, 1, 2)).sum() == 1
    words, layer = program.instruction_words.copy(), decode(program.instruction_words)[1]
    words[layer[TABLE_AT] - np.count_nonzero(layer[Field.LFSR_SEEDS : len(Field)])] ^= 1
    reseeded = simulate(replace(program, instruction_words=words), PUBLISHED, ONES).outputs
    assert (reseeded != right).any()


def test_the_trace_is_the_first_window_and_agrees_with_the_counts():
    graph = pruned("stochastic", 12)
    first = run_graph(graph, PUBLISHED, ONES)
    both = run_graph(graph, PUBLISHED, np.concatenate([ONES, 0 * ONES]), trace=True)
    assert first.trace is None
    for bits, values in both.trace.values():
        assert len(values) == first.window_cycles[0] > both.window_cycles[1]
        assert 0 <= values.min() < values.max() < 2**bits
    assert both.trace["active_macs"][1].sum() == first.layers[0].macs
    stalls = sum(layer.stall_cycles for layer in first.layers)
    assert (both.trace["state"][1] == State.STALL).sum() == stalls > 0


@pytest.mark.parametrize(
    ("change", "cause"), [({"activation_bytes": 100}, "outside"), ({"cache_bytes": 8}, "cache")]
)
def test_a_program_for_larger_memories_faults(change, cause):
    graph = pruned("stochastic", 4)
    program = compile_program(graph, PUBLISHED)
    with pytest.raises(LfpaeError, match=cause):
        simulate(program, replace(PUBLISHED, **change), front_end(graph, program, ONES))


@pytest.mark.parametrize("inputs", [ONES[:0], ONES[:, 1:], ONES * 0.5, ONES * 128])
def test_bad_inputs_are_refused(inputs):
    with pytest.raises(LfpaeError, match="The program takes"):
        simulate(compile_program(pruned("magnitude", 4), PUBLISHED), PUBLISHED, inputs)
