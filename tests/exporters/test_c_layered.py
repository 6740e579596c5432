"""The layered transform's C against its Python, with warnings as errors and sanitisers."""

import json
import re
import shutil
import subprocess
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from lfpae.codecs.base import EncodeOptions, WorkLimit
from lfpae.codecs.transform.layered import state
from lfpae.codecs.transform.layered.analysis import analyse
from lfpae.codecs.transform.layered.codec import LayeredCodec
from lfpae.codecs.transform.layered.parameters import (
    MOST_CHANNEL_STEP,
    MOST_SHRINK_SHIFT,
    ROW_SHIFT,
)
from lfpae.codecs.transform.link_plan import Link
from lfpae.entropy.levels import (
    GREATEST_SCALE,
    LEAST_PROBABILITY,
    LEAST_SCALE,
    code_level,
    most_level_bits,
    table_for,
)
from lfpae.entropy.range_coder import POSITION, new_state, start_packet
from lfpae.exporters.image import parameter_image
from lfpae.exporters.vectors import trial_blanks, trial_counts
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
from tests.exporters.firmware import Firmware, hostile_blanks, hostile_counts, push, start, streams

# Each builds firmware under the sanitisers. `make test` has the conformance suite's cases.
pytestmark = [needs_compiler, pytest.mark.hardware]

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
    {"link_kbps": 60},
    {"link_kbps": 30, "latency_ms": 35},
    {"ratio": 6, "work": WorkLimit(9000, 900, 1, 20, 500, 30, 2)},
    {"link_kbps": 200, "work": WorkLimit(4000, 300, 1, 50, 900, 10, 1)},
]
# Those that every shape can meet.
ANY_SHAPE = [limits for limits in LIMITS if "latency_ms" not in limits]
SEEDS = st.integers(0, 2**32 - 1)


@pytest.mark.parametrize("limits", [{}, {"link_kbps": 60}, {"max_error": 20}], ids=str)
def test_an_export_passes_its_own_vectors(tmp_path, codec_of, limits):
    codec = codec_of(*SHAPES[-1])
    golden = write(tmp_path, codec, trial_counts(codec, 2413), EncodeOptions(**limits))
    assert sanitised_packets(tmp_path) == b"".join(golden.packets)
    assert golden.events.packets != golden.packets


def assert_matches(firmware, codec, counts, blank, limits):
    expected, script = streams(codec, EncodeOptions(**limits), counts, blank)
    assert firmware.run(script) == expected


@pytest.mark.parametrize("limits", LIMITS, ids=str)
def test_the_trial_counts_under_each_limit(firmware, codec_of, limits):
    codec = codec_of(*SHAPES[-1])
    assert_matches(firmware, codec, trial_counts(codec, 2413), trial_blanks(codec, 2413), limits)


