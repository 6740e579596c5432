"""From a recording to packets, to a file, and to a model trained on that file."""

import io
import json
import subprocess
import sys
import time

import numpy as np
import pytest

import lfpae
from lfpae import LfpaeError, StreamDecoder, StreamEncoder
from lfpae.cli.main import main

QUICK = {"trainer.max_steps": 1}


def read(file, **given):
    result = lfpae.decompress(file, file.with_suffix(".npy"), overwrite=True, **given)
    return np.load(result.path), result


def packets_of(model, counts, boot=0, blank=None):
    encoder = StreamEncoder(model, boot=boot)
    return encoder.push(counts, blank) + encoder.flush()


def test_a_capture_decodes_as_the_compressed_file_does(
    either_model, synthetic_npy, tmp_path, capsys
):
    model, capture, file = str(either_model), tmp_path / "x.bin", tmp_path / "x.lfpz"
    assert main(["send", model, str(synthetic_npy), f"out={capture}"]) == 0
    assert main(["receive", model, str(capture), f"out={file}"]) == 0
    assert "81 found" in capsys.readouterr().out
    expected = read(lfpae.compress(model, synthetic_npy, tmp_path / "y.lfpz").path)[0]
    np.testing.assert_allclose(read(file)[0][:8000], expected[:8000], atol=1)
    assert capture.stat().st_size == lfpae.evaluate(model, synthetic_npy).rate.link_bytes


@pytest.mark.parametrize("loss", [0, 0.05])
def test_damage_leaves_gaps_at_their_times_and_restarts_are_segments(
    link_models, signal, tmp_path, loss
):
    model = link_models(loss)[0]
    first, second = packets_of(model, signal[:6000]), packets_of(model, signal[:1010], boot=1)
    whole = read(
        lfpae.receive(model, io.BytesIO(b"".join(first + second)), tmp_path / "a.lfpz").path
    )[0]
    noise = np.random.default_rng(0).bytes(3000)
    damaged = [
        noise[:50],
        *first[:15],
        first[15][:-3],
        *first[16:100],
        noise,
        *first[200:],
        *second,
    ]
    result = lfpae.receive(model, io.BytesIO(b"".join(damaged)), tmp_path / "b.lfpz")
    counts, decoded = read(result.path)
    assert decoded.segment_samples == (6000, 1010) and result.skipped_bytes >= 3050
    assert list(decoded.gaps) == [*([] if loss else [(0, 300, 360)]), (0, 2000, 4080)]
    for _, start, stop in decoded.gaps:
        whole[start:stop] = 0
    np.testing.assert_array_equal(counts, whole)


def test_quality_and_updates_reach_the_file_and_what_is_made_of_it(
    link_models, signal, tmp_path, capsys
):
    old, new = link_models(0)
    counts, mask = signal.copy(), np.outer(np.arange(len(signal)) % 50 == 0, np.arange(8) == 6)
    counts[4000:8000, 2] = np.random.default_rng(0).integers(-30_000, 30_000, 4000)
    encoder = StreamEncoder(old)
    packets = encoder.push(counts[:9000], mask[:9000])
    encoder.update(new)
    packets += encoder.push(counts[9000:], mask[9000:]) + encoder.flush()
    decoder = StreamDecoder(old, new)
    spans = [span for packet in packets for span in decoder.push(packet)]
    file = lfpae.receive([old, new], io.BytesIO(b"".join(packets)), tmp_path / "x.lfpz").path

    facts = lfpae.info(file).to_json()
    assert facts["fingerprints"] == [old.fingerprint, new.fingerprint]
    assert facts["blanked_samples"] == mask.sum() and np.argmax(facts["error_uv"]) == 2
    assert facts["faulty_channels"]["ch2"] == pytest.approx(0.25, abs=0.05)
    assert main(["info", str(file)]) == 0 and "Reported error" in capsys.readouterr().out

    part, result = read(file, start_s=5, stop_s=16)
    np.testing.assert_allclose(part, np.concatenate([s.counts for s in spans])[5000:], atol=1)
    np.testing.assert_array_equal(np.load(result.blanked), mask[5000:])
    sidecar = json.loads(result.sidecar.read_text())
    assert sidecar["error_uv"][-1]["values"] == pytest.approx(spans[-1].error_uv, rel=0.01)
    marked = np.zeros(part.shape, bool)
    for fault in sidecar["faulty"]:
        marked[fault["start"] : fault["stop"], fault["channel"]] = True
    np.testing.assert_array_equal(marked, np.repeat([s.faulty for s in spans], 20, 0)[5000:])
    assert any("blanked" in note for note in lfpae.open_recording(result.path).notes)

    pynwb = pytest.importorskip("pynwb")
    with pynwb.NWBHDF5IO(lfpae.decompress(file, tmp_path / "n.nwb").path) as nwb:
        written = nwb.read()
        assert written.analysis["error_uv"].data.shape == (2, 8) and len(written.invalid_times)
    assert lfpae.open_compressed(file).get_traces(0, 5000, 5010).tolist() == part[:10].tolist()


