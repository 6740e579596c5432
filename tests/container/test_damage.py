"""Real files, packets and folders, with bits flipped and ends cut off: right data, or an error."""

import shutil
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lfpae
from lfpae.container.lfpz import LfpzReader
from lfpae.container.lfpz.frames import pack_frame
from lfpae.container.model_folder import load_weights
from lfpae.errors import LfpaeError
from lfpae.workflows.decompress.decoded_file import DecodedFile
from tests.paths import STORED

RANDOM = st.randoms(use_true_random=True)


def spoil(data, random, first=0):
    """With up to four bits flipped and perhaps a cut; and the offsets that were touched."""
    flips = random.sample(range(8 * first, 8 * len(data)), random.randrange(5))
    spoilt = bytearray(data)
    for bit in flips:
        spoilt[bit // 8] ^= 1 << bit % 8
    end = random.randrange(first, len(data)) if not flips or random.random() < 0.3 else len(data)
    return bytes(spoilt[:end]), {bit // 8 for bit in flips} | set(range(end, len(data)))


def decoded(path, model=None, recover=False):
    with DecodedFile(path, model, recover) as file:
        return [part.read(0, part.samples) for part in file.recording().segments], file.gaps()


@pytest.mark.parametrize("name", ["transform-tiny-v1/bare.lfpz", "huffman-v1/embedded.lfpz"])
def test_a_file_is_refused_and_recovery_loses_just_the_blocks_hit(tmp_path, name):
    source, path = STORED / name, tmp_path / "x.lfpz"
    model, data = lfpae.load_model(source.parent / "model"), source.read_bytes()
    right, _ = decoded(source, model)
    with LfpzReader(source) as reader:
        blocks, front = list(reader.blocks()), reader.header_bytes - reader.embedded_bytes
        sizes = (len(pack_frame(0, block.payload, 0)) for block in blocks)
        edges = list(accumulate(sizes, initial=reader.header_bytes))

    @settings(max_examples=30)
    @given(RANDOM)
    def check(random):
        spoilt, touched = spoil(data, random)
        path.write_bytes(spoilt)
        with pytest.raises(LfpaeError):
            decoded(path, model)
        if min(touched) < front:
            with pytest.raises(LfpaeError):
                decoded(path, model, recover=True)
            return
        lost, listed = ([np.zeros(len(part), bool) for part in right] for _ in range(2))
        for block, start, stop in zip(blocks, edges, edges[1:], strict=False):
            hit = not touched.isdisjoint(range(start, stop))
            lost[block.segment][block.start :][: block.samples] = hit
        segments, gaps = decoded(path, model, recover=True)
        for gap in gaps:
            listed[gap.segment][gap.start : gap.stop] = True
        lost = np.concatenate(lost)
        assert np.array_equal(np.concatenate(listed), lost)
        assert np.array_equal(np.concatenate(segments), np.concatenate(right) * ~lost[:, None])

    check()


@pytest.mark.parametrize("case", ["transform-tiny-v1", "autoencoder-v1", "huffman-v1"])
def test_a_link_gives_the_right_samples_or_says_that_they_are_missing(case):
    model = lfpae.load_model(STORED / case / "model")
    codec, chain = model.codec, model.codec.chain_windows
    counts = np.load(STORED / case / "input.npy")[: 20 * codec.window_samples]
    packets = lfpae.StreamEncoder(model).push(counts)

    def receive(arrived):
        decoder = lfpae.StreamDecoder(model)
        spans = [span for packet in arrived for span in decoder.push(packet)]
        return spans + decoder.flush(len(counts)), decoder.damaged_packets

    right = np.concatenate([span.counts for span in receive(packets)[0]])

    @settings(max_examples=25)
    @given(RANDOM)
    def check(random):
        hit = random.sample(range(len(packets)), random.randint(1, 3))
        arrived = [spoil(data, random)[0] if n in hit else data for n, data in enumerate(packets)]
        spans, damaged = receive(arrived)
        assert damaged == len(hit)
        missing = []
        for span in spans:
            first, stop = span.start // codec.window_samples, span.stop // codec.window_samples
            if span.counts is None:
                missing += range(first, stop)
            elif span.degraded:
                assert stop in hit
            else:
                assert np.array_equal(span.counts, right[span.start : span.stop])
        due = {n for h in hit for n in range(h, min(h - h % chain + chain, len(packets)))}
        assert missing == sorted(due)

    check()


@pytest.mark.parametrize(
    "file", sorted((STORED / "dense-v1/model").iterdir()), ids=lambda p: p.name
)
def test_a_model_folder_is_the_same_model_or_is_refused(tmp_path, file):
    folder = shutil.copytree(file.parent, tmp_path / "model")
    right, data = lfpae.load_model(folder), file.read_bytes()
    weights = load_weights(right)

    @given(RANDOM)
    def check(random):
        (folder / file.name).write_bytes(spoil(data, random)[0])
        try:
            model = lfpae.load_model(folder)
        except LfpaeError:
            assert file.name != "training_log.csv"
            return
        assert file.suffix in (".json", ".csv") and model == right
        np.testing.assert_equal(load_weights(model), weights)

    check()
