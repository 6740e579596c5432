"""The studies of Valencia et al."""

from dataclasses import replace

import numpy as np

import lfpae
from experiments.studies.runs import Row, Runs, counts_of, scores_of
from lfpae.metrics.scores import ScoreAccumulator
from lfpae.recordings.recording import ArraySegment
from lfpae.recordings.split import split_in_time

_FLOAT = {"quantize": "none"}


def _pca_sndr_db(runs: Runs, features: int) -> float:
    """Per-sample PCA, on raw or on standardised channels: whichever is better on validation."""
    train, validation, test = (counts_of(part).astype(np.float64) for part in runs.split)
    mean = train.mean(0)

    def score(scale: np.ndarray, counts: np.ndarray) -> float:
        basis = np.linalg.eigh(np.cov((train / scale).T))[1][:, -features:]
        scores = ScoreAccumulator(runs.recording.info.channel_names)
        scores.update(counts, (counts - mean) / scale @ basis @ basis.T * scale + mean)
        return scores.result().sndr_db

    scales = (np.ones_like(mean), np.maximum(train.std(0), 1))
    return score(max(scales, key=lambda scale: score(scale, validation)), test)


def features(runs: Runs) -> list[Row]:
    return [
        runs.score("dense_ae", {"model.features": count, **_FLOAT})
        | {"pca_sndr_db": _pca_sndr_db(runs, count)}
        for count in (2, 4, 8, 16)
    ]


def alpha(runs: Runs) -> list[Row]:
    as_published = {"model.linear_path": False, "model.pca_start": False}
    return [
        runs.score("dense_ae_sstd", {"model.alpha": factor, **additions, **_FLOAT})
        for additions, factors in (({}, (1, 4, 12, 24)), (as_published, (1, 12)))
        for factor in factors
    ]


def word_lengths(runs: Runs) -> list[Row]:
    return [
        runs.score(
            "dense_ae_sstd",
            {"quantize.weight_fraction_bits": weights, "model.output_fraction_bits": outputs},
        )
        for weights, outputs in ((2, 8), (4, 8), (7, 8), (4, 4), (4, 6), (4, 10))
    ]


def _with_changed_gains(recording: lfpae.Recording) -> lfpae.Recording:
    gains = np.random.default_rng(0).uniform(0.6, 1.4, recording.channels)
    changed = (np.rint(segment.read(0, segment.samples) * gains) for segment in recording.segments)
    segments = (ArraySegment(part.clip(-(2**15), 2**15 - 1).astype(np.int16)) for part in changed)
    return replace(recording, segments=tuple(segments), name=f"{recording.name}, gains changed")


def calibration(runs: Runs) -> list[Row]:
    """A NAME-train file is followed by NAME-test, its gains changed, and by NAME-later if any."""
    others = [
        runs.path.with_stem(runs.path.stem.replace("-train", ending))
        for ending in ("-test", "-later")
    ]
    test, later = (path if path.exists() else runs.path for path in others)
    recordings = [_with_changed_gains(Runs(test, None).recording)]
    if later != runs.path:
        recordings.append(Runs(later, None).recording)
    rows = []
    for name in ("dense_ae", "dense_ae_sstd"):
        original = runs.train(name, {})
        for recording in recordings:
            models = {
                "original": original,
                "calibrated": runs.calibrated(original, recording),
                "retrained": runs.train(name, {}, [recording]),
            }
            held = split_in_time(recording).test
            scores = {k: scores_of(lfpae.evaluate(m, held).to_json()) for k, m in models.items()}
            rows.append({"model": name, "new_recording": recording.name, **scores})
    return rows
