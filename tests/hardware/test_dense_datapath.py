from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfpae import LfpaeError
from lfpae.hardware.dense.datapath import run_dense
from lfpae.hardware.dense.memories import load_memories
from lfpae.hardware.dense.target import quoted_for_dense
from lfpae.integer import interpreter, ops
from lfpae.integer.builder import GraphBuilder


def dense_builder(channels=96, alpha=12, features=8, tanh=False, weight_bits=5, seed=0):
    rng, samples = np.random.default_rng(seed), 2 * alpha
    builder = GraphBuilder(samples, channels)
    scale = ops.requantize_by(rng.uniform(0.01, 0.5, channels), rng.integers(-900, 900, channels))
    builder.add("input.requantize", scale, input_stage=True)
    builder.add("input", ops.Clamp(0, 255), input_stage=True)
    firsts, steps = np.arange(0, channels, alpha), np.arange(samples)[:, None]
    if alpha > 1:
        at = steps * channels + firsts + steps % alpha % np.minimum(alpha, channels - firsts)
        builder.add("stagger", ops.Gather(at[None].astype(np.int32)), input_stage=True)
    most = 2 ** (weight_bits - 1)
    weight = rng.integers(-most, most, (len(firsts), features)).astype(np.int8)
    builder.add("dense", ops.Pointwise(weight))
    bias = rng.integers(-4000, 4000, features)
    builder.add("sum.requantize", ops.requantize_by(rng.uniform(0.1, 1, features) / most, bias))
    builder.add("sum", ops.Clamp(-1024, 1023) if tanh else ops.Clamp(-256, 256))
    if tanh:
        table = np.rint(256 * np.tanh(np.arange(-1024, 1024) / 256)).astype(np.int16)
        builder.add("activation", ops.Lookup(table, -1024))
        builder.add("latents", ops.Clamp(-200, 511))
    return builder


def windows_for(graph, seed=0):
    rng, shape = np.random.default_rng(seed), (graph.window_samples, graph.channels)
    extremes = rng.choice([-32768, 32767], shape)
    return np.stack([rng.integers(-900, 900, shape), extremes]).astype(np.int16)


@given(
    channels=st.integers(1, 40),
    alpha=st.integers(1, 6),
    features=st.integers(1, 11),
    tanh=st.booleans(),
    weight_bits=st.sampled_from([5, 8]),
    muf=st.sampled_from([1, 2, 3, 4, 8]),
    seed=st.integers(0, 999),
)
def test_it_agrees_with_the_interpreter(channels, alpha, features, tanh, weight_bits, muf, seed):
    graph = dense_builder(channels, alpha, features, tanh, weight_bits, seed).build()
    windows = windows_for(graph, seed)
    run = run_dense(load_memories(graph), muf, windows)
    np.testing.assert_array_equal(run.outputs, interpreter.run(graph, windows).output)
    assert run.counts.overflows == 0


@pytest.mark.parametrize(
    ("muf", "clock_hz", "power_uw"), [(1, 16e3, 10), (2, 8e3, 7.6), (4, 4e3, 7.35), (8, 2e3, 10.4)]
)
def test_the_cycles_give_the_papers_clocks(muf, clock_hz, power_uw):
    graph = dense_builder().build()
    memories = load_memories(graph)
    counts = run_dense(memories, muf, windows_for(graph)).counts
    assert counts.cycles / graph.window_samples * 2000 == clock_hz
    assert counts.macs == 64 * graph.window_samples
    quoted = quoted_for_dense(memories, muf, 2000)
    assert (quoted.clock_hz, quoted.dynamic_power_uw) == (clock_hz, power_uw)


@pytest.mark.parametrize(
    "change", [{"channels": 95}, {"alpha": 6}, {"features": 4}, {"tanh": True}, {"weight_bits": 8}]
)
def test_the_papers_power_is_not_quoted_for_another_design(change):
    assert quoted_for_dense(load_memories(dense_builder(**change).build()), 4, 2000) is None


def test_nor_for_another_rate_or_muf():
    memories = load_memories(dense_builder().build())
    assert quoted_for_dense(memories, 4, 1000) is None
    assert quoted_for_dense(memories, 3, 2000) is None


@pytest.mark.parametrize("memory", ["nram", "wram_weights", "wram_scales", "tanh_table"])
def test_the_outputs_come_from_its_memories(memory):
    graph = dense_builder(tanh=True).build()
    memories, windows = load_memories(graph), windows_for(graph)
    faulty = replace(memories, **{memory: getattr(memories, memory) ^ 1})
    outputs = run_dense(faulty, 4, windows).outputs
    assert (outputs != interpreter.run(graph, windows).output).any()


def test_narrow_adders_overflow():
    graph = dense_builder().build()
    narrow = replace(load_memories(graph), sum_bits=10)
    assert run_dense(narrow, 4, windows_for(graph)).counts.overflows > 0


def test_the_trace_holds_the_latents_when_they_are_valid():
    graph = dense_builder().build()
    run = run_dense(load_memories(graph), 2, windows_for(graph), trace=True)
    valid = run.trace["latents_valid"][1] == 1
    assert valid[:8].tolist() == [False, False, False, True] * 2
    np.testing.assert_array_equal(run.trace["latent5"][1][valid], run.outputs[0, 0, :, 5])


def test_a_second_layer_is_refused_by_name():
    builder = dense_builder()
    builder.add("second", ops.Pointwise(np.ones((8, 2), np.int8)))
    with pytest.raises(LfpaeError, match="'second' has no place"):
        load_memories(builder.build())
