"""What the experiments share: where the data is, trained models kept between runs, and results."""

import argparse
import json
import logging
import os
import platform
import time
from pathlib import Path
from typing import Any

import lfpae

ROOT = Path(__file__).parents[1]
RECORDINGS = Path(os.environ.get("LFPAE_TEST_DATA", ROOT.parent / "shared")) / "recordings"
RUNS = Path(os.environ.get("LFPAE_RUNS", ROOT / "runs"))

logging.basicConfig(format="%(message)s")
logging.getLogger("lfpae").setLevel(logging.INFO)


def trained(name: str, recordings: Any, **arguments: Any) -> lfpae.Model:
    """The model `runs/NAME`, trained now unless it is there. Delete it to train it again."""
    folder = RUNS / name
    if not folder.exists():
        start = time.perf_counter()
        lfpae.train(recordings, folder, **arguments)
        (RUNS / f"{name}.seconds").write_text(f"{time.perf_counter() - start:.0f}")
    return lfpae.load_model(folder)


def training_seconds(name: str) -> int:
    return int((RUNS / f"{name}.seconds").read_text())


def recorded_if_only_ours(name: str) -> Any:
    """With --ours, the results on record, of which only our own codecs' are to change."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--ours", action="store_true", help="keep the other codecs' results")
    if not parser.parse_args().ours:
        return None
    return json.loads((ROOT / "experiments" / "results" / f"{name}.json").read_text())["results"]


def _processor() -> str:
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.5g}") if isinstance(value, float) else value


def save_results(name: str, basis: str, results: Any) -> None:
    """`basis` says what kind of figure it is: measured on real or synthetic data, or simulated."""
    machine = {"processor": _processor(), "cores": os.cpu_count()}
    text = json.dumps({"basis": basis, "machine": machine, "results": _rounded(results)}, indent=1)
    (ROOT / "experiments" / "results" / f"{name}.json").write_text(text + "\n")
    print(text)