def test_a_receiver_that_is_killed_keeps_what_came(link_models, signal, tmp_path):
    model, file = link_models(0)[0], tmp_path / "x.lfpz"
    command = [sys.executable, "-m", "lfpae", "receive", model.path, "-", f"out={file}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as receiver:
        receiver.stdin.write(b"".join(StreamEncoder(model).push(signal[:1000])))
        receiver.stdin.flush()
        samples = 0
        while samples < 1000 and receiver.poll() is None:
            time.sleep(0.2)
            if file.exists() and file.stat().st_size > len(model.parts.encoder) + 2000:
                samples = lfpae.info(file, settings={"recover": True}).facts["samples"]
        receiver.kill()
    with pytest.raises(LfpaeError, match="was killed"):
        read(file)
    assert len(read(file, recover=True)[0]) == 1000


def test_a_damaged_file_loses_only_its_block(link_models, signal, tmp_path):
    model = link_models(0)[0]
    capture = io.BytesIO(b"".join(packets_of(model, signal[:2400])))
    file = lfpae.receive(model, capture, tmp_path / "x.lfpz").path
    data = bytearray(file.read_bytes())
    data[-3000] ^= 1
    file.write_bytes(data)
    with pytest.raises(LfpaeError, match="recover=true"):
        read(file)
    ((_, start, stop),) = read(file, recover=True)[1].gaps
    assert stop - start == model.codec.block_samples


def test_a_receiver_that_joins_on_day_30_can_write_what_it_got(link_models, signal, tmp_path):
    old, new = link_models(0)
    encoder = StreamEncoder(old)
    encoder.samples, encoder._sender.window = 20 * 130_000_002, 130_000_002
    packets = encoder.push(signal)
    capture = b"".join([*packets_of(new, signal[:1000]), *packets[:60], *packets[300:]])
    file = lfpae.receive(old, io.BytesIO(capture), tmp_path / "x.lfpz").path
    assert lfpae.info(file).facts["gaps"][0] == {"segment": 0, "start": 0, "stop": 1000}
    with pytest.raises(LfpaeError, match=r"start_s=2600001.04\."):
        read(file)
    assert read(file, start_s=2600001.04)[1].gaps == ((0, 1200, 6000),)


def test_a_mistake_destroys_nothing(link_models, signal, tmp_path):
    old, new = link_models(0)
    capture, file = tmp_path / "x.bin", tmp_path / "x.lfpz"
    capture.write_bytes(b"".join(packets_of(new, signal[:500])))
    file.write_text("kept")
    for given, message in [
        ((old, capture, file), "name another model"),
        ((old, io.BytesIO(bytes(999)), file), "holds no block"),
        ((new, capture, capture), "would destroy"),
        ((new, tmp_path / "none", file), "does not exist"),
    ]:
        with pytest.raises(LfpaeError, match=message):
            lfpae.receive(*given, overwrite=True)
    assert file.read_text() == "kept"


def test_retraining_on_what_was_sent_wins_back_drifted_gains(tmp_path):
    recording = lfpae.synthetic_recording(seconds=30, channels=32, fs_hz=1000, seed=3)
    counts = recording.segments[0].read(0, recording.samples)
    counts = counts // 4 + np.rint(2 * counts[:, :1]).astype(np.int16)
    gains = np.random.default_rng(0).uniform(0.6, 1.4, 32)
    before, after = (
        lfpae.open_recording(x.astype(np.int16), fs=1000) for x in (counts, counts * gains)
    )
    old = lfpae.train(before, tmp_path / "old", ratio=150, settings=QUICK).model
    file = lfpae.compress(old, after, tmp_path / "x.lfpz", ratio=150).path
    new = lfpae.train(file, tmp_path / "new", init=old, settings=QUICK)
    plain = lfpae.train(read(file)[1].path, tmp_path / "plain", init=old, settings=QUICK).model
    drifted, unrestored, mended = (
        lfpae.evaluate(*case, ratio=150).scores.sndr_db
        for case in ((old, after), (plain, after), (new.model, after))
    )
    assert drifted + 5 < mended > unrestored + 1
    assert any("decoded samples" in note for note in new.test.encoding.notes)
