"""The layered transform's C against its Python, with warnings as errors and sanitisers."""

import json
import re
import shutil
import subprocess
from collections import Counter
from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import lfpae
from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.transform.layered import state
from lfpae.codecs.transform.layered.analysis import analyse
from lfpae.codecs.transform.layered.codec import LayeredCodec
from lfpae.codecs.transform.layered.parameters import (
    MOST_CHANNEL_STEP,
    MOST_SHRINK_SHIFT,
    ROW_SHIFT,
)
from lfpae.entropy.levels import (
    GREATEST_SCALE,
    LEAST_PROBABILITY,
    LEAST_SCALE,
    code_level,
    most_level_bits,
    table_for,
)
from lfpae.entropy.range_coder import POSITION, new_state, start_packet
from lfpae.exporters.vectors import trial_counts
from lfpae.integer import interpreter
from tests.codecs.transform.test_block_coder import any_values
from tests.exporters.c_bench import (
    PLAIN,
    assert_needs_no_library,
    make,
    needs_compiler,
    sanitised_packets,
    write,
)

pytestmark = needs_compiler

# Channels and samples. The windows fold twice, once and not at all.
SHAPES = [(1, 20), (3, 9), (7, 22), (17, 25), (24, 40)]
LIMITS = [
    {},
    {"ratio": 30},
    {"ratio": 0.5},
    {"max_packet_bytes": 2},
    {"max_packet_bytes": 60},
    {"ratio": 12, "max_packet_bytes": 200},
    {"max_error": 0},
    {"max_error": 20},
]
SEEDS = st.integers(0, 2**32 - 1)


@pytest.fixture(scope="module")
def codec_of(tmp_path_factory):
    @cache
    def trained(channels, window):
        recording = lfpae.synthetic_recording(4, channels=channels, seed=0)
        quick = {"trainer.max_steps": 1, "model.window": window, "model.block_windows": 5}
        out = tmp_path_factory.mktemp("layered") / "model"
        return lfpae.train(recording, out, ratio=10, settings=quick).model.codec

    return trained


def hostile_counts(rng, codec):
    """Ordinary signal, in which stretches of some channels or all give way to anything."""
    samples = rng.integers(1, 40 * codec.window_samples)
    counts = trial_counts(codec, 50 * codec.window_samples)[-samples:]
    for _ in range(12):
        start, stop = np.sort(rng.integers(0, samples + 1, 2))
        chosen = rng.random(codec.channels) < rng.choice([0.1, 0.1, 1])
        shape = (rng.choice([1, stop - start]), chosen.sum())
        counts[start:stop, chosen] = any_values(rng, np.dtype("i2"), shape)
    return counts


def assert_matches(folder, codec, counts, limits):
    golden = write(folder, codec, counts, EncodeOptions(**limits))
    assert sanitised_packets(folder) == b"".join(golden.packets)


@pytest.mark.parametrize("limits", LIMITS, ids=str)
def test_the_trial_counts_under_each_limit(tmp_path, codec_of, limits):
    codec = codec_of(*SHAPES[-1])
    assert_matches(tmp_path, codec, trial_counts(codec, 2413), limits)


def test_the_trial_counts_reach_every_layer(codec_of):
    codec = codec_of(*SHAPES[-1])
    encoder, window = codec.new_encoder(codec.control(PLAIN)), codec.window_samples
    counts, statuses, moved, coded = trial_counts(codec, 36 * window), [], [], []
    for sent in range(36):
        encoder(counts[: (sent + 1) * window], sent)
        statuses.append(encoder.block.status.copy())
        moved.append(encoder.work.offset_step[0] >= 0)
        coded.append(encoder.work.coded_rows.any())
    burst, railed, noisy = statuses[12][11:13], statuses[19][0], statuses[28][-1]
    assert burst.all() and not (burst & state.FAULTY).any()
    assert railed & state.DIRECT and noisy & state.FAULTY
    assert any(moved[30:]) and any(coded)


@pytest.mark.parametrize("shape", SHAPES[:-1], ids=str)
@settings(max_examples=3, phases=[Phase.generate])
@given(seed=SEEDS)
def test_odd_shapes_on_hostile_counts(tmp_path_factory, codec_of, shape, seed):
    rng, codec = np.random.default_rng([seed, *shape]), codec_of(*shape)
    limits = LIMITS[rng.integers(len(LIMITS))]
    assert_matches(tmp_path_factory.mktemp("hostile"), codec, hostile_counts(rng, codec), limits)


def with_any_constants(rng, codec):
    """Far from any that training gives, so that sums wrap and values saturate."""

    def changed(part, ranges):
        fields = {name: getattr(part, name) for name in ranges}
        values = {name: any_values(rng, old.dtype, old.shape) for name, old in fields.items()}
        return part._replace(**{name: values[name].clip(*ranges[name]) for name in ranges})

    free, probability = (None, None), (LEAST_PROBABILITY, 2**16 - LEAST_PROBABILITY)
    names = ("gains", "scales", "context_weights", "tap_weights", "thresholds", "expected_sizes")
    model = changed(codec.model, dict.fromkeys(names, free) | {"probabilities": probability})
    ranges = {
        **dict.fromkeys(("channel_gains", "neighbour_weights", "band_steps"), free),
        **dict.fromkeys(("finest_steps", "noise_steps"), (0, 126)),
        "shrink_shifts": (0, MOST_SHRINK_SHIFT),
        "channel_steps": (0, MOST_CHANNEL_STEP),
        "plane_probabilities": probability,
    }
    parameters = changed(codec.parameters, ranges)
    parameters.neighbour_weights[parameters.neighbours == 0] = 0
    return LayeredCodec(model, parameters, codec.design)


