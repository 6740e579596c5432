"""What ten times the duration costs each command: python -m experiments.long_recordings

The commands run as child processes, with default settings, on 6 minutes and on an hour of 96
synthetic channels. Both lengths are compressed by the model that was trained on the shorter.
"""

from pathlib import Path
from typing import Any

from experiments.command_costs import cost, run, run_once, synthetic_file
from experiments.common import RUNS, save_results

FOLDER = RUNS / "long_recordings"
CHANNELS = 96
WARM_UP_S, SHORT_S, LONG_S = 10, 360, 3600
MOST_MEMORY_RATIO, MOST_TIME_RATIO, MOST_TRAINING_MB = 1.2, 11, 4000


def model_folder(seconds: int) -> Path:
    return FOLDER / f"model-{seconds}s"


def commands(seconds: int, model: Path) -> dict[str, list[object]]:
    recording, lfpz = synthetic_file(FOLDER, seconds, CHANNELS), FOLDER / f"{seconds}s.lfpz"
    return {
        "train": [recording, f"out={model_folder(seconds)}", "overwrite=true"],
        "compress": [model, recording, f"out={lfpz}", "overwrite=true"],
        "decompress": [lfpz, f"out={FOLDER / 'decoded.npy'}", "overwrite=true"],
        "evaluate": [model, recording],
    }


def measure(command: str) -> dict[str, Any]:
    records = {seconds: FOLDER / f"{command}-{seconds}s.json" for seconds in (SHORT_S, LONG_S)}
    if not all(record.exists() for record in records.values()):
        # Otherwise Numba might compile in the short run, which would flatter both ratios.
        brief = ["trainer.max_steps=2"] if command == "train" else []
        run(command, *commands(WARM_UP_S, model_folder(SHORT_S))[command], *brief)
    short, long = (
        cost(run_once(record, command, *commands(seconds, model_folder(SHORT_S))[command]))
        for seconds, record in records.items()
    )
    memory, time = (long[key] / short[key] for key in ("peak_mb", "cpu_s"))
    met = memory <= MOST_MEMORY_RATIO and time <= MOST_TIME_RATIO
    if command == "train":
        met = long["peak_mb"] < MOST_TRAINING_MB
    return {"short": short, "long": long, "memory_ratio": memory, "time_ratio": time, "met": met}


def main() -> None:
    results = {name: measure(name) for name in ("train", "compress", "decompress", "evaluate")}
    (FOLDER / "decoded.npy").unlink(missing_ok=True)
    sizes = {"channels": CHANNELS, "short_s": SHORT_S, "long_s": LONG_S}
    save_results("long_recordings", "measured on synthetic data", sizes | results)


if __name__ == "__main__":
    main()
