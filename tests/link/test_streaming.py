import numpy as np
import pytest

import lfpae
from lfpae import LfpaeError, StreamDecoder, StreamEncoder
from lfpae.container.lfpz import LfpzReader
from lfpae.link.packet import frame_packet, parse_packet


def encoded(model, counts, **options):
    encoder = StreamEncoder(model, **options)
    return encoder.push(counts) + encoder.flush()


def received(decoder, packets, samples=None):
    spans = [span for packet in packets for span in decoder.push(packet)] + decoder.flush(samples)
    assert [span.start for span in spans] == [0, *(span.stop for span in spans[:-1])]
    return spans


def missing_windows(spans):
    return [w for s in spans if s.counts is None for w in range(s.start // 100, -(-s.stop // 100))]


def assert_right(spans, expected):
    for span in spans:
        if span.counts is not None and not span.degraded:
            np.testing.assert_allclose(span.counts, expected[span.start : span.stop], atol=1)


@pytest.fixture(scope="module", params=[False, True], ids=["at once", "looks ahead"])
def link(request, tmp_path_factory, synthetic_npy):
    """A model that writes version 1, the packets of four blocks, and what they decode to."""
    quick = ["trainer.max_steps=0", "model.block_windows=7", "model.activation_bits=8"]
    folder, counts = tmp_path_factory.mktemp("link") / "model", np.load(synthetic_npy)[:2800]
    settings = [*quick, f"model.lookahead={request.param}"]
    model = lfpae.train(synthetic_npy, folder, ratio=30, settings=settings).model
    packets = encoded(model, counts)
    spans = received(StreamDecoder(model), packets)
    return model, packets, np.concatenate([span.counts for span in spans])


# A last window of 10 samples is mirrored into the window before it, unless it opens a block.
@pytest.mark.parametrize("samples", [10, 710, 1610, 2100])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tiny_model", {"max_packet_bytes": 64}),
        ("transform_model", {}),
        ("transform_model", {"ratio": 50, "max_packet_bytes": 36}),
    ],
)
def test_a_stream_equals_a_file(request, tmp_path, synthetic_npy, name, options, samples):
    model = lfpae.load_model(request.getfixturevalue(name))
    counts = np.load(synthetic_npy)[:samples]
    encoder, packets = StreamEncoder(model, **options), []
    for piece in np.split(counts, [0, 1, 99, 100, 350, 1705]):
        packets += encoder.push(piece)
        assert len(packets) == encoder.samples // 100
    packets += encoder.flush()

    recording = lfpae.open_recording(counts, fs=2000)
    file = lfpae.compress(model, recording, tmp_path / "x.lfpz", **options).path
    with LfpzReader(file) as reader:
        written = b"".join(block.payload for block in reader.blocks())
    spans = received(StreamDecoder(model), packets, samples)
    assert b"".join(span.payload for span in spans) == written
    expected = np.load(lfpae.decompress(file, tmp_path / "x.npy").path)
    np.testing.assert_allclose(
        np.concatenate([s.counts for s in spans])[:samples], expected, atol=1
    )


def test_a_window_waits_only_for_a_decoder_that_looks_ahead_in_its_block(link):
    model, packets, _ = link
    decoder = StreamDecoder(model)
    expected = [0, 1, 1, 1, 1, 1, 2, 0, 1] if model.codec.lookahead_windows else [1] * 9
    assert [len(decoder.push(packet)) for packet in packets[:9]] == expected


@pytest.mark.parametrize(
    ("order", "missing", "degraded", "late"),
    [
        ([*range(9), *range(10, 28)], range(9, 14), [8], 0),
        ([*range(7), *range(8, 28)], range(7, 14), [], 0),
        ([*range(9), 8, 0, *range(9, 28)], [], [], 2),
        ([*range(9), 10, 9, *range(11, 28)], range(9, 14), [8], 1),
        ([*range(6), 7, 6, *range(8, 28)], [6], [5], 1),
        (range(3, 28), range(7), [], 0),
        (range(25), range(25, 28), [24], 0),
        ([], range(28), [], 0),
    ],
)
def test_a_fault_costs_the_rest_of_its_block(link, order, missing, degraded, late):
    model, packets, expected = link
    decoder = StreamDecoder(model)
    spans = received(decoder, [packets[index] for index in order], 2800)
    assert missing_windows(spans) == list(missing) and decoder.late_packets == late
    assert [span.start // 100 for span in spans if span.degraded] == (
        degraded if model.codec.lookahead_windows else []
    )
    assert_right(spans, expected)


