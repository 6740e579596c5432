"""Threshold crossings and the spiking envelope: against known spikes, and on real broadband."""

import time
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

import lfpae
from experiments.common import RECORDINGS, save_results
from lfpae.recordings.recording import ArraySegment
from lfpae.recordings.synthetic_broadband import synthetic_broadband
from lfpae.spikes.binned import Binned
from lfpae.spikes.decoders.options import DecoderOptions
from lfpae.spikes.decoders.velocity import score_velocity
from lfpae.spikes.detection import score_detection
from lfpae.spikes.esa import Esa, spiking_envelopes
from lfpae.spikes.front_end import FrontEnd, robust_rms, threshold_crossings

BIN_MS = 50
REAL = (RECORDINGS / "tetrode4-broadband.npy", RECORDINGS.parent / "formats" / "openephys")
CHANGES = (
    {},
    {"high_hz": 7500, "fs_hz": 30000, "bits": 16},  # front_end=conventional
    *({"noise_uv": noise_uv} for noise_uv in (2.97, 6, 12, 24)),  # front_end=minimalistic first
    *({"bits": bits} for bits in (6, 4, 3, 2)),
    *({"threshold_rms": multiple} for multiple in (-3.5, -5.5)),
)


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def against_truth() -> dict[str, Any]:
    truth = synthetic_broadband()
    # In memory, so that the times leave out the making of it.
    counts = next(truth.recording.chunks(truth.recording.samples))
    recording = replace(truth.recording, segments=(ArraySegment(counts),))
    spikes = Binned(
        truth.spikes, 1.0, np.array([len(truth.spikes)]), truth.velocity, truth.position
    ).rebinned(BIN_MS)

    def kalman_r(binned: Binned) -> float:
        return score_velocity(
            replace(spikes, values=binned.values), "kalman", DecoderOptions()
        ).mean

    rows = []
    for change in CHANGES:
        crossings, cpu_s = timed(threshold_crossings, recording, FrontEnd(**change))
        scores = asdict(score_detection(crossings, truth))
        decoded = kalman_r(crossings.rebinned(BIN_MS))
        rows.append({"front_end": change, **scores, "kalman_r": decoded, "cpu_s": cpu_s})
    (envelope,), cpu_s = timed(spiking_envelopes, recording, Esa(), [BIN_MS])
    return {
        "true_spikes": {"rate_hz": truth.spikes.mean() * 1e3, "kalman_r": kalman_r(spikes)},
        "crossings": rows,
        "envelope": {"kalman_r": kalman_r(envelope), "cpu_s": cpu_s},
    }


def on_real(path: Path) -> dict[str, Any]:
    recording = lfpae.open_recording(path)
    crossings = threshold_crossings(recording, FrontEnd())
    rates_hz = crossings.values.mean(axis=0) * 1e3
    (envelope,) = spiking_envelopes(recording, Esa(), [BIN_MS])
    totals = [binned.values.sum(axis=1) for binned in (envelope, crossings.rebinned(BIN_MS))]
    return {
        "recording": recording.name,
        "median_rms": float(np.median(robust_rms(recording, FrontEnd(), 0))),
        "rms_unit": "counts" if recording.info.gain_uv is None else "uV",
        "rate_hz": {"mean": rates_hz.mean(), "least": rates_hz.min(), "most": rates_hz.max()},
        "envelope_mean": envelope.values.mean(),
        "envelope_against_crossings_r": np.corrcoef(totals)[0, 1],
    }


def main() -> None:
    results = {"real": [on_real(path) for path in REAL], "synthetic": against_truth()}
    basis = "measured on real and on synthetic data, through a simulated front end"
    save_results("threshold_crossings", basis, results)


if __name__ == "__main__":
    main()
