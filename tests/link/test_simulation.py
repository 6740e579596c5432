import json

import numpy as np
import pytest

import lfpae
from lfpae import LfpaeError
from lfpae.cli.main import main
from lfpae.link.faults import LinkFaults
from lfpae.link.packet import frame_packet, parse_packet

# A fault that is asked for, and never happens.
UNHARMED = {"link.packet_loss": 1e-12}


@pytest.fixture(scope="module")
def trials(synthetic_npy):
    """Five segments, each ending in a partial window."""
    return lfpae.open_recording(np.load(synthetic_npy).reshape(5, 1610, 8), fs=2000)


@pytest.fixture(scope="module", params=["huffman", "klt_dct", "event"])
def classical_model(request, synthetic_npy, tmp_path_factory):
    out = tmp_path_factory.mktemp("model") / request.param
    return lfpae.train(synthetic_npy, out, model=request.param).model


def assert_unharmed(model, recording, **options):
    plain = lfpae.evaluate(model, recording, interval_s=1, **options)
    linked = lfpae.evaluate(model, recording, interval_s=1, settings=UNHARMED, **options)
    assert plain.to_json()["link"] is None
    assert (linked.link.packets_sent, linked.link.windows_lost) == (plain.rate.packets, 0)
    assert linked.rate == plain.rate
    # A stream of lone windows mirrors a last partial one within itself.
    assert linked.scores.sndr_db == pytest.approx(plain.scores.sndr_db, abs=0.05)
    over_time = [[part.sndr_db for part in result.over_time[:4]] for result in (plain, linked)]
    np.testing.assert_allclose(*over_time, atol=0.05)


def test_an_unharmed_link_scores_as_the_file_does(either_model, trials):
    assert_unharmed(either_model, trials)


def test_rate_control_runs_on_through_segments(transform_model, trials):
    assert_unharmed(transform_model, trials, ratio=45)


def test_classical_codecs_cross_the_link_too(classical_model, trials):
    assert_unharmed(classical_model, trials)
    result = lfpae.evaluate(classical_model, trials, settings={"link.packet_loss": 0.2})
    assert result.link.windows_lost >= result.link.packets_lost > 0
    assert result.scores.sndr_db < result.link.received_sndr_db
    json.dumps(result.to_json(), allow_nan=False)


def test_the_report_is_of_the_stream_encoders_packets(either_model, synthetic_npy):
    counts, encoder = np.load(synthetic_npy), lfpae.StreamEncoder(either_model)
    sent = encoder.push(counts) + encoder.flush()
    arrived = list(LinkFaults(2e-4, 0.05, 1).transmit(sent))
    decoder = lfpae.StreamDecoder(either_model)
    spans = [span for packet in arrived if packet for span in decoder.push(packet)]
    decoded = np.full(counts.shape, np.nan)
    for span in (spans := spans + decoder.flush(len(counts))):
        if span.counts is not None:
            decoded[span.start : span.stop] = span.counts[: len(counts) - span.start]
    came = ~np.isnan(decoded[:, 0])
    errors = (counts - decoded)[came] ** 2

    faults = {"bit_error_rate": 2e-4, "packet_loss": 0.05, "seed": 1}
    result = lfpae.evaluate(either_model, synthetic_npy, settings={"link": faults})
    link = result.link
    assert link.packets_lost == arrived.count(None) > 0
    assert link.packets_rejected == decoder.damaged_packets > 0
    assert link.windows_lost == np.sum(~came[::100])
    assert link.windows_degraded == sum(span.degraded for span in spans)
    assert link.missing_share == pytest.approx(1 - came.mean())
    assert link.longest_gap_ms == np.diff(np.flatnonzero(np.r_[1, came, 1])).max() / 2 - 0.5
    expected_db = np.mean(10 * np.log10(counts[came].var(0) / errors.mean(0)))
    assert link.received_sndr_db == pytest.approx(expected_db)
    assert link.faultless_sndr_db == lfpae.evaluate(either_model, synthetic_npy).scores.sndr_db


def test_a_gap_at_the_start_is_filled_without_the_offset_counting(
    monkeypatch, synthetic_npy, tmp_path
):
    def transmit(_, packets):
        return (packet if n else None for n, packet in enumerate(packets))

    monkeypatch.setattr(LinkFaults, "transmit", transmit)
    counts = np.load(synthetic_npy)
    counts = counts // 8 + 20_000
    recording = lfpae.open_recording(counts, fs=2000)
    model = lfpae.train(
        recording, tmp_path / "model", model="huffman", settings={"model.block_windows": 1}
    ).model
    size = model.codec.window_samples
    errors = counts[:size] - np.rint(counts[size : 2 * size].mean(0))
    scores = lfpae.evaluate(model, recording, settings=UNHARMED).scores
    assert scores.mean_squared_error == pytest.approx(np.sum(errors**2) / counts.size)


def test_damage_that_passes_the_checksum_is_counted_and_survived(monkeypatch, tiny_model, trials):
    def transmit(_, packets):
        for n, packet in enumerate(packets):
            yield frame_packet(700, parse_packet(packet)[1]) if n == 7 else packet

    monkeypatch.setattr(LinkFaults, "transmit", transmit)
    link = lfpae.evaluate(tiny_model, trials, settings=UNHARMED).link
    assert (link.packets_undetected, link.packets_rejected, link.windows_lost) == (1, 0, 10)


def test_the_command_reports_a_dead_link(tiny_model, synthetic_npy, capsys):
    assert main(["evaluate", str(tiny_model), str(synthetic_npy), "link.packet_loss=1"]) == 0
    text = capsys.readouterr().out
    assert "81 sent: 81 lost" in text
    assert "100.00% of the samples" in text


def test_a_codec_for_files_says_that_it_cannot_stream(synthetic_npy, tmp_path):
    pytest.importorskip("zstandard")
    model = lfpae.train(synthetic_npy, tmp_path / "model", model="zstd").model
    with pytest.raises(LfpaeError, match=r"cannot stream.*model=huffman"):
        lfpae.evaluate(model, synthetic_npy, settings=UNHARMED)
