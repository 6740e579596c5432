import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lfpae
from lfpae.errors import LfpaeError
from lfpae.hardware.raman import Raman, compile_program, run_graph
from lfpae.hardware.raman.instructions import Field, Opcode, decode, encode
from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.interpreter import apply, run
from lfpae.integer.sparsity import kept_mask
from tests.paths import STORED
from tests.training.autoencoder.test_published_sizes import DS_CAE1, QUARTER, WHOLE, graph

PUBLISHED, EXTENDED = Raman.preset(), Raman.preset("raman_extended")
WINDOW = np.random.default_rng(0).integers(-3, 4, (1, 100, 96)).astype(np.int16)


def after_int8(op):
    builder = GraphBuilder(12, 10)
    builder.add("input", ops.Clamp(-128, 127), input_stage=True)
    builder.add("layer", op)
    return builder.build()


def enlivened(built):
    """With random weights and scales to suit: an untrained MobileNet's latents are all zero."""
    rng, x, nodes = np.random.default_rng(0), WINDOW[:, None].astype(np.int64), []
    for node in built.nodes:
        op = node.op
        if isinstance(op, ops.Weighted):
            weight = rng.integers(-60, 61, op.weight.shape).astype(np.int8)
            mask = kept_mask(weight, op.sparsity) if getattr(op, "sparsity", None) else True
            op = replace(op, weight=weight * mask)
        elif isinstance(op, ops.Requantize):
            scale = np.full(x.shape[-1], 120 / np.abs(x).max())
            op = ops.requantize_by(scale, None if op.bias is None else -x.mean((0, 1, 2)))
        x = apply(op, x)
        nodes.append(replace(node, op=op))
    return replace(built, nodes=tuple(nodes))


def assert_exact(built, raman):
    built = enlivened(built)
    expected = run(built, WINDOW).output
    assert len(np.unique(expected)) > 10
    np.testing.assert_array_equal(run_graph(built, raman, WINDOW).outputs, expected)


@pytest.mark.parametrize(
    ("model", "method", "image_bytes", "separate"),
    [
        (DS_CAE1, "stochastic", 6_192, 48_000),
        (DS_CAE1, "magnitude", 7_344, 48_000),
        (QUARTER, "stochastic", 76_080, 76_800),
    ],
)
def test_the_papers_models_run_in_the_papers_memory(model, method, image_bytes, separate):
    built = graph(model, method)
    program = compile_program(built, PUBLISHED)
    assert len(program.parameter_image) == image_bytes
    ends = np.cumsum([section.bytes for section in program.parameter_layout]).tolist()
    assert [section.offset for section in program.parameter_layout] == [0, *ends[:-1]]
    assert (program.separate_activation_bytes, program.peak_activation_bytes) == (separate, 48_000)
    assert program.lfsr.polynomial == "x^4 + x^3 + 1"
    assert bool(program.lfsr.seeds) == (method == "stochastic")
    assert_exact(built, replace(PUBLISHED, activation_bytes=48_000))


def test_the_largest_mobilenet_runs_with_the_settings_that_its_refusal_names():
    with pytest.raises(LfpaeError, match=r"layer '\w+' does not fit") as refusal:
        compile_program(graph(WHOLE), PUBLISHED)
    cures = {key: int(n) for key, n in re.findall(r"hardware\.(\w+)=(\d+)", str(refusal.value))}
    assert cures["parameter_bytes"] == 886_592
    assert_exact(graph(WHOLE), replace(PUBLISHED, **cures))


@pytest.mark.parametrize(
    ("op", "extension"),
    [
        (ops.Transpose((0, 2, 1)), "transposed_addressing"),
        (ops.Delay(), "delay_line"),
        (ops.Pool("sum", (1, 4)), "wide_activations"),
    ],
)
def test_each_extension_is_asked_for_by_name(op, extension):
    with pytest.raises(LfpaeError, match=rf"Layer 'layer' needs .*hardware\.{extension}=true"):
        compile_program(after_int8(op), PUBLISHED)
    assert compile_program(after_int8(op), replace(PUBLISHED, **{extension: True})).layers


