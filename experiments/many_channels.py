"""The default model on large arrays: python -m experiments.many_channels

For 384 and 1,024 synthetic channels, 3 minutes long, `train`, `compress` and `decompress` run as
child processes with default settings. The scores are those of the test part, the last tenth, where
`klt_dct` and the yardstick are brought to the rate that the model used.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import lfpae
from experiments.command_costs import cost, run_once, synthetic_file
from experiments.common import RECORDINGS, RUNS, save_results

FOLDER = RUNS / "many_channels"
SECONDS = 180
# The yardstick holds several float copies of all that it is fitted on.
YARDSTICK_TRAINING_SAMPLES = 120_000
_RATE_TOLERANCE, _MOST_FITS = 0.02, 6


def klt_dct(recording: Path, ratio: float) -> dict[str, float]:
    """Asked for whatever ratio gives `ratio` on the test part."""
    asked, slope = ratio, 1.0
    tried: list[dict[str, float]] = []
    for _ in range(_MOST_FITS):
        with tempfile.TemporaryDirectory() as folder:
            test = lfpae.train(recording, Path(folder) / "m", model="klt_dct", ratio=asked).test
        got = test.to_json()["ratio"]
        if tried:
            moved = np.log(got / tried[-1]["ratio"]) / np.log(asked / tried[-1]["asked_ratio"])
            slope = max(moved, 0.3)
        tried.append({"asked_ratio": asked, "ratio": got, "sndr_db": test.scores.sndr_db})
        if abs(got / ratio - 1) < _RATE_TOLERANCE:
            break
        asked = float(asked * (ratio / got) ** (1 / slope))
    nearest = min(tried, key=lambda fit: abs(fit["ratio"] - ratio))
    return nearest | {"ratio_when_asked_for_ours": tried[0]["ratio"]}


def yardstick(recording: Path, ratio: float) -> dict[str, float]:
    counts = np.load(recording, mmap_mode="r")
    with tempfile.TemporaryDirectory() as folder:
        train, test = Path(folder) / "train.npy", Path(folder) / "test.npy"
        np.save(train, counts[:YARDSTICK_TRAINING_SAMPLES])
        np.save(test, counts[len(counts) * 9 // 10 :])
        script = RECORDINGS.parent / "yardstick.py"
        command = [sys.executable, *map(str, (script, "reference", train, test, 16 / ratio))]
        return json.loads(subprocess.check_output(command))


def measure(channels: int) -> dict[str, Any]:
    recording = synthetic_file(FOLDER, SECONDS, channels)
    model, lfpz = FOLDER / f"model-{channels}", FOLDER / f"{channels}.lfpz"
    commands = {
        "train": [recording, f"out={model}"],
        "compress": [model, recording, f"out={lfpz}", "ratio=200"],
        "decompress": [lfpz, f"out={FOLDER / 'decoded.npy'}"],
    }
    runs = {
        name: run_once(FOLDER / f"{name}-{channels}.json", name, *arguments, "overwrite=true")
        for name, arguments in commands.items()
    }
    (FOLDER / "decoded.npy").unlink(missing_ok=True)
    test, held = runs["train"]["result"], runs["compress"]["result"]
    results = {
        "channels": channels,
        **{name: cost(run) for name, run in runs.items()},
        **{key: test[key] for key in ("ratio", "sndr_db", "local_sndr_db")},
        **{key: held[key] for key in ("worst_minute_ratio", "ratio_met", "embedded_bytes")},
        **{key: test["codec_facts"][key] for key in ("parameter_bytes", "macs", "coefficients")},
    }
    for rival in (klt_dct, yardstick):
        record = FOLDER / f"{rival.__name__}-{channels}.json"
        if not record.exists():
            record.write_text(json.dumps(rival(recording, test["ratio"])))
        results[rival.__name__] = json.loads(record.read_text())
    return results


def main() -> None:
    results = {"seconds": SECONDS, "arrays": [measure(channels) for channels in (384, 1024)]}
    save_results("many_channels", "measured on synthetic data", results)


if __name__ == "__main__":
    main()