@pytest.mark.parametrize("limits", [{}, {"ratio": 4}, {"max_error": 0}], ids=str)
def test_any_constants(tmp_path, codec_of, limits):
    rng = np.random.default_rng(len(str(limits)))
    codec = with_any_constants(rng, codec_of(17, 25))
    assert_matches(tmp_path, codec, hostile_counts(rng, codec), limits)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@settings(max_examples=10)
@given(seed=SEEDS)
def test_the_compiled_analysis_is_the_graph(codec_of, shape, seed):
    codec, rng = codec_of(*shape), np.random.default_rng(seed)
    window = any_values(rng, np.dtype("i2"), shape[::-1])
    work = state.new_work(codec.model, codec.channels)
    analyse(codec.parameters, state.new_tables(codec.model, codec.parameters), window, work)
    found = np.concatenate([work.sums, work.rows[:, : codec.channels]], axis=None)
    assert np.array_equal(found, interpreter.run(codec.graph, window[None]).output.ravel())


@pytest.mark.parametrize("largest", [1, 10, 5000, 2**27])
def test_the_limit_on_a_levels_bits_is_met_and_nearly_reached(codec_of, largest):
    probabilities, data, most = codec_of(1, 20).model.probabilities, np.zeros(2048, np.uint8), 0
    for scale in range(LEAST_SCALE, GREATEST_SCALE + 1, 2):
        start_packet(coder := new_state(reading=False), data)
        for _ in range(32):
            code_level(coder, data, probabilities, *table_for(scale), largest)
        most = max(most, 8 * coder[POSITION] / 32)
    assert most <= most_level_bits(probabilities, largest) <= 1.5 * most


@pytest.mark.skipif(not shutil.which("nm"), reason="needs nm")
def test_it_needs_no_library_and_states_its_memory_closely(tmp_path, codec_of):
    codec = codec_of(*SHAPES[-1])
    write(tmp_path, codec, trial_counts(codec, 100), EncodeOptions(ratio=30))
    assert_needs_no_library(tmp_path)
    taken = int(re.search(r"takes (\d+) bytes", make(tmp_path, "check", "CFLAGS=").stdout)[1])
    stated = int(re.search(r"STATE_BYTES (\d+)", (tmp_path / "c/model.h").read_text())[1])
    assert 0 <= stated - taken < 128


def test_rows_that_would_overflow_the_c_are_refused(codec_of):
    codec = codec_of(3, 9)
    constants = codec.parameters.constants.copy()
    constants[ROW_SHIFT] -= 3
    with pytest.raises(ValueError, match="rows could be too large"):
        LayeredCodec(codec.model, codec.parameters._replace(constants=constants), codec.design)


def calls_in_c(folder):
    """How often the test bench's run entered each function."""
    assert make(folder, "check", "CFLAGS=--coverage").returncode == 0
    command = ["gcov", "--json-format", "--stdout", *folder.glob("c/build/*.gcda")]
    calls = Counter()
    for line in subprocess.check_output(command, cwd=folder / "c").splitlines():
        for file in json.loads(line)["files"]:
            calls.update({f["name"]: f["execution_count"] for f in file["functions"]})
    return calls


def has_gcov():
    """That of GCC, for the compiler that `make` runs."""
    names = [name for name in ("cc", "gcov") if shutil.which(name)]
    versions = (subprocess.check_output([name, "--version"], text=True) for name in names)
    return sum("Free Software Foundation" in version for version in versions) == 2


@pytest.mark.parametrize("bound", [None, 5])
def test_the_counted_work_is_what_the_c_does(tmp_path, codec_of, bound):
    if not has_gcov():
        pytest.skip("needs GCC and its gcov")
    codec, windows = codec_of(*SHAPES[-1]), 35
    counts = trial_counts(codec, windows * codec.window_samples)
    write(tmp_path, codec, counts, EncodeOptions(max_error=bound))
    calls = calls_in_c(tmp_path)
    blocks = list(counts.reshape(-1, 5, codec.window_samples, codec.channels))
    counted, (channels, rows) = codec.coder_counts(blocks, bound), SHAPES[-1]
    size = counted.coefficients

    assert windows * counted.binary_decisions == pytest.approx(calls["lfpae_put_bit"])
    assert windows * counted.isolated_channels == pytest.approx(calls["put_isolated"])
    scoring = calls["score"] * channels * (size + rows)
    assert windows * counted.scoring_macs == pytest.approx(scoring)
    assert windows * counted.neighbour_macs == pytest.approx(3 * channels * calls["quantise_row"])
    assert windows * counted.inverse_macs == channels * calls["lfpae_dct_weight"]
    # Each MAC with a basis reads one weight, and so do the graph and the start.
    ours = counted.scoring_macs + counted.isolation_macs + counted.synthesis_macs
    others = channels * (windows * size + 2 * codec.model.gains.size)
    macs = windows * ours - calls["score"] * channels * rows
    # C skips the synthesis of a channel that is sent as it is.
    assert macs == pytest.approx(calls["basis_weight"] - others, rel=0.01)
    assert ours + counted.neighbour_macs + counted.inverse_macs < counted.worst_macs
