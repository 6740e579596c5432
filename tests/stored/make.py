"""Adds a case to the stored files that every later lfpae must read. All of it is synthetic.

For a new codec kind or format version, name a new folder and give the settings of a small model:

    python tests/stored/make.py autoencoder-v1 model=ds_cae1 model.stem=8 \\
        'model.blocks=[[8,1],[64,2]]' trainer.steps=400 quantize.steps=50

test_stored.py finds the folder by itself. Never make a committed case again, or edit one: if its
test fails, users' files have stopped opening too.
"""

import json
import sys
from pathlib import Path

import numpy as np

import lfpae
from lfpae.codecs.base import EncodeOptions
from lfpae.exporters.image import parameter_image
from lfpae.files import atomic_folder

CHANNELS = 4
# A long segment that ends in a partial window, then enough short ones for the index to be used.
SEGMENT_SAMPLES = [3450] + [7] * 66


def write_input(folder):
    samples = sum(SEGMENT_SAMPLES)
    recording = lfpae.synthetic_recording(seconds=2, channels=CHANNELS, seed=1)
    counts = recording.segments[0].read(0, samples).copy()
    counts[1000, :2] = 32767, -32768  # so that clipping is part of the promise
    np.save(folder / "input.npy", counts)
    sidecar = {
        "fs": recording.fs_hz,
        "gain_uv": recording.info.gain_uv,
        "channel_names": [f"µ{channel}" for channel in range(CHANNELS)],
        "segment_samples": SEGMENT_SAMPLES,
        "synthetic": True,
    }
    (folder / "input.json").write_text(json.dumps(sidecar) + "\n")
    return folder / "input.npy"


def make(name, *settings):
    with atomic_folder(Path(__file__).parent / name, False, "input.npy") as folder:
        training = lfpae.synthetic_recording(seconds=20, channels=CHANNELS, seed=1)
        model = lfpae.train(training, folder / "model", settings=settings).model
        source = write_input(folder)
        if model.codec.study_only:  # it writes no file, so its scores are what is kept
            scores = lfpae.evaluate(model, source).scores.to_json()
            (folder / "scores.json").write_text(json.dumps(scores) + "\n")
            return
        lfpae.compress(model, source, folder / "embedded.lfpz")
        lfpae.compress(model, source, folder / "bare.lfpz", embed=False)
        lfpae.decompress(folder / "embedded.lfpz", folder / "decoded.npy")
        if model.codec.packet_version > 1:
            write_link_files(model, source, folder)
            (folder / "parameters.bin").write_bytes(image_of(model))


def image_of(model):
    return parameter_image(model.codec, EncodeOptions(ratio=10), model.fingerprint)


def write_link_files(model, source, folder):
    """Packets with blanked pulses and a partial last window, and the file that receives them."""
    counts = np.load(source)[: SEGMENT_SAMPLES[0]]
    encoder = lfpae.StreamEncoder(model, boot=0)
    blank = np.outer(np.arange(len(counts)) % 37 == 0, np.arange(CHANNELS) == 1)
    (folder / "packets.bin").write_bytes(b"".join(encoder.push(counts, blank) + encoder.flush()))
    lfpae.receive(model, folder / "packets.bin", folder / "received.lfpz")
    lfpae.decompress(folder / "received.lfpz", folder / "received.npy")


if __name__ == "__main__":
    make(*sys.argv[1:])
