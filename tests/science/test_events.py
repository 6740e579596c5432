"""Detectors, bursts and faults, against stand-ins for codecs whose behaviour is known."""

import numpy as np
import pytest

import lfpae
from lfpae.metrics.classifier import decoding_facts
from lfpae.metrics.stretches import Stretch
from lfpae.science.bursts import Bursts
from lfpae.science.detectors import DETECTORS, DetectorRun, agreement
from lfpae.science.excerpt import Excerpt, saturated
from lfpae.science.faults import fault_costs
from lfpae.science.snippets import Snippets

FS = 1000
NOISE = np.random.default_rng(0).normal(0, 20, (20 * FS, 6))
RIPPLE = 400 * np.hanning(60) * np.sin(2 * np.pi * 150 * np.arange(60) / FS)
BANDS = [(13, 30), (80, 200)]


def with_ripples(*places):
    counts = NOISE.copy()
    for start, channel, size in places:
        counts[start : start + 60, channel] += size * RIPPLE
    return saturated(counts)


def detected(detector, counts):
    run = DetectorRun(detector, len(counts), FS, deviations=5)
    for start in range(0, len(counts), 4000):
        run.add(start, counts[start : start + 4000])
    return run.result()


@pytest.mark.parametrize("detector", DETECTORS, ids=lambda detector: detector.name)
def test_agreement_counts_missed_and_invented_events(detector):
    original = with_ripples((1020, 0, 1), (9020, 0, 1), (15020, 5, 1))
    decoded = with_ripples((1020, 0, 0.8), (15020, 5, 1), (5020, 5, 1), (7020, 5, 1))
    found = agreement(detected(detector, original), detected(detector, decoded))
    assert found == {"original": 3, "decoded": 4, "missed": 1, "invented": 2, "agreement": 4 / 7}
    quiet = detected(detector, saturated(NOISE))
    assert agreement(quiet, quiet)["agreement"] is None


def test_a_ripple_on_all_channels_is_none_on_bipolar_pairs():
    counts = with_ripples(*((1020, channel, 1) for channel in range(6)))
    assert [len(detected(detector, counts).keys) > 0 for detector in DETECTORS] == [True, False]


def test_the_worst_window_and_the_largest_event_are_what_is_drawn():
    original, ripple = with_ripples((3020, 0, 1), (15020, 5, 2), (9020, 0, 2)), DETECTORS[1]
    decoded = original.copy()
    decoded[12_345, 3] += 500
    info = lfpae.open_recording(original, fs=FS, gain_uv=2).info
    snippets = Snippets(info, {ripple: detected(ripple, original)})
    for start in (0, 10_000):
        snippets.add(Stretch(0, start, np.stack([original, decoded])[:, start : start + 10_000]))
    worst, *events = snippets.result()
    assert worst.channels == ("ch3",) and np.ptp(worst.traces[1] - worst.traces[0]) == 1000
    assert [(each.channels, round(each.start_s)) for each in events] == [
        (("ch4", "ch5"), 15),
        (("ch0", "ch1"), 9),
    ]


@pytest.fixture
def excerpt():
    return Excerpt.of(lfpae.open_recording(saturated(NOISE / 20), fs=FS, gain_uv=0.5))


def bursts_through(excerpt, codec):
    bursts = Bursts(excerpt, BANDS, FS, seed=0)
    return bursts.measure(lambda x: (codec(x), 1), codec(excerpt.counts), 300, most_error=0.3)


def test_the_smallest_event_is_where_a_dead_zone_lets_it_through(excerpt):
    # Under a Hann window, 70% of a tone's energy is in samples over 0.54 of its peak.
    for band in bursts_through(excerpt, lambda x: np.where(np.abs(x) < 200, 0, x)):
        assert band["smallest_event"] == pytest.approx(0.5 * 200 / 0.54, rel=0.2)
        assert 0.85 < band["event_kept"] < 0.95


def test_bursts_are_exact_halved_or_lost_as_the_codec_has_them(excerpt):
    assert bursts_through(excerpt, np.copy) == [{"event_kept": 1, "smallest_event": 0}] * 2
    for band in bursts_through(excerpt, lambda x: x // 2):
        assert band == {"event_kept": pytest.approx(0.5, abs=0.01), "smallest_event": None}


def test_a_fault_costs_only_where_channels_are_mixed_or_bytes_grow():
    excerpt = Excerpt.of(lfpae.open_recording(saturated(NOISE), fs=FS))

    def costs(codec):
        return fault_costs(excerpt, codec, codec(excerpt.counts), seed=0)

    apart = costs(lambda x: (x // 8 * 8, 100 + 50 * int(x.max() == 32767)))
    assert {cost["loss_db"] for cost in apart.values()} == {0}
    assert [name for name, cost in apart.items() if cost["extra_bytes"] == 0.5] == ["railed"]
    mixed = costs(lambda x: (x + x.mean(axis=1, keepdims=True), 1))
    # Noise of 9 times a channel's power raises the mean's error from 6 parts to 15.
    assert mixed["noisy"]["loss_db"] == pytest.approx(10 * np.log10(15 / 6), abs=0.15)


@pytest.mark.parametrize(
    ("before", "after", "outcome"),
    [(45, 44, "tie"), (70, 40, "worse"), (45, 70, "better"), (22, 10, "at chance")],
)
def test_decoding_tells_a_tie_from_a_loss(before, after, outcome):
    original, decoded = (1.0 * (np.arange(80) < right) for right in (before, after))
    facts = decoding_facts(original, decoded, np.arange(80) % 4)
    assert (facts["outcome"], facts["chance"], facts["chance_limit"]) == (outcome, 0.25, 26 / 80)
    low, high = facts["accuracy_interval"]
    assert low < after / 80 < high and 0.13 < high - low < 0.23
