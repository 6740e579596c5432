"""The study of Even-Chen et al.: decoding under spike errors."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy

from lfpae.errors import LfpaeError
from lfpae.spikes.decoders import (
    VELOCITY_DECODERS,
    DecoderOptions,
    score_direction,
    score_velocity,
)
from lfpae.spikes.spike_errors import with_spike_errors
from lfpae.workflows.spikes.plan import suited_decoders
from lfpae.workflows.study.design import Job, Row, Study
from lfpae.workflows.study.runs import Runs

_RATES, _HARMLESS_RATE = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1), 1e-3
_VELOCITY_BIN_MS, _DIRECTION_BIN_MS = 50, 10
_BIN_S = 1e-7


def _spike_errors(runs: Runs) -> Iterator[Job]:
    counts, seeds = runs.opened.spikes.counts, range(runs.settings["seeds"])
    if not (decoders := suited_decoders(counts)):
        raise LfpaeError("There is no behaviour to decode. Add behaviour=FILE.npz.")

    def work(decoder: str) -> list[Row]:
        velocity = decoder in VELOCITY_DECODERS
        score, wanted_ms = (
            (score_velocity, _VELOCITY_BIN_MS) if velocity else (score_direction, _DIRECTION_BIN_MS)
        )
        bin_ms = counts.bin_ms * max(round(wanted_ms / counts.bin_ms), 1)
        sent = counts.rebinned(bin_ms)
        clean = score(sent, decoder, DecoderOptions())
        case = {"decoder": f"{decoder} ({'r' if velocity else 'accuracy'})"}
        rows = [Row(case | {"error_rate": 0}, {"score": clean.mean, "chance": clean.chance})]
        for rate in _RATES:
            copies = [with_spike_errors(counts, rate, seed).rebinned(bin_ms) for seed in seeds]
            measured: dict[str, float | None] = {}
            for ending, on_received in (("", True), ("_trained_clean", False)):
                options = DecoderOptions(train_on_received=on_received)
                folds = np.mean([score(sent, decoder, options, copy).folds for copy in copies], 0)
                # The paper's test: the two-sided rank-sum test, over the folds.
                measured[f"score{ending}"] = float(folds.mean())
                measured[f"p{ending}"] = float(scipy.stats.ranksums(folds, clean.folds).pvalue)
            quoted = {"p_above" if rate <= _HARMLESS_RATE else "p_below": 0.05}
            rows.append(Row(case | {"error_rate": rate}, measured, quoted))
        return rows

    for decoder in decoders:
        yield Job(decoder, partial(work, decoder), (3 + _BIN_S * counts.values.size) * len(seeds))


STUDIES = (
    Study(
        "spike_errors",
        paper="Even-Chen et al., Nature Biomedical Engineering 2020",
        shows="Figure 2: decoding against the rate of simulated spike errors",
        takes="Broadband or a .npz of spike counts, with behaviour",
        finding="Decoding is not significantly worse up to an error rate of 0.001.",
        jobs=_spike_errors,
        chart=("error_rate", "score"),
        of_spikes=True,
    ),
)
