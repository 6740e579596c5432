"""link_kbps= and latency_ms=, judged from the packets themselves."""

import numpy as np
import pytest

import lfpae
from lfpae import LfpaeError, StreamEncoder
from lfpae.exporters.vectors import trial_counts

QUICK = {"trainer.max_steps": 1}


def opened(counts):
    return lfpae.open_recording(counts, fs=1000)


@pytest.fixture(scope="module", params=[0, 0.02])
def model(request, tmp_path_factory, signal):
    out, settings = (
        tmp_path_factory.mktemp("limits") / "model",
        QUICK | {"link.expected_loss": request.param},
    )
    return lfpae.train(opened(signal), out, link_kbps=24, latency_ms=25, settings=settings).model


def worst_latency_ms(packets, window, samples, kbps):
    free = worst = 0
    for first, packet in zip(range(0, samples, window), packets, strict=False):
        free = max(free, min(first + window, samples)) + 8 * len(packet) / kbps
        worst = max(worst, free - first)
    return worst


@pytest.mark.parametrize("hostile", [False, True])
def test_neither_limit_is_passed_and_evaluate_says_what_was_sent(model, signal, hostile):
    counts = np.tile(trial_counts(model.codec, 500), (8, 1)) if hostile else signal[:4005]
    encoder = StreamEncoder(model)
    packets = encoder.push(counts) + encoder.flush()
    worst = worst_latency_ms(packets, model.codec.window_samples, len(counts), 24)
    assert 20 < worst <= 25 and 8 * sum(map(len, packets)) <= 24 * len(counts)
    facts = lfpae.evaluate(model, opened(counts)).to_json()
    assert facts["link_bytes"] == sum(map(len, packets)) and facts["link_met"]
    assert facts["worst_latency_ms"] == pytest.approx(worst)
    assert hostile or facts["link_bits_per_second"] > 23_000


def test_marks_keep_within_the_limits_too(model, signal):
    counts = signal[:3000]
    mask = np.random.default_rng(0).random(counts.shape) < 0.3
    encoder, decoder = StreamEncoder(model), lfpae.StreamDecoder(model)
    packets = encoder.push(counts, mask) + encoder.flush()
    assert worst_latency_ms(packets, model.codec.window_samples, len(counts), 24) <= 25
    marked = np.concatenate([span.blanked for packet in packets for span in decoder.push(packet)])
    assert marked[mask].all()


def test_a_ratio_sets_the_model_free_of_its_link(model, signal):
    facts = lfpae.evaluate(model, opened(signal[:3000]), ratio=3).to_json()
    assert facts["link_met"] is None and facts["link_bits_per_second"] > 30_000


def test_a_backlog_shows_where_no_link_is_given(transform_model, synthetic_npy):
    counts = np.load(synthetic_npy)
    quiet = lfpae.evaluate(transform_model, synthetic_npy).encoding.worst_latency_ms
    counts[:1000] = np.random.default_rng(0).integers(-9000, 9000, (1000, 8))
    loud = lfpae.evaluate(transform_model, lfpae.open_recording(counts, fs=2000))
    assert 100 <= quiet < loud.encoding.worst_latency_ms / 4


@pytest.mark.parametrize("name", ["klt_dct", "learned_transform_tiny"])
def test_other_codecs_take_a_link_in_place_of_a_ratio(signal, tmp_path, name):
    settings = QUICK if name != "klt_dct" else None
    result = lfpae.train(opened(signal), tmp_path / "m", model=name, link_kbps=4, settings=settings)
    assert (
        3200
        < lfpae.evaluate(result.model, opened(signal), link_kbps=4).rate.link_bits_per_second
        < 4200
    )
    timed = lfpae.evaluate(result.model, opened(signal), link_kbps=4, latency_ms=150).encoding
    assert timed.link_met == (timed.worst_latency_ms <= 150) == (name != "klt_dct")


def test_compare_recommends_only_what_keeps_to_the_link(model, signal, tmp_path):
    limits = {"link_kbps": 24, "latency_ms": 25, "codecs": ["pca"], "ratios": []}
    facts = lfpae.compare(opened(signal), model, tmp_path / "r", **limits).facts
    assert {r["link_met"] for r in facts["results"] if r["codec"] == "pca"} == {False}
    assert (
        facts["link"]["any"]["codec"] == "model" and facts["link"]["any"]["worst_latency_ms"] <= 25
    )
    assert "24 kbit/s within 25 ms" in (tmp_path / "r/index.html").read_text()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"link_kbps": 20, "ratio": 50}, "Give one of them"),
        ({"latency_ms": 25}, "Give link_kbps= too"),
        ({"link_kbps": 20, "latency_ms": 5}, "Give 16 or more"),
        ({"link_kbps": 0.2}, "which its framing takes"),
        ({"link_kbps": 20, "latency_ms": 25, "model": "pca"}, "cannot plan"),
        ({"link_kbps": -1}, "link_kbps must be"),
    ],
)
def test_what_cannot_be_had_is_refused(signal, tmp_path, given, message):
    with pytest.raises(LfpaeError, match=message):
        lfpae.train(opened(signal), tmp_path / "m", **given)
