import json
import os
import subprocess
import sys

import numpy as np

import lfpae
from lfpae.integer import interpreter, ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.costs import InputStageCounts, count_input_stage
from tests.paths import STORED

# The real coder, uncompiled, with a counter on its two ways of coding a decision.
COUNTING_CODER = """
import json, sys
import numpy as np
import lfpae
from lfpae.codecs.transform import spill
from lfpae.codecs.transform import window_coder
from lfpae.entropy import levels, range_coder

calls = []
for name in ("code_bit", "code_even_bit"):
    def counted(*arguments, code=getattr(range_coder, name)):
        calls.append(1)
        return code(*arguments)
    for module in (levels, range_coder, spill, window_coder):
        setattr(module, name, counted)
block = lfpae.load_model(sys.argv[1]).codec.new_block()
# Compiled code widens every integer to 64 bits.
block.model = type(block.model)(*(field.astype(np.int64) for field in block.model))
packets, coded = block.encode(np.load(sys.argv[2]))
print(json.dumps([len(calls), sum(map(len, packets))]))
"""


def test_the_decisions_are_those_that_the_coder_makes(tmp_path):
    transform_model, recording = STORED / "transform-v1/model", STORED / "transform-v1/input.npy"
    codec = lfpae.load_model(transform_model).codec
    windows = interpreter.to_windows(np.load(recording), codec.window_samples)[:4].copy()
    # An artefact, for escapes and spilled rows.
    windows[2] = np.random.default_rng(0).integers(-30000, 30000, windows[2].shape)
    outputs = interpreter.run(codec.graph, windows).output.reshape(4, -1)
    np.save(tmp_path / "outputs.npy", outputs)
    printed = subprocess.run(
        [sys.executable, "-c", COUNTING_CODER, transform_model, tmp_path / "outputs.npy"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        check=True,
    )
    decisions, payload_bytes = json.loads(printed.stdout)
    counts = codec.coder_counts([windows], None)
    assert counts.spilled_rows > 0
    assert (4 * counts.binary_decisions, 4 * counts.payload_bytes) == (decisions, payload_bytes)


def test_the_input_stage_of_a_worked_example():
    """Three samples of two channels: centred and scaled, clipped to 12 bits, and reordered."""
    builder = GraphBuilder(window_samples=3, channels=2)
    builder.add("scale", ops.requantize_by([0.5, 0.25], bias=[10, -10]), input_stage=True)
    builder.add("clip", ops.Clamp(-2048, 2047), input_stage=True)
    builder.add("turn", ops.Transpose((0, 2, 1)), input_stage=True)
    builder.add("not counted", ops.requantize_by([1, 1, 1]))
    assert count_input_stage(builder.build()) == InputStageCounts(
        multiplies=6, additions=12, comparisons=12, parameter_reads=30, activation_writes=12
    )
