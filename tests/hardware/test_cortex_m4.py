"""The exported C, cross-compiled and run on an emulated Cortex-M4."""

import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
import unicorn

import lfpae
from lfpae.cli.main import main
from lfpae.codecs.base import EncodeOptions
from lfpae.errors import MissingLibraryError
from lfpae.exporters.c.encoder import c_encoder
from lfpae.exporters.vectors import make_events, trial_blanks, trial_counts
from lfpae.hardware import toolchain
from lfpae.hardware.cortex_m.firmware import Firmware, build
from lfpae.hardware.cortex_m.stress import stressful_inputs
from lfpae.hardware.cortex_m.target import CortexM4
from lfpae.hardware.cortex_m.work import Costs
from lfpae.link.encoder import StreamEncoder
from tests.exporters.c_bench import model_of
from tests.exporters.test_c_layered import with_any_constants
from tests.paths import STORED

TARGET = CortexM4(64e6, 1.5, None, portable=False)
slow = pytest.mark.hardware


@pytest.fixture
def paths(transform_model, synthetic_npy):
    return [str(transform_model), str(synthetic_npy)]


def stored(case):
    return [str(STORED / case / name) for name in ("model", "input.npy")]


def simulate(paths, **arguments):
    return lfpae.simulate(*paths, hardware="cortex_m4", **arguments)


def built(model, options, compiler=None):
    if compiler == "gcc" and not shutil.which(toolchain.CORTEX_M4.gcc):
        pytest.skip(f"needs {toolchain.CORTEX_M4.package}")
    tools = toolchain.find_toolchain(toolchain.CORTEX_M4, compiler)
    return build(c_encoder(model.codec, options, model.fingerprint), tools)


def trained(folder, channels, window):
    recording = lfpae.synthetic_recording(4, channels=channels, seed=0)
    quick = {"trainer.max_steps": 1, "model.window": window, "model.block_windows": 5}
    return lfpae.train(recording, folder / "model", ratio=min(40, window), settings=quick).model


