"""The Verilog, simulated and placed on an iCE40 UP5K: python -m experiments.rtl [--synthesis]

No real recording here has 96 channels. So `ecog96` is ecog64 beside 32 of its channels from half a
recording later, taken as 2 kS/s. With --synthesis it only places and routes again, and without, it
only simulates again.
"""

import argparse
import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np

import lfpae
from experiments.common import RECORDINGS, ROOT, save_results, trained
from experiments.cortex_m4 import sndr_db
from lfpae.codecs.base import EncodeOptions
from lfpae.exporters.image import parameter_image
from lfpae.hardware.cortex_m.stress import stressful_inputs
from lfpae.hardware.rtl import bench
from lfpae.hardware.rtl.firmware import firmware, image_room
from lfpae.hardware.rtl.synthesis import synthesise
from lfpae.hardware.rtl.target import Rtl
from lfpae.hardware.target import load_target
from lfpae.link.encoder import StreamEncoder
from lfpae.settings import compose_settings
from lfpae.workflows.common.targets import graph_codec

RESULTS = ROOT / "experiments" / "results" / "rtl.json"
ORDINARY_WINDOWS, HOSTILE_WINDOWS = 100, 8


def widened(counts: np.ndarray) -> np.ndarray:
    return np.hstack([counts, np.roll(counts[:, :32], len(counts) // 2, axis=0)])


def cases() -> dict[str, tuple[np.ndarray, np.ndarray, float]]:
    """Each one's counts to train and to test, and their rate."""
    train, test = (np.load(RECORDINGS / f"ecog64-{part}.npy") for part in ("train", "test"))
    synthetic = lfpae.synthetic_recording(80, channels=96, seed=0).segments[0].read(0, 160_000)
    return {
        "ecog64": (train, test, 1000),
        "ecog96": (widened(train), widened(test), 2000),
        "synthetic96": (synthetic[:120_000], synthetic[120_000:], 2000),
    }


def window_cycles(
    target: Rtl, model: lfpae.Model, options: EncodeOptions, counts: np.ndarray
) -> np.ndarray:
    """With random stalls. Every packet must equal Python's."""
    codec, python = graph_codec(model), StreamEncoder._of(model, options, 0)
    script = bench.Script().load(firmware(target.limits(codec, options)))
    script.load(parameter_image(codec, options, model.fingerprint)).feed(counts, last=True)
    run = bench.run(script.expect(python.push(counts) + python.flush()), stall_share=0.25)
    assert run.failure is None, run.failure
    return run.window_cycles


def cost_of_the_limit(model: lfpae.Model, limited: EncodeOptions, test: np.ndarray) -> Any:
    """SNDR in dB. With failed electrodes, which give noise, it is that of the others."""
    found, both = {}, {"limited": limited, "unlimited": EncodeOptions(ratio=limited.ratio)}
    both["capped"] = replace(limited, work=None)
    for failed in range(3):
        counts = test.copy()
        counts[:, :failed] = np.random.default_rng(0).normal(0, 2000, (len(test), failed))
        kept = slice(failed, None)
        found[f"{failed} failed"] = {k: sndr_db(model, v, counts, kept) for k, v in both.items()}
    return found


def simulated(target: Rtl, model: lfpae.Model, test: np.ndarray) -> dict[str, Any]:
    codec, fs_hz = graph_codec(model), model.signal.fs_hz
    options, window = target.fitted(codec, EncodeOptions(), fs_hz), codec.window_samples
    cycles = window_cycles(target, model, options, test[: ORDINARY_WINDOWS * window])
    hostile = {
        name: int(window_cycles(target, model, options, counts).max())
        for name, counts, blank in stressful_inputs(test[: HOSTILE_WINDOWS * window], window)
        if blank is None
    }
    worst, limits = max(int(cycles.max()), *hostile.values()), target.limits(codec, options)
    return {
        "channels": codec.channels,
        "fs": fs_hz,
        "coefficients": codec.model.scales.size,
        "firmware_bytes": len(firmware(limits)),
        "image_bytes": len(parameter_image(codec, options, model.fingerprint)),
        "image_room_bytes": image_room(limits),
        "work_limit": asdict(options.work),
        "mean_cycles": round(cycles.mean()),
        "worst_ordinary_cycles": int(cycles.max()),
        "hostile_cycles": hostile,
        "worst_cycles": worst,
        "deadline_cycles": target.deadline(codec, fs_hz),
        "clock_needed_hz": worst * fs_hz / window,
        "sndr_db": cost_of_the_limit(model, options, test),
    }


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--synthesis", action="store_true", help="place and route, and no more")
    target = load_target("rtl", compose_settings("simulate", hardware="rtl")["hardware"])
    found: dict[str, Any] = {"clock_hz": target.clock_hz}
    if parser.parse_args().synthesis:
        found["up5k"] = asdict(synthesise(target.clock_hz))
    else:
        for name, (train, test, fs_hz) in cases().items():
            model = trained(f"rtl-{name}", lfpae.open_recording(train, fs=fs_hz))
            found[name] = simulated(target, model, test)
    before = json.loads(RESULTS.read_text())["results"] if RESULTS.exists() else {}
    basis = "simulated with Verilator, on real and synthetic ECoG; placed and timed by nextpnr"
    save_results("rtl", basis, before | found)


if __name__ == "__main__":
    main()