def test_damaged_packets_are_lost(link):
    model, packets, expected = link
    packets, decoder = list(packets), StreamDecoder(model)
    packets[5] = packets[5][:4] + bytes([packets[5][4] ^ 1]) + packets[5][5:]
    packets[13] = b""
    packets[19] = frame_packet(19, parse_packet(packets[19])[1] + b"\0")
    spans = received(decoder, packets)
    assert missing_windows(spans) == [5, 6, 13, 19, 20] and decoder.damaged_packets == 3
    assert_right(spans, expected)


def test_an_autoencoder_loses_only_the_window(tiny_model, synthetic_npy):
    packets = encoded(tiny_model, np.load(synthetic_npy)[:500])
    spans = received(StreamDecoder(tiny_model), packets[:2] + packets[3:])
    assert missing_windows(spans) == [2] and not any(span.degraded for span in spans)


def test_sequence_numbers_wrap_with_a_block(link, synthetic_npy):
    model, _, expected = link
    encoder, first = StreamEncoder(model), 65534 - 14
    encoder.samples, encoder._sender.window = 100 * first, first  # as if 55 minutes had passed
    packets = encoder.push(np.load(synthetic_npy)[:2800])
    assert [parse_packet(packet)[0] for packet in packets[12:16]] == [65532, 65533, 0, 1]
    spans = received(StreamDecoder(model), packets[:13] + packets[14:] + packets[12:13])
    assert [(s.start // 100, s.stop // 100) for s in spans if s.counts is None] == [
        (0, first),
        (first + 13, first + 14),
    ]
    np.testing.assert_allclose(
        [s.counts for s in spans[-14:]], np.split(expected[1400:], 14), atol=1
    )


def test_a_long_silence_is_told_from_a_stray_packet(link):
    model, packets, _ = link
    later = [frame_packet(42000 + n, parse_packet(packets[n])[1]) for n in range(7)]
    assert not missing_windows(
        received(StreamDecoder(model), [*packets[:3], later[0], *packets[3:]])
    )
    spans = received(StreamDecoder(model), packets[:7] + later)
    assert missing_windows(spans) == list(range(7, 42000)) and spans[-1].stop == 4200700


def test_a_restart_begins_a_segment_and_stale_packets_invent_no_gap(link, synthetic_npy):
    model, packets, expected = link
    again, decoder = encoded(model, np.load(synthetic_npy)[3000:7000]), StreamDecoder(model)
    arrived = [*packets, *packets[:2], *again[:9], *packets[20:22], *again[9:]]
    spans = [span for packet in arrived for span in decoder.push(packet)] + decoder.flush()
    assert [max(s.stop for s in spans if s.segment == n) for n in (0, 1)] == [2800, 4000]
    assert not missing_windows(spans) and decoder.late_packets == 4
    assert_right([span for span in spans if span.segment == 0], expected)


def test_after_a_wrap_a_late_packet_is_no_restart_and_a_restart_is(link):
    model, packets, _ = link
    decoder, payloads = StreamDecoder(model), [parse_packet(packet)[1] for packet in packets]
    for n in (*range(1, 28), 30_002, 60_004, 65_527):
        decoder.push(frame_packet(n, payloads[n % 7]))
    lap = [frame_packet(n, payloads[7 + n]) for n in (0, 1, 2, 4, 3, *range(5, 14))]
    assert {span.segment for packet in lap for span in decoder.push(packet)} == {0}
    for n in (30_009, 40_012):
        decoder.push(frame_packet(n, payloads[14]))
    again = [
        span
        for packet in packets[14:21]
        for span in decoder.push(
            frame_packet(parse_packet(packet)[0] + 21, parse_packet(packet)[1])
        )
    ]
    assert (again[-1].segment, again[-1].stop) == (1, 4200)


def test_mistakes(link):
    model, packets, _ = link
    encoder = StreamEncoder(model)
    for counts in (
        np.zeros(8, int),
        np.zeros((8, 9), int),
        np.zeros((1, 8)),
        np.full((1, 8), 2**15),
    ):
        with pytest.raises(LfpaeError):
            encoder.push(counts)
    assert encoder.flush() == []
    with pytest.raises(LfpaeError, match="flushed"):
        encoder.push(np.zeros((1, 8), int))
    with pytest.raises(LfpaeError, match="one packet at a time"):
        StreamDecoder(model).push(packets)
    with pytest.raises(LfpaeError, match="Give 2 or more"):
        StreamEncoder(model, max_packet_bytes=1)