def test_the_command_checks_packets_and_counts_instructions(paths, tmp_path, capsys):
    given = ["hardware=cortex_m4", "windows=5", f"out={tmp_path / 'out'}", "--json"]
    assert main(["simulate", *paths, *given]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts == json.loads((tmp_path / "out/simulation.json").read_text())
    assert facts["bit_exact"] and facts["packets"] == 5 and "cycles" not in facts
    mean = facts["instructions_per_sample"] * facts["channels"] * facts["window_samples"]
    assert mean <= facts["worst_window_instructions"] <= facts["any_window_instructions"]
    assert facts["worst_push_instructions"] < facts["worst_window_instructions"]
    assert facts["profile"].keys() & {"lfpae_dsp_synthesise", "lfpae_dsp_transform"}
    # Without any limit given, it holds the ratio that it was trained for.
    stated = lfpae.budget(*paths, settings={"ratio": facts["ratio"]}).to_json()["model"]
    assert 0 <= stated["encoder_ram_bytes"] - facts["ram_bytes"] < 200
    assert facts["flash_bytes"] > stated["encoder_constant_bytes"] and facts["stack_bytes"] > 0


def test_a_missing_tool_is_named_with_its_cure(paths, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda _: None)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(MissingLibraryError, match=r"pip install 'lfpae\[hardware\]'"):
        simulate(paths)
    with pytest.raises(MissingLibraryError, match="apt install gcc-arm-none-eabi"):
        simulate(paths, settings={"hardware.compiler": "gcc"})


def test_a_datapath_refuses_a_limit_on_rate(paths):
    with pytest.raises(lfpae.LfpaeError, match="hardware=cortex_m4"):
        lfpae.simulate(*paths, ratio=20)


def test_the_limit_on_work_follows_the_clock(paths):
    codec, options = lfpae.load_model(paths[0]).codec, EncodeOptions(ratio=20)
    fast, faster = (
        replace(TARGET, clock_hz=hz).work_limit(codec, options, 2000) for hz in (12e7, 15e7)
    )
    assert faster.total - fast.total == 3e7 / 1.5 * codec.window_samples / 2000
    assert replace(TARGET, clock_hz=1e5).work_limit(codec, options, 2000) is None
    assert TARGET.fitted(codec, EncodeOptions(max_error=3), 2000).work is None


@slow
def test_an_export_has_the_limit_in_its_image(paths, tmp_path):
    quick = {"qonnx": False}
    result = lfpae.export(paths[0], tmp_path / "m4", hardware="cortex_m4", settings=quick)
    total = result.manifest["work_limit"]["total"]
    assert total in np.fromfile(result.path / "parameters.bin", "<i4", 40)
    assert result.manifest["ratio"] == result.manifest["codec_facts"]["trained_ratio"]


@slow
@pytest.mark.parametrize(
    ("case", "arguments"),
    [
        ("autoencoder-v1", {}),
        ("coded-autoencoder-v1", {"settings": {"hardware.compiler": "clang"}}),
        ("dense-v1", {}),
        ("transform-v1", {"max_packet_bytes": 30}),
        ("transform-tiny-v1", {"settings": {"hardware.compiler": "clang"}}),
        (None, {"max_error_uv": 2}),
        (None, {"link_kbps": 30, "settings": {"hardware.portable": True}}),
    ],
)
def test_every_codec_gives_pythons_packets(paths, case, arguments):
    result = simulate(stored(case) if case else paths, **arguments)
    assert result.bit_exact and result.figures["instructions_per_sample"] > 10


@slow
def test_a_wrong_packet_fails_the_command(monkeypatch, capsys):
    push = Firmware.push
    monkeypatch.setattr(Firmware, "push", lambda self, counts: push(self, counts // 2))
    assert main(["simulate", *stored("dense-v1"), "hardware=cortex_m4", "windows=2"]) == 1
    assert "NO: 2 packets differ; packet 0 first differs in its payload" in capsys.readouterr().out


@slow
def test_blocks_are_counted_as_their_instructions_would_be(paths):
    model = lfpae.load_model(paths[0])
    firmware, stepped = Firmware(built(model, EncodeOptions(ratio=20)), model.codec.channels), [0]

    def count(core, address, size, _):
        # Unicorn passes over what a condition skips, so each IT counts for its whole block.
        code = int.from_bytes(core.mem_read(address, 2), "little")
        if address not in conditional:
            stepped[0] += 1
        if code >> 8 == 0xBF and (mask := code & 15):
            for _ in range(5 - (mask & -mask).bit_length()):
                address += size
                size = 4 if core.mem_read(address + 1, 1)[0] >= 0xE8 else 2
                conditional.add(address)
                stepped[0] += 1

    conditional = set()
    firmware.core._core.hook_add(unicorn.UC_HOOK_CODE, count)
    firmware.start()
    firmware.push(np.load(paths[1])[: 2 * model.codec.window_samples])
    assert firmware.core.instructions == stepped[0] == sum(firmware.core.profile().values())


# The windows fold twice, once and not at all, and their squares have odd and even fours.
@slow
@pytest.mark.parametrize(
    ("channels", "window", "compiler"),
    [(3, 9, "clang"), (7, 22, "gcc"), (17, 4, "gcc"), (33, 40, "clang")],
)
def test_the_dsp_kernels_on_extremes_with_blanks_and_an_update(
    tmp_path, channels, window, compiler
):
    codec, options = trained(tmp_path, channels, window).codec, EncodeOptions(ratio=8)
    counts = trial_counts(codec, 33 * window + 1)
    blank = trial_blanks(codec, len(counts))
    for model in map(model_of, (codec, with_any_constants(np.random.default_rng(window), codec))):
        events = make_events(model, options, counts, blank)
        firmware, at = Firmware(built(model, options, compiler), channels), events.update_sample
        firmware.start()
        firmware.push(counts[:at], blank[:at])
        assert firmware.update(events.image[:-4]) and not firmware.update(events.image)
        firmware.push(counts[at:], blank[at:])
        firmware.flush()
        assert firmware.tally.packets == events.packets


def worst_window(model, options, calm, compiler):
    program, worst = built(model, options, compiler), 0
    for name, counts, blank in stressful_inputs(calm, model.codec.window_samples):
        firmware, python = Firmware(program, calm.shape[1]), StreamEncoder._of(model, options, 0)
        firmware.start()
        firmware.push(counts, blank)
        firmware.flush()
        assert firmware.tally.packets == python.push(counts, blank) + python.flush(), name
        worst = max(worst, *firmware.tally.windows)
    return worst


@slow
@pytest.mark.parametrize(("channels", "window", "compiler"), [(40, 12, "gcc"), (16, 51, "clang")])
def test_no_input_takes_more_than_is_estimated(tmp_path, channels, window, compiler):
    model, options = trained(tmp_path, channels, window), EncodeOptions(ratio=40)
    costs = Costs.of(model.codec.c_coder(options).image.words)
    calm = next(lfpae.synthetic_recording(1, channels=channels, seed=1).chunks(9 * window + 3))
    worst = worst_window(model, replace(options, work=costs.least), calm, compiler)
    assert costs.worst(costs.least.total) / 3 < worst <= costs.worst(costs.least.total)


@slow
def test_the_default_model_fits_a_radio_microcontroller(tmp_path, shared_data):
    train, test = (shared_data / f"recordings/ecog64-{part}.npy" for part in ("train", "test"))
    model = lfpae.train(train, tmp_path / "model").model
    facts = lfpae.simulate(model, test, hardware="cortex_m4", windows=96).to_json()
    assert facts["bit_exact"] and facts["instructions_per_sample"] < 170
    assert facts["ram_bytes"] + facts["stack_bytes"] <= 2**16 and facts["flash_bytes"] <= 2**16
    options = TARGET.fitted(model.codec, EncodeOptions(), facts["fs"])
    worst = worst_window(model, options, np.load(test)[:933], None)
    assert worst <= facts["deadline_instructions"]