def test_the_trial_counts_reach_every_layer(codec_of):
    codec = codec_of(*SHAPES[-1])
    encoder, window = codec.new_encoder(PLAIN), codec.window_samples
    counts, statuses, moved, coded = trial_counts(codec, 36 * window), [], [], []
    for sent in range(36):
        encoder(counts[sent // 5 * 5 * window : (sent + 1) * window], sent % 5)
        statuses.append(encoder.block.status.copy())
        moved.append(encoder.work.offset_step[0] >= 0)
        coded.append(encoder.work.coded_rows.any())
    burst, railed, noisy = statuses[12][11:13], statuses[19][0], statuses[28][-1]
    assert burst.all() and not (burst & state.FAULTY).any()
    assert railed & state.DIRECT and noisy & state.FAULTY
    assert any(moved[10:]) and any(coded)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@settings(max_examples=12, phases=[Phase.generate])
@given(seed=SEEDS)
def test_one_build_takes_any_shape_on_hostile_counts(firmware, codec_of, shape, seed):
    rng, codec = np.random.default_rng([seed, *shape]), codec_of(*shape)
    counts, limits = hostile_counts(rng, codec), ANY_SHAPE[rng.integers(len(ANY_SHAPE))]
    assert_matches(firmware, codec, counts, hostile_blanks(rng, counts.shape), limits)


@pytest.mark.parametrize("parity", [(1, 240), (7, 30), (40, 3)], ids=str)
@pytest.mark.parametrize("limits", [{"link_kbps": 120}, {"ratio": 10}], ids=str)
def test_parity_and_the_closing_packets(firmware, codec_of, parity, limits):
    codec, rng = codec_of(17, 25), np.random.default_rng(parity)
    design = replace(codec.design, link=Link(120, None, *parity))
    codec = LayeredCodec(codec.model, codec.parameters, design)
    counts = trial_counts(codec, 300 * 25 + 7)
    assert_matches(firmware, codec, counts, hostile_blanks(rng, counts.shape), limits)


@pytest.mark.parametrize("samples", [9, 205, 240, 279])
def test_a_caller_with_its_own_buffer(tmp_path, codec_of, samples):
    codec, options = codec_of(*SHAPES[-1]), EncodeOptions(ratio=20)
    lean = Firmware(tmp_path, codec, options, HOLDS_SAMPLES=0, BLANKING=samples % 2)
    blank = trial_blanks(codec, samples) & bool(samples % 2)
    expected, script = streams(codec, options, trial_counts(codec, 900)[-samples:], blank)
    assert lean.run(script) == expected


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
    count, taps = model.scales.size, np.sort(rng.integers(model.scales.size, size=60))
    lags = rng.choice([0, 2, 3, 4], len(taps))
    model = model._replace(
        tap_targets=taps.astype("u2"),
        tap_sources=(lags * count + rng.integers(count, size=len(taps))).astype("u2"),
        tap_weights=any_values(rng, np.dtype("i2"), taps.shape),
        tap_boosts=any_values(rng, np.dtype("i1"), taps.shape),
    )
    parameters.neighbour_weights[parameters.neighbours == 0] = 0
    return LayeredCodec(model, parameters, codec.design)


@pytest.mark.parametrize("limits", [{}, {"ratio": 4}, {"max_error": 0}], ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_any_constants(firmware, codec_of, limits, seed):
    rng = np.random.default_rng([seed, len(str(limits))])
    codec = with_any_constants(rng, codec_of(17, 25))
    counts = hostile_counts(rng, codec)
    assert_matches(firmware, codec, counts, hostile_blanks(rng, counts.shape), limits)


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
@pytest.mark.parametrize("shape", SHAPES[1::3], ids=str)
def test_it_needs_no_library_and_states_its_memory_closely(tmp_path, codec_of, shape):
    codec = codec_of(*shape)
    design = replace(codec.design, link=Link(120, None, 5, 31) if shape[0] % 2 else None)
    codec = LayeredCodec(codec.model, codec.parameters, design)
    write(tmp_path, codec, trial_counts(codec, 100), EncodeOptions(ratio=3))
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
    """How often the driver's run entered each function."""
    command = ["gcov", "--json-format", "--stdout", *folder.glob("*.gcda")]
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
    options = EncodeOptions(max_error=bound)
    counting = Firmware(tmp_path, codec, options, flags=["--coverage"])
    counting.run(start(parameter_image(codec, options, "000000")) + push(counts))
    calls = calls_in_c(tmp_path)
    blocks = list(counts.reshape(-1, 5, codec.window_samples, codec.channels))
    counted, (channels, rows) = codec.coder_counts(blocks, bound), SHAPES[-1]
    size = counted.coefficients

    assert windows * counted.binary_decisions == pytest.approx(calls["lfpae_put_bit"])
    assert windows * counted.isolated_channels == pytest.approx(calls["put_channel"])
    scoring = calls["score"] * channels * (size + rows)
    assert windows * counted.scoring_macs == pytest.approx(scoring)
    assert windows * counted.neighbour_macs == pytest.approx(3 * channels * calls["quantise_row"])
    assert windows * counted.inverse_macs == channels * rows * calls["lfpae_portable_weigh_rows"]
    ours = counted.scoring_macs + counted.isolation_macs + counted.synthesis_macs
    assert ours + counted.neighbour_macs + counted.inverse_macs < counted.worst_macs
