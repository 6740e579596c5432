"""The parameter image, and the C that checks it, under the sanitisers."""

import struct
from collections import Counter
from dataclasses import replace
from zlib import crc32

import numpy as np
import pytest

import lfpae
from lfpae.codecs.base import EncodeOptions, WorkLimit
from lfpae.codecs.transform.layered.codec import LayeredCodec
from lfpae.codecs.transform.link_plan import Link
from lfpae.exporters.image import parameter_image
from lfpae.exporters.vectors import trial_counts
from tests.exporters.c_bench import PLAIN, needs_compiler
from tests.exporters.firmware import (
    ACCEPTED,
    DAMAGED,
    FLUSH,
    NOT_AN_IMAGE,
    OTHER_STREAM,
    OTHER_VERSION,
    OUT_OF_RANGE,
    TOO_LARGE,
    Firmware,
    hostile_blanks,
    push,
    start,
    update,
)
from tests.paths import STORED

# Each builds firmware under the sanitisers. `make test` has the conformance suite's cases.
pytestmark = [needs_compiler, pytest.mark.hardware]

RATED = EncodeOptions(ratio=10)
HEADER_WORDS = 48


def image_of(codec, options=RATED):
    return parameter_image(codec, options, "abcdef")


def sealed(data):
    """With its CRC made right."""
    return bytes(data[:-4]) + crc32(data[:-4]).to_bytes(4, "little")


def with_word(image, number, value):
    return sealed(image[: 4 * number] + struct.pack("<i", value) + image[4 * number + 4 :])


def test_a_refused_image_leaves_the_old_one_in_use(firmware, codec_of):
    codec = codec_of(17, 25)
    good, counts = image_of(codec), trial_counts(codec, 300)
    other = image_of(codec.retuned())
    faster = LayeredCodec(codec.model, codec.parameters, replace(codec.design, fs_hz=2001))
    fields = ["magic", "version", "bytes", "tag", *codec.c_coder(RATED).image.words]
    refused = [
        (b"", NOT_AN_IMAGE),
        (with_word(other, 0, 0), NOT_AN_IMAGE),
        (with_word(other, 1, 2), OTHER_VERSION),
        (other[:-8], DAMAGED),
        (other[:900] + bytes([other[900] ^ 1]) + other[901:], DAMAGED),
        (with_word(other, fields.index("payload_bytes"), 10**6), TOO_LARGE),
        (with_word(other, fields.index("step"), 127), OUT_OF_RANGE),
        (image_of(codec_of(7, 22)), OTHER_STREAM),
        (image_of(faster), OTHER_STREAM),
    ]
    images, verdicts = zip(*refused, strict=True)
    plain = firmware.run(start(good) + push(counts))
    found = firmware.run(start(good) + b"".join(map(update, images)) + push(counts))
    assert found == [ACCEPTED, *verdicts, *plain[1:]]
    assert firmware.run(start(good) + update(other) + push(counts))[2:] != plain[1:]


def test_without_an_image_there_are_no_packets(firmware, codec_of):
    codec = codec_of(17, 25)
    script = start(b"LFPI") + update(image_of(codec)) + push(trial_counts(codec, 60)) + FLUSH
    assert firmware.run(script) == [NOT_AN_IMAGE, OTHER_STREAM]


def test_an_export_takes_the_model_trained_again(tmp_path, link_models, signal):
    first, second = link_models(0.02)
    options = first.codec.with_own_link(PLAIN)
    images = [parameter_image(m.codec, options, m.fingerprint) for m in (first, second)]
    encoder = lfpae.StreamEncoder(first, boot=7)
    encoder.update(second)
    packets = encoder.push(signal[:999]) + encoder.flush()
    script = start(images[0], 7) + update(images[1]) + push(signal[:999]) + FLUSH
    assert Firmware(tmp_path, first.codec, options).run(script) == [ACCEPTED, ACCEPTED, *packets]


def test_other_codecs_have_no_image():
    with pytest.raises(lfpae.LfpaeError, match="no image"):
        image_of(lfpae.load_model(STORED / "dense-v1/model").codec, PLAIN)


def mutated(rng, image):
    """A few of the header's words, or a few stretches of the arrays."""
    data = np.frombuffer(image, np.uint8).copy()
    words = data.view("<i4")
    for _ in range(rng.integers(1, 4)):
        if rng.random() < 0.5:
            at = rng.integers(2, HEADER_WORDS)
            old, power = int(words[at]), 1 << int(rng.integers(32))
            value = rng.choice([0, 1, -1, old - 1, old + 1, 2 * old, old // 2, power, power - 1])
            words[at] = np.int64(value).astype(np.int32)
        else:
            stretch = data[rng.integers(4 * HEADER_WORDS, len(data)) :][: 1 << rng.integers(7)]
            extreme = rng.choice([0, 127, 128, 255])
            stretch[:] = extreme if rng.random() < 0.5 else rng.integers(256, size=len(stretch))
    return sealed(data.tobytes())


@pytest.mark.parametrize(
    "options",
    [
        EncodeOptions(link_kbps=90, work=WorkLimit(9000, 900, 1, 20, 500, 30, 2)),
        EncodeOptions(max_error=3),
    ],
    ids=["link", "bound"],
)
def test_whatever_is_accepted_is_safe_to_run(tmp_path, codec_of, options):
    """The build has no room to spare, so that a size that slipped through would overrun it."""
    codec, rng = codec_of(8, 12), np.random.default_rng(0)
    design = replace(codec.design, link=Link(90, None, 6, 20))
    codec = LayeredCodec(codec.model, codec.parameters, design)
    sizes = {"MAX_COEFFICIENTS": codec.model.scales.size, "MAX_COMPONENTS": codec.model.gains.size}
    firmware, image = Firmware(tmp_path, codec, options, **sizes), image_of(codec, options)
    counts, script = trial_counts(codec, 40 * 12), b""
    for _ in range(1500):
        first, second = (counts[at : at + 65] for at in rng.integers(len(counts) - 65, size=2))
        changed = mutated(rng, image)
        loads = (
            (start(changed), update(image))
            if rng.random() < 0.5
            else (start(image), update(changed))
        )
        script += loads[0] + push(first[:30], hostile_blanks(rng, (30, 8))) + loads[1]
        script += push(second) + FLUSH
    verdicts = Counter(each for each in firmware.run(script) if isinstance(each, int))
    assert verdicts[ACCEPTED] > 1500 and verdicts[OUT_OF_RANGE] > 300 and verdicts[TOO_LARGE] > 5