def test_the_learned_transform_needs_extensions_and_no_table():
    stored = STORED / "transform-v1" / "model"
    built = lfpae.load_model(stored).codec.graph
    with pytest.raises(LfpaeError, match="hardware=raman_extended"):
        compile_program(built, PUBLISHED)
    assert Opcode.TABLE not in decode(compile_program(built, EXTENDED).instruction_words)[:, 0]


def test_the_default_model_fits_at_96_channels_in_ds_cae1s_cycles(tmp_path):
    recording = lfpae.synthetic_recording(6, seed=0)
    model = lfpae.train(recording, tmp_path / "model", settings={"trainer.max_steps": 1}).model
    result = lfpae.simulate(model, recording, hardware="raman_extended", windows=3)
    assert model.codec.channels == 96 and result.bit_exact
    assert result.cycles <= 90_940


def widened(factor):
    builder = GraphBuilder(4, 2, accumulator_bits=32)
    builder.add("wide", ops.Requantize(np.full(2, factor), np.zeros(2, np.uint8)))
    builder.add("layer", ops.Pointwise(np.array([[3, -1], [-7, 2]], np.int8)))
    return builder.build()


def test_the_array_takes_three_bytes_and_no_more():
    windows = np.array([[[-(2**15), 2**15 - 1], [1, -1], [0, 257], [-256, 12345]]], np.int16)
    found = run_graph(widened(256), EXTENDED, windows).outputs
    assert np.array_equal(found[0, 0], 256 * windows[0].astype(int) @ [[3, -1], [-7, 2]])
    with pytest.raises(LfpaeError, match="'layer' multiplies 25-bit"):
        compile_program(widened(257), EXTENDED)


def test_an_irregular_gather_pays_for_its_table():
    shuffled = np.random.default_rng(0).permutation(120)
    regular, irregular = (
        compile_program(after_int8(ops.Gather(indices.reshape(1, 12, 10))), EXTENDED)
        for indices in (np.arange(120).reshape(4, 5, 6)[::-1].T, shuffled)
    )
    opcodes = [line.split()[1] for line in regular.listing().splitlines()]
    assert opcodes == ["RECEIVE", "STREAM", "END"]
    assert "TABLE" in irregular.listing()
    assert irregular.instruction_words.nbytes > 8 * 120
    with pytest.raises(LfpaeError, match=r"hardware\.instruction_bytes="):
        small = replace(EXTENDED, instruction_bytes=8 * 120)
        compile_program(after_int8(ops.Gather(shuffled[None, None])), small)


def test_a_sum_that_cannot_be_split_is_refused():
    built = after_int8(ops.Depthwise(np.full((1, 9, 10), 127, np.int8)))
    with pytest.raises(LfpaeError, match=r"'layer' could overflow.*partial_sum_bits=19"):
        compile_program(built, replace(EXTENDED, partial_sum_bits=16))


@given(st.dictionaries(st.sampled_from(list(Field)[1:]), st.integers(-(2**31), 2**31 - 1)))
def test_instructions_round_trip(fields):
    rows = decode(np.array(2 * encode(fields), np.uint32))
    assert rows[:, : len(Field)].tolist() == 2 * [[fields.get(field, 0) for field in Field]]


def test_presets_and_bad_settings():
    assert (PUBLISHED.title, EXTENDED.title) == ("RAMAN", "RAMAN with extensions")
    assert (PUBLISHED.pes, PUBLISHED.macs_per_cycle) == (12, 48)
    with pytest.raises(LfpaeError, match=r"hardware\.rows must be from 1"):
        replace(PUBLISHED, rows=0)
    with pytest.raises(LfpaeError, match=r"hardware\.clock_hz is missing"):
        Raman.from_settings({"name": "dense"})
