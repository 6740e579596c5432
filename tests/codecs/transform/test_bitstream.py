"""The decoders printed in the docs read what the codecs write."""

import re

import numpy as np
import pytest

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.transform.coefficient_model import STORED_NAMES
from lfpae.codecs.transform.decoding import decoder_input
from lfpae.codecs.transform.layered.temporal import unfolded
from lfpae.integer.interpreter import run, to_windows
from tests.paths import DOCS
from tests.training.transform.fits import TINY, held_out, signal, stored_codec, usual_codec

PAGES = [DOCS / f"reference/{kind}-bitstream.md" for kind in ("transform", "layered")]
STEPS = [24, 25, 24, 3, 127, 40, 24, 24]


def documented_decoder(codec, payload):
    model = codec.model
    names = {name: field.tolist() for name, field in zip(STORED_NAMES, model, strict=True)} | {
        "N": len(model.scales),
        "B": len(model.band_rows),
        "R": int(model.band_rows.sum()),
        "W": codec.window_samples,
        "T": len(model.tap_targets),
        "C": codec.channels,
        "can_spill": codec.graph.output.size > len(model.scales),
        "position": 0,
        "byte": lambda i: payload[i] if i < len(payload) else 0,
        "clamp": lambda x, a, b: max(a, min(x, b)),
        "sat": lambda x, n: max(-n, min(x, n)),
    }
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, names)
    return names


@pytest.mark.parametrize("tiny", [False, True])
def test_the_documented_decoder_agrees(tiny):
    codec = usual_codec(TINY) if tiny else stored_codec()
    windows = to_windows(held_out(signal(codec.channels)), codec.window_samples)[
        : len(STEPS)
    ].copy()
    windows[6, 10:, 3] = 32767
    block, outputs = codec.new_block(), run(codec.graph, windows).output[:, 0]
    packets = [block.encode(output, s)[0][0] for output, s in zip(outputs, STEPS, strict=True)]
    payload = b"".join(packets)
    expected = codec.new_block().decode(payload, len(STEPS))
    assert expected.spilled.any() != tiny

    decoder = documented_decoder(codec, payload)
    found = np.array(list(decoder["read_block"](len(STEPS))), np.float32)
    assert np.array_equal(found, decoder_input(expected))
    assert decoder["position"] == len(payload)


@pytest.mark.parametrize(
    "options", [{}, {"ratio": 8}, {"max_packet_bytes": 20}, {"max_error": 0}, {"max_error": 90}]
)
def test_the_documented_layered_decoder_agrees(options):
    codec, counts = usual_codec(), held_out(signal())[:800].copy()
    counts[150:, 3] = 32767
    counts[200:650, 9] += np.random.default_rng(0).integers(-3000, 3000, 450, np.int16)
    payload = codec.start_encoding(EncodeOptions(**options))(counts).payload
    names, ours = documented_decoder(codec, payload), codec.new_decoder()
    names |= {name: field.tolist() for name, field in codec.parameters._asdict().items()}
    names["cosines"] = unfolded(codec.parameters.dct, 100).tolist()
    windows = zip(names["read_layered_block"](8), ours.read_each(payload, 8), strict=True)
    for (rows, status, bounded), (expected,) in windows:
        assert (rows, status) == (ours.work.decoded.tolist(), ours.block.status.tolist())
        assert bounded == (expected.tolist() if "max_error" in options else None)
    assert names["position"] == len(payload)
    # So tight a cap leaves no bytes to isolate a channel.
    assert bool(status[3] & 4) != ("max_packet_bytes" in options)
