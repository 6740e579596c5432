"""One build of the layered transform's C, and the scripts that driver.c runs it on."""

import struct
import subprocess
from pathlib import Path

import numpy as np

from lfpae.exporters.c.encoder import c_encoder
from lfpae.exporters.image import parameter_image
from lfpae.exporters.vectors import make_events, trial_counts
from tests.codecs.transform.test_block_coder import any_values
from tests.exporters.c_bench import model_of

ACCEPTED, NOT_AN_IMAGE, OTHER_VERSION, DAMAGED, TOO_LARGE, OUT_OF_RANGE, OTHER_STREAM = range(7)
ROOMY = {
    "MAX_CHANNELS": 41,
    "MAX_WINDOW": 43,
    "MAX_COEFFICIENTS": 1000,
    "MAX_COMPONENTS": 500,
    "MAX_HISTORY": 4,
    "PAYLOAD_BYTES": 100_000,
    "MAX_PARITY_BYTES": 40,
    "MAX_PARITY_SPAN": 240,
    "BOUNDED": 1,
}
FLUSH = b"F"
_SANITIZE = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")


class Firmware:
    def __init__(self, folder, codec, options, flags=_SANITIZE, **limits):
        c_encoder(codec, options, "000000").write(folder / "c")
        sources = [file for file in folder.glob("c/*.c") if file.name != "check.c"]
        defined = [f"-DLFPAE_{name}={value}" for name, value in limits.items()]
        self._program, driver = folder / "driver", Path(__file__).with_name("driver.c")
        strict = ["-Wall", "-Wextra", "-Werror", f"-I{folder / 'c'}"]
        command = ["cc", *strict, *flags, *defined, *sources, driver, "-o", self._program]
        subprocess.run(command, check=True)

    def run(self, script):
        """Each image's verdict and each packet, in order."""
        done = subprocess.run(self._program, input=script, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        found, at = [], 0
        while at < len(done.stdout):
            (length,), at = struct.unpack_from("<i", done.stdout, at), at + 4
            found.append(done.stdout[at : (at := at + length)] if length > 0 else -length)
        return found


def start(image, boot=0):
    return b"S" + struct.pack("<2I", boot, len(image)) + image


def update(image):
    return b"U" + start(image)[1:]


def push(counts, blank=False):
    mask = np.broadcast_to(blank, counts.shape).astype(np.uint8)
    samples = np.hstack([np.ascontiguousarray(counts, "<i2").view(np.uint8), mask])
    return b"P" + struct.pack("<2I", *counts.shape) + samples.tobytes()


def streams(codec, options, counts, blank, boot=2**32 - 5):
    """What Python gives for a stream with an update in it, and the script of that stream."""
    model = model_of(codec)
    events = make_events(model, options, counts, blank, boot)
    at = events.update_sample
    script = start(parameter_image(codec, options, model.fingerprint), boot)
    script += push(counts[:at], blank[:at]) + update(events.image) + push(counts[at:], blank[at:])
    early = at // codec.window_samples
    return [ACCEPTED, *events.packets[:early], ACCEPTED, *events.packets[early:]], script + FLUSH


def hostile_counts(rng, codec):
    """Ordinary signal, in which stretches of some channels or all give way to anything."""
    samples = rng.integers(1, 40 * codec.window_samples)
    counts = trial_counts(codec, 50 * codec.window_samples)[-samples:]
    for _ in range(12):
        first, stop = np.sort(rng.integers(0, samples + 1, 2))
        chosen = rng.random(codec.channels) < rng.choice([0.1, 0.1, 1])
        shape = (rng.choice([1, stop - first]), chosen.sum())
        counts[first:stop, chosen] = any_values(rng, np.dtype("i2"), shape)
    return counts


def hostile_blanks(rng, shape):
    """Stretches of trains, of stray samples, and of the pattern that takes the most bytes."""
    blank, (samples, channels) = np.zeros(shape, bool), np.indices(shape)
    for kind in rng.integers(4, size=rng.integers(6)):
        stretch, period = slice(*np.sort(rng.integers(0, shape[0] + 1, 2))), rng.integers(1, 90)
        train = (samples % period <= rng.integers(period)) & (rng.random(shape[1]) < 0.4)
        strays = rng.random(shape) < rng.choice([0.002, 0.05, 0.9])
        blank[stretch] = (train, train, strays, (samples + channels) % 2)[kind][stretch]
    return blank
