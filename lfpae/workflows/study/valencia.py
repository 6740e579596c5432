"""The studies of Valencia, Mercier and Alimohammad: the dense autoencoder."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lfpae.codecs.classical.rate_search import FIT_VALUES, spread_windows
from lfpae.metrics.formulas import json_number
from lfpae.metrics.scores import ScoreAccumulator
from lfpae.recordings.counts import CountScale
from lfpae.recordings.recording import Recording, SegmentView
from lfpae.recordings.split import Split
from lfpae.workflows.study.design import Job, Row, Study
from lfpae.workflows.study.runs import Runs

_FLOAT = {"quantize": "none"}
_AT_8_FEATURES = {
    "sndr_db_indy": 22.79,
    "sndr_db_monkey_k": 21.19,
    "sndr_db_monkey_l": 28.89,
    "r2_indy": 0.852,
    "r2_monkey_k": 0.72,
    "r2_monkey_l": 0.93,
}
_CHUNK_SAMPLES = 4096


def _pca_sndr_db(split: Split, features: int) -> float | None:
    """Per-sample PCA, on raw or on standardised channels: whichever is better on validation."""
    train = np.concatenate(spread_windows(split.train, 1000, 16 * FIT_VALUES), dtype=float)
    mean = train.mean(0)

    def score(scale: np.ndarray, part: Recording) -> float:
        basis = np.linalg.eigh(np.atleast_2d(np.cov((train / scale).T)))[1][:, -features:]
        scores = ScoreAccumulator(part.info.channel_names)
        for counts in part.chunks(_CHUNK_SAMPLES):
            scores.update(counts, (counts - mean) / scale @ basis @ basis.T * scale + mean)
        return scores.result().sndr_db

    scales = (np.ones_like(mean), np.maximum(train.std(0), 1))
    return json_number(score(max(scales, key=lambda s: score(s, split.validation)), split.test))


def _features(runs: Runs) -> Iterator[Job]:
    def beside_pca(job: Job, count: int) -> list[Row]:
        (row,), pca_db = job.work(), _pca_sndr_db(runs.split(runs.lfp[0]), count)
        return [replace(row, measured=row.measured | {"pca_sndr_db": pca_db})]

    for count in (2, 4, 8, 16):
        quoted = _AT_8_FEATURES if count == 8 else None
        job = runs.job({"features": count}, "dense_ae", {"model.features": count} | _FLOAT, quoted)
        yield replace(job, work=partial(beside_pca, job, count))


def _alpha(runs: Runs) -> Iterator[Job]:
    for additions, factors in ((True, (1, 4, 12, 24)), (False, (1, 12))):
        changes = {"model.linear_path": additions, "model.pca_start": additions} | _FLOAT
        for factor in factors:
            case = {
                "alpha": factor,
                "design": "with our additions" if additions else "as published",
            }
            quoted = (
                {"parameters_at_96_channels": {1: 776, 12: 72}[factor]} if not additions else {}
            )
            yield runs.job(case, "dense_ae_sstd", changes | {"model.alpha": factor}, dict(quoted))


def _word_lengths(runs: Runs) -> Iterator[Job]:
    for weights, outputs in ((2, 8), (4, 8), (7, 8), (4, 4), (4, 6), (4, 10)):
        yield runs.job(
            {"weight_fraction_bits": weights, "output_fraction_bits": outputs},
            "dense_ae_sstd",
            {"quantize.weight_fraction_bits": weights, "model.output_fraction_bits": outputs},
            {"ratio": 19.2} if (weights, outputs) == (4, 8) else None,
        )


@dataclass(frozen=True, eq=False)
class _Scaled(SegmentView):
    gains: np.ndarray

    def read(self, start: int, stop: int) -> np.ndarray:
        return CountScale().to_counts(self.source.read(start, stop) * self.gains)


def with_changed_gains(recording: Recording) -> Recording:
    gains = np.random.default_rng(0).uniform(0.6, 1.4, recording.channels)
    segments = tuple(_Scaled(segment, gains) for segment in recording.segments)
    return replace(recording, segments=segments, name=f"{recording.name}, simulated gain changes")


def _calibration(runs: Runs) -> Iterator[Job]:
    first, *later = runs.lfp
    later = later or [with_changed_gains(first)]

    def work(name: str) -> list[Row]:
        rows, original = [], runs.train(settings := runs.network(name, {}), [first])
        for number, recording in enumerate(later, 1):
            models = {
                "original": original,
                "calibrated": runs.calibrated(original, recording),
                "retrained": runs.train(settings, [recording]),
            }
            for state, model in models.items():
                case = {
                    "model": name,
                    "new_recording": f"{number}: {recording.name}",
                    "decoder": state,
                }
                known = (name, state) == ("dense_ae", "original")
                quoted = {"lowest_sndr_db": 5.26, "highest_sndr_db": 22.93} if known else {}
                rows.append(Row(case, runs.scores(model, recording), quoted))
        return rows

    for name in ("dense_ae", "dense_ae_sstd"):
        yield Job(
            name, partial(work, name), runs.seconds(runs.network(name, {})) * (1 + 1.2 * len(later))
        )


_study = partial(
    Study, paper="Valencia, Mercier and Alimohammad, IEEE TBioCAS 2024", takes="LFP", trains=True
)
STUDIES = (
    _study(
        "features",
        shows="Figure 4: fidelity against the number of latents",
        finding="More latents raise the SNDR a little. It chooses 8.",
        jobs=_features,
        chart=("features", "sndr_db"),
    ),
    _study(
        "alpha",
        shows="Figure 7: fidelity against staggered downsampling",
        finding="The factor matters less than the recording does. It chooses 12.",
        jobs=_alpha,
        chart=("alpha", "sndr_db"),
    ),
    _study(
        "word_lengths",
        shows="Figure 8: fidelity against the weights' and outputs' widths",
        finding="The outputs' width matters more than the weights'. With 4 and 8 fraction bits, "
        "the median R² moves by 6.9%, 0.03% and 0.4% in its three animals.",
        jobs=_word_lengths,
        chart=("output_fraction_bits", "sndr_db"),
    ),
    _study(
        "calibration",
        shows="Figures 5 and 9: an old, a calibrated and a retrained model on later recordings",
        takes="LFP, then later recordings; without them, a change of gains is simulated",
        finding="Calibrating the decoder on 10% of a session nearly equals retraining on 80%.",
        jobs=_calibration,
        most_recordings=1000,
    ),
)
