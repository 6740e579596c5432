"""Local events and faulty electrodes: python -m experiments.hazards

The independent `hazards.py`, beside the recordings, adds known trouble to a -test file and scores
what comes back from a compressed file. Then come two real events that training never saw.
"""

import runpy
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import butter, sosfiltfilt

import lfpae
from experiments.common import RECORDINGS, save_results, trained

SEEDS = range(3)
RIPPLE_HZ, RIPPLE_S, RIPPLE_CHANNELS, BEFORE_RIPPLE_S = (80, 250), (3.45, 3.58), (26, 27), 3.2


def added_trouble(array: str) -> list[dict[str, Any]]:
    model = trained(f"transform-{array}-200", RECORDINGS / f"{array}-train.npy", ratio=200)
    of_model = runpy.run_path(str(RECORDINGS.parent / "hazards.py"))["of_model"]
    return [of_model(model, RECORDINGS / f"{array}-test.npy", 200, seed) for seed in SEEDS]


def decoded(model: lfpae.Model, source: Path, ratio: float | None) -> tuple[np.ndarray, float]:
    with tempfile.TemporaryDirectory() as folder:
        written = lfpae.compress(model, source, Path(folder) / "x.lfpz", ratio=ratio)
        counts = np.load(lfpae.decompress(written.path, Path(folder) / "x.npy").path)
        return counts.astype(float), written.to_json()["ratio"]


def seizures(held: float | None) -> dict[str, Any]:
    model = trained("transform-seizure76-50", RECORDINGS / "seizure76-train.npy", ratio=50)
    counts, ratio = decoded(model, source := RECORDINGS / "seizure76-test.npy", held)
    errors = np.sqrt(np.square(counts - np.load(source)).mean((0, 1)))
    return {"asked": held, "ratio": ratio, "worst_over_median": errors.max() / np.median(errors)}


def ripple(held: float | None) -> dict[str, Any]:
    """The share of its amplitude that comes back, between two neighbouring channels."""
    original = np.load(source := RECORDINGS / "hfo50.npy").astype(float)
    fs_hz = lfpae.open_recording(source).fs_hz
    before = lfpae.open_recording(original[: int(BEFORE_RIPPLE_S * fs_hz)], fs=fs_hz)
    counts, ratio = decoded(trained("transform-hfo50-50", before, ratio=50), source, held)
    band = butter(4, RIPPLE_HZ, "bandpass", fs=fs_hz, output="sos")
    span = slice(*(int(seconds * fs_hz) for seconds in RIPPLE_S))
    truth, found = (
        sosfiltfilt(band, x[:, RIPPLE_CHANNELS[0]] - x[:, RIPPLE_CHANNELS[1]])[span]
        for x in (original, counts)
    )
    return {"asked": held, "ratio": ratio, "kept": truth @ found / (truth @ truth)}


def main() -> None:
    results: dict[str, Any] = {array: added_trouble(array) for array in ("array65", "ecog64")}
    results["seizures"] = [seizures(held) for held in (None, 50)]
    results["ripple"] = [ripple(held) for held in (None, 50)]
    save_results("hazards", "measured on real data, with simulated faults and bursts", results)


if __name__ == "__main__":
    main()
