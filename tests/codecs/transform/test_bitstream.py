"""The decoder printed in docs/reference/transform-bitstream.md reads what the codec writes."""

import re

import numpy as np
import pytest

from lfpae.codecs.transform.coefficient_model import STORED_NAMES
from lfpae.codecs.transform.decoding import decoder_input
from lfpae.integer.interpreter import run, to_windows
from tests.paths import DOCS
from tests.training.transform.fits import TINY, held_out, signal, stored_codec, usual_codec

PAGE = DOCS / "reference/transform-bitstream.md"
STEPS = [24, 25, 24, 3, 127, 40, 24, 24]


def documented_decoder(codec, payload):
    model = codec.model
    names = {name: field.tolist() for name, field in zip(STORED_NAMES, model, strict=True)} | {
        "N": len(model.scales),
        "R": int(model.band_rows.sum()),
        "T": len(model.tap_targets),
        "C": codec.channels,
        "can_spill": codec.graph.output.size > len(model.scales),
        "position": 0,
        "byte": lambda i: payload[i] if i < len(payload) else 0,
        "clamp": lambda x, a, b: max(a, min(x, b)),
        "sat": lambda x, n: max(-n, min(x, n)),
    }
    for code in re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
        exec(code, names)
    return names


@pytest.mark.parametrize("tiny", [False, True])
def test_the_documented_decoder_agrees(tiny):
    codec = usual_codec(TINY) if tiny else stored_codec()
    windows = to_windows(held_out(signal(codec.channels)), codec.window_samples)[: len(STEPS)].copy()
    windows[6, 20:, 3] = 32767
    block, outputs = codec.new_block(), run(codec.graph, windows).output[:, 0]
    packets = [block.encode(output, s)[0][0] for output, s in zip(outputs, STEPS, strict=True)]
    payload = b"".join(packets)
    expected = codec.new_block().decode(payload, len(STEPS))
    assert expected.spilled.any() != tiny

    decoder = documented_decoder(codec, payload)
    found = np.array(list(decoder["read_block"](len(STEPS))), np.float32)
    assert np.array_equal(found, decoder_input(expected))
    assert decoder["position"] == len(payload)
