"""Restarts, updates, repair, blanking and the reports of quality."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lfpae
from lfpae import LfpaeError, StreamDecoder, StreamEncoder
from lfpae.link.faults import LinkFaults
from lfpae.link.marks import MarkReader, MarkWriter


def sent(model, counts, blank=None, boot=0, **limits):
    encoder = StreamEncoder(model, boot=boot, **limits)
    return encoder.push(counts, blank) + encoder.flush()


def spans_of(decoder, packets, samples=None):
    return [span for packet in packets for span in decoder.push(packet)] + decoder.flush(samples)


def decoded(model, packets):
    return np.concatenate([span.counts for span in spans_of(StreamDecoder(model), packets)])


def missing(spans):
    return [w for s in spans if s.counts is None for w in range(s.start // 20, s.stop // 20)]


def rms(error):
    return np.sqrt(np.square(error.astype(float)).mean(0))


def test_a_restart_begins_a_segment_even_on_the_same_signal(link_models, signal):
    model = link_models(0)[0]
    first, second = sent(model, signal[:650], boot=None), sent(model, signal[:1000], boot=None)
    decoder = StreamDecoder(model)
    spans = spans_of(decoder, [*first, *second[:9], *first[:8], *second[9:]])
    assert [max(s.stop for s in spans if s.segment == n) for n in (0, 1)] == [650, 1000]
    assert not missing(spans) and (decoder.late_packets, decoder.damaged_packets) == (8, 0)


def test_a_restart_shows_even_with_one_boot_number_and_a_muted_start(link_models, signal):
    model, first, second = link_models(0)[0], signal[:600].copy(), signal[2000:3000].copy()
    first[:20] = second[:20] = 0
    spans = spans_of(StreamDecoder(model), sent(model, first) + sent(model, second))
    assert [(s.segment, s.stop) for s in spans if s.counts is None] == [(1, 120)]
    assert (spans[-1].segment, spans[-1].stop) == (1, 1000)


def test_a_stream_that_a_stray_packet_interrupts_goes_on(link_models, signal):
    model = link_models(0)[0]
    ours, stray = sent(model, signal[:1200]), sent(model, signal[:20], boot=9)
    last = spans_of(StreamDecoder(model), [*ours[:8], *stray, *ours[8:]])[-1]
    assert (last.segment, last.stop) == (2, 1200) and last.counts is not None


def test_an_update_takes_effect_at_a_block_with_no_gap(link_models, signal):
    old, new = link_models(0)
    encoder = StreamEncoder(old)
    packets = encoder.push(signal[:170])
    encoder.update(new)
    packets += encoder.push(signal[170:600])
    spans = spans_of(StreamDecoder(old, new), packets)
    assert [s.model for s in spans] == [old.fingerprint] * 12 + [new.fingerprint] * 18
    assert rms(np.concatenate([s.counts for s in spans]) - signal[:600]).max() < signal.std() / 4
    unaware = StreamDecoder(old)
    assert missing(spans_of(unaware, packets)) == list(range(12, 30))
    assert unaware.unknown_model_blocks == 3


def test_only_like_models_share_a_stream(link_models, tiny_model):
    with pytest.raises(LfpaeError, match="differ in their parity"):
        StreamEncoder(link_models(0)[0]).update(link_models(0.05)[0])
    with pytest.raises(LfpaeError, match="version 1 packets"):
        StreamDecoder(link_models(0)[0], tiny_model)


@pytest.mark.parametrize(
    "lost", [[7], [6], [7, 8, 9], [7, 12, 30], [799], [798, 799, 801]], ids=str
)
def test_parity_repairs_a_loss_exactly(link_models, signal, lost):
    model = link_models(0.05)[0]
    packets, decoder = sent(model, signal), StreamDecoder(model)
    spans = spans_of(decoder, [packet for n, packet in enumerate(packets) if n not in lost])
    np.testing.assert_array_equal(
        np.concatenate([s.counts for s in spans]), decoded(model, packets)
    )
    assert decoder.repaired_packets == len(lost)


def test_a_burst_beyond_repair_costs_its_blocks_and_later_repairs_work(link_models, signal):
    model = link_models(0.05)[0]
    packets = sent(model, signal[:8000])
    kept = [packet for n, packet in enumerate(packets) if not 50 <= n < 130 and n != 300]
    assert missing(spans_of(StreamDecoder(model), kept)) == list(range(50, 132))


def test_planning_for_loss_pays_on_a_lossy_link(link_models, signal):
    faults = {"link.packet_loss": 0.05, "link.burst_packets": 3}
    plain, planned = (
        lfpae.evaluate(link_models(loss)[0], lfpae.open_recording(signal, fs=1000), settings=faults)
        for loss in (0, 0.05)
    )
    assert planned.scores.sndr_db > plain.scores.sndr_db + 5
    assert planned.link.worst_repair_ms > plain.link.worst_repair_ms == 0
    assert planned.rate.link_bits_per_second <= 24_000


def test_bursts_have_the_length_and_the_share_that_were_asked():
    faults = LinkFaults(packet_loss=0.05, burst_packets=3)
    lost = np.array([packet is None for packet in faults.transmit([b""] * 100_000)])
    assert lost.mean() == pytest.approx(0.05, rel=0.1)
    assert lost.sum() / (np.diff(lost.astype(int)) == 1).sum() == pytest.approx(3, rel=0.1)


def test_a_gap_is_concealed_better_than_by_the_mean(link_models, signal):
    model = link_models(0)[0]
    kept = [packet for n, packet in enumerate(sent(model, signal)) if n % 24 != 23]
    gaps = [s for s in spans_of(StreamDecoder(model), kept, len(signal)) if s.counts is None]
    truth = np.concatenate([signal[s.start : s.stop] for s in gaps])
    guess = np.concatenate([s.concealed for s in gaps])
    assert rms(guess - truth).mean() < 0.7 * rms(truth - signal.mean(0)).mean()


@pytest.mark.parametrize("limits", [{}, {"ratio": 12}, {"max_error_uv": 20}], ids=str)
def test_the_receiver_knows_each_channels_error(link_models, signal, limits):
    model, counts = link_models(0)[0], signal.copy()
    counts[:, 3] = (
        np.random.default_rng(0).normal(0, 20 * signal.std(), len(signal)).clip(-3e4, 3e4)
    )
    spans = spans_of(StreamDecoder(model), sent(model, counts, **limits))
    truth = rms((np.concatenate([s.counts for s in spans]) - counts)[-10_000:])
    assert np.abs(20 * np.log10(spans[-1].error_uv / truth)).max() < 1.5
    if not limits:
        assert np.mean([s.faulty for s in spans], 0).argmax() == 3


def test_blanked_pulses_cost_little_and_come_out_marked(link_models, signal):
    model, counts = link_models(0)[0], signal[:6005]
    mask = np.outer(np.arange(len(counts)) % 8 == 3, np.arange(8) < 2)
    spoiled = np.where(mask, 30_000, counts)
    spans = spans_of(StreamDecoder(model), sent(model, spoiled, mask))
    np.testing.assert_array_equal(np.concatenate([s.blanked for s in spans]), mask)
    blanked, clean, unblanked = (
        rms((result - counts)[~mask.any(1)]).mean()
        for result in (
            np.concatenate([s.counts for s in spans]),
            decoded(model, sent(model, counts)),
            decoded(model, sent(model, spoiled)),
        )
    )
    assert blanked < 1.2 * clean < unblanked / 3


@given(
    st.integers(1, 40),
    st.integers(1, 9),
    st.integers(1, 50),
    st.sampled_from([0, 0.02, 0.5]),
    st.integers(0, 99),
)
def test_marks_give_back_any_mask(window, channels, period, noise, seed):
    rng, samples = np.random.default_rng(seed), 6 * window + window // 2
    mask = np.outer(np.arange(samples) % period < rng.integers(4), rng.random(channels) < 0.5)
    mask ^= rng.random(mask.shape) < noise
    writer, reader = MarkWriter(window), MarkReader(window, channels)
    for first in range(0, samples, window):
        marks = writer.write(mask[first : first + window], first == 0, None)
        found, size = reader.read(marks + b"\xa5", bool(marks))
        assert size == len(marks) and np.array_equal(found, mask[first : first + window])


def test_a_steady_train_is_named_once_a_block():
    mask, writer = np.outer(np.arange(1600) % 8 == 0, np.arange(64) < 4), MarkWriter(100)
    sizes = [len(writer.write(part, n == 0, None)) for n, part in enumerate(np.split(mask, 16))]
    assert 0 < sizes[0] == sum(sizes) <= 5


def test_a_mask_must_fit(link_models, tiny_model, signal):
    for mask in (np.zeros((5, 7), bool), np.full((5, 8), 0.5)):
        with pytest.raises(LfpaeError, match="blank= must be"):
            StreamEncoder(link_models(0)[0]).push(signal[:5], mask)
    with pytest.raises(LfpaeError, match="cannot mark"):
        StreamEncoder(tiny_model).push(signal[:5], np.zeros((5, 8), bool))
