"""The exported C on an emulated Cortex-M4: python -m experiments.cortex_m4

Each model is trained on ecog64-train and runs ecog64-test. The default one then meets the worst
inputs that we know, and is scored with and without the limit on work that holds it to real time.
"""

from dataclasses import replace
from typing import Any

import numpy as np

import lfpae
from experiments.common import RECORDINGS, save_results, trained
from lfpae.codecs.base import EncodeOptions
from lfpae.exporters.c.encoder import c_encoder
from lfpae.hardware.cortex_m.firmware import Firmware, build
from lfpae.hardware.cortex_m.stress import stressful_inputs
from lfpae.hardware.toolchain import COMPILERS, CORTEX_M4, find_toolchain
from lfpae.link.encoder import StreamEncoder
from lfpae.metrics.scores import ScoreAccumulator
from lfpae.workflows.common.targets import choose_target, graph_codec

TRAIN, TEST = RECORDINGS / "ecog64-train.npy", RECORDINGS / "ecog64-test.npy"
# The work depends little on the weights, so the autoencoder is trained only briefly.
BRIEF = {"trainer.max_steps": 60}
# Each one's training, and how many windows it runs.
MODELS: dict[str, tuple[dict[str, Any], int]] = {
    "default": ({}, 10_000),
    "25ms": ({"link_kbps": 20, "latency_ms": 25}, 1000),
    "ds_cae1": ({"model": "ds_cae1", "settings": BRIEF}, 16),
}
OTHER_BUILDS = {"clang": {"hardware.compiler": "clang"}, "portable": {"hardware.portable": True}}
KEYS = (
    "bit_exact windows compiler instructions_per_sample worst_window_instructions "
    "worst_push_instructions any_window_instructions deadline_instructions flash_bytes ram_bytes "
    "stack_bytes work_limit profile"
)


def simulated(model: lfpae.Model, windows: int, settings: dict[str, Any]) -> dict[str, Any]:
    result = lfpae.simulate(model, TEST, hardware="cortex_m4", windows=windows, settings=settings)
    return {key: result.to_json()[key] for key in KEYS.split()}


def options_of(model: lfpae.Model) -> EncodeOptions:
    target, codec = choose_target(model, "simulate", None, "cortex_m4")[0], graph_codec(model)
    return target.fitted(codec, codec.with_own_link(EncodeOptions()), model.signal.fs_hz)


def worst_inputs(model: lfpae.Model, compiler: str) -> dict[str, int]:
    """The most instructions in a window. Each input ends in a partial one."""
    codec, options, found = graph_codec(model), options_of(model), {}
    encoder = c_encoder(codec, options, model.fingerprint)
    program = build(encoder, find_toolchain(CORTEX_M4, compiler))
    calm = np.load(TRAIN)[: round(17.4 * codec.window_samples)]
    for name, counts, blank in stressful_inputs(calm, codec.window_samples):
        firmware, python = Firmware(program, codec.channels), StreamEncoder._of(model, options, 0)
        firmware.start()
        firmware.push(counts, blank)
        firmware.flush()
        assert firmware.tally.packets == python.push(counts, blank) + python.flush(), name
        found[name] = max(firmware.tally.windows)
    return found


def sndr_db(model: lfpae.Model, options: EncodeOptions, counts: np.ndarray, kept: slice) -> float:
    codec, scores = model.codec, ScoreAccumulator(model.signal.channel_names[kept])
    encode = codec.start_encoding(options)
    for block in np.split(counts, range(codec.block_samples, len(counts), codec.block_samples)):
        scores.update(
            block[:, kept], codec.decode_block(encode(block).payload, len(block))[:, kept]
        )
    return scores.result().sndr_db


def cost_of_the_limit(model: lfpae.Model) -> dict[str, dict[str, float]]:
    """SNDR in dB. With noisy channels, it is that of the others."""
    test, limited = np.load(TEST), options_of(model)
    cases = {"test": (test, 0), "later": (np.load(RECORDINGS / "ecog64-later.npy"), 0)}
    for noisy in (1, 3, 6):
        spoiled = test.copy()
        spoiled[:, :noisy] = np.random.default_rng(0).normal(0, 2000, (len(test), noisy))
        cases[f"{noisy} noisy channels"] = spoiled, noisy
    both = {"limited": limited, "unlimited": replace(limited, work=None)}
    return {
        name: {key: sndr_db(model, both[key], counts, slice(first, None)) for key in both}
        for name, (counts, first) in cases.items()
    }


def main() -> None:
    results: dict[str, Any] = {}
    for name, (training, windows) in MODELS.items():
        model = trained(f"cortex_m4-{name}", TRAIN, **training)
        results[name] = own = simulated(model, windows, {})
        if name == "default":
            own |= {key: simulated(model, windows, each) for key, each in OTHER_BUILDS.items()}
        if own["work_limit"]:
            own["worst_inputs"] = {each: worst_inputs(model, each) for each in COMPILERS}
            own["sndr_db"] = cost_of_the_limit(model)
    save_results("cortex_m4", "simulated: instructions in an emulator, on real ECoG", results)


if __name__ == "__main__":
    main()
