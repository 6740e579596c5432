"""The study of He et al.: event-based telemetry."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lfpae.codecs.classical.event.codec import EventCodec
from lfpae.workflows.study.design import Job, Row, Study
from lfpae.workflows.study.runs import Runs, test_scores

# The first two follow from its 39.1 kbit/s a channel, at 20 kS/s.
_CHIP = {"ratio_against_16_bits": 8.2, "ratio_against_own_adc": 3.6, "rms_error_uv": 7.4}
_VALUE_S = 1e-7


def _event_rate(runs: Runs) -> Iterator[Job]:
    (recording,) = runs.opened.recordings
    gains = recording.info.gain_uv

    def work(bits: int) -> list[Row]:
        model = runs.train(runs.classical("event", {"model.bits": bits}), [recording])
        assert isinstance(model.codec, EventCodec)
        line, test = model.codec.line_cost(runs.split(recording).test), test_scores(model)
        error_uv = gains and float(np.sqrt(np.square(gains).mean() * test["mean_squared_error"]))
        measured = {
            "ratio_against_16_bits": line.ratio(16),
            "ratio_against_own_adc": line.ratio(bits),
            "rms_error_uv": error_uv or None,
            "sndr_db": test["sndr_db"],
            "clipped_inputs": test["clipped_inputs"],
            "overflows": line.overflows,
        }
        return [Row({"adc_bits": bits}, measured, _CHIP if bits == 7 else {})]

    for bits in range(4, 11):
        seconds = 1 + _VALUE_S * recording.samples * recording.channels
        yield Job(f"adc_bits={bits}", partial(work, bits), seconds)


STUDIES = (
    Study(
        "event_rate",
        paper="He et al., IEEE TBioCAS 2024",
        shows="Figure 3: the line's rate against the simulated delta ADC's resolution",
        takes="Broadband, or any recording at its own rate",
        finding="At 7 bits spikes can still be sorted, at a ratio of 11.4 against a usual probe.",
        jobs=_event_rate,
        chart=("adc_bits", "ratio_against_16_bits"),
    ),
)
