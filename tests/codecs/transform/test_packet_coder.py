import numpy as np
import pytest

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.transform.block_coder import BlockCoder
from lfpae.codecs.transform.coefficient_model import EMPTY_STEP
from lfpae.codecs.transform.packet_coder import LEAST_CAP_BYTES, MOST_ATTEMPTS
from tests.training.transform.fits import held_out, signal, stored_codec, usual_codec


@pytest.fixture(scope="module")
def codec():
    return stored_codec()


@pytest.mark.parametrize("ratio", [None, 5, 300])
@pytest.mark.parametrize("cap", [2, 3, 17, 60, 400])
def test_the_cap_holds_on_full_scale_noise(codec, monkeypatch, cap, ratio):
    counts = np.random.default_rng(0).choice(np.array([-32768, 32767], np.int16), (140, 4))
    counts[60:80] = 0
    attempts, real = [], BlockCoder.encode
    monkeypatch.setattr(BlockCoder, "encode", lambda *given: attempts.append(1) or real(*given))
    encode, packets = codec.start_encoding(EncodeOptions(ratio, cap)), []
    for window in range(7):
        attempts.clear()
        packets += encode(counts[: 20 * window + 20], window).packets
        assert 1 <= len(attempts) <= MOST_ATTEMPTS and len(packets[-1]) <= cap
    assert codec.decode_block(b"".join(packets), 140).shape == counts.shape


def test_an_empty_packet_fits_the_least_cap_after_any_step(codec):
    outputs, sizes = np.zeros((1, codec.graph.output.size), np.int32), set()
    for step in range(EMPTY_STEP + 1):
        block = codec.new_block()
        block.encode(outputs, step)
        sizes.add(len(block.encode(outputs, EMPTY_STEP)[0][0]))
    assert max(sizes) == LEAST_CAP_BYTES


@pytest.mark.parametrize("make", [stored_codec, usual_codec])
def test_a_cap_takes_little_more_than_it_must(make):
    codec = make()
    counts = held_out(signal(codec.channels))[: 7 * codec.window_samples]
    free = codec.encode_block(counts).packets
    loose, tight = max(map(len, free)), min(map(len, free)) * 2 // 3
    assert codec.start_encoding(EncodeOptions(None, loose))(counts).packets == free
    capped = codec.start_encoding(EncodeOptions(None, tight))(counts).packets
    assert np.mean([len(packet) for packet in capped]) > 0.85 * tight
