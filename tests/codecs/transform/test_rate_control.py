from dataclasses import astuple

import numpy as np
import pytest

import lfpae
from lfpae.codecs.transform.rate_control import RateController


@pytest.fixture(scope="module")
def unsteady():
    """80 s with a quiet start, a loud stretch and an artefact that reaches full scale."""
    counts = np.concatenate(list(lfpae.synthetic_recording(80, 8, seed=1).chunks(8192))) * 1.0
    counts[:10_000] *= 0.6
    counts[60_000:90_000] *= 4
    counts[130_000:131_000] *= 300
    return counts.clip(-32768, 32767).astype(np.int16)


@pytest.mark.parametrize("ratio", [15, 30, 120])
def test_every_minute_meets_the_ratio(transform_model, unsteady, ratio):
    packets = lfpae.StreamEncoder(transform_model, ratio=ratio).push(unsteady)
    decoder = lfpae.StreamDecoder(transform_model)
    sizes = [len(span.payload) for packet in packets for span in decoder.push(packet)]
    ratios = 2 * 8 * 120_000 / np.convolve(sizes, np.ones(1200), "valid")
    worst = ratios[np.abs(ratios - ratio).argmax()]
    assert worst == pytest.approx(ratio, rel=0.02)
    recording = lfpae.open_recording(unsteady, fs=2000)
    facts = lfpae.evaluate(transform_model, recording, ratio=ratio).to_json()
    assert facts["ratio_met"] and facts["worst_minute_ratio"] == pytest.approx(worst)
    assert facts["largest_packet_bytes"] == max(sizes)


@pytest.mark.parametrize("fs_hz", [250, 2000])
def test_packets_at_their_limits_still_meet_it(fs_hz):
    controller = RateController.for_ratio(200, 200, 64, 100, fs_hz)
    minute, sizes = 60 * fs_hz // 100, []
    for window in range(5 * minute):
        sizes.append(controller.limits(100)[window // (minute * 2 // 3) % 2])
        controller.sent(sizes[-1], 100)
        assert all(type(value) is int and value >= 0 for value in astuple(controller))
    ratios = 2 * 64 * 100 * minute / np.convolve(sizes, np.ones(minute), "valid")
    assert np.abs(ratios / 200 - 1).max() <= 0.02
