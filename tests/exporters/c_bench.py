"""Writes a codec's C with its vectors, and builds and runs its test bench."""

import re
import shutil
import subprocess

import pytest

from lfpae.codecs.base import EncodeOptions
from lfpae.container.model_folder import Model
from lfpae.exporters.c.encoder import c_encoder
from lfpae.exporters.vectors import make_golden, write_vectors
from lfpae.recordings.recording import SignalInfo

needs_compiler = pytest.mark.skipif(
    not (shutil.which("make") and shutil.which("cc")), reason="needs make and a C compiler"
)

PLAIN = EncodeOptions()
# Without optimisation it builds in half the time.
SANITIZE = "SANITIZE=-fsanitize=address,undefined -fno-sanitize-recover=all"


def model_of(codec):
    """Around the codec itself, since a made-up one might not load."""
    names = tuple(map(str, range(codec.channels)))
    model = Model(None, {"name": "made up"}, codec.save(), SignalInfo(2000.0, names))
    vars(model)["codec"] = codec
    return model


def write(folder, codec, counts, options=PLAIN):
    golden = make_golden(model_of(codec), options, counts, layer_windows=3)
    encoder = c_encoder(codec, options, golden.model.fingerprint)
    encoder.write(folder / "c")
    write_vectors(folder, golden, encoder)
    return golden


def make(folder, *targets):
    command = ["make", "-s", "-C", folder / "c", *targets]
    return subprocess.run(command, capture_output=True, text=True)


def sanitised_packets(folder):
    built = make(folder, "sanitize", SANITIZE)
    assert built.returncode == 0, built.stdout + built.stderr
    command = [folder / "c/build/sanitize", folder / "vectors", folder / "packets"]
    subprocess.run(command, check=True, capture_output=True)
    return (folder / "packets").read_bytes()


def assert_needs_no_library(folder):
    assert make(folder, "CFLAGS=-O2 -fno-stack-protector").returncode == 0
    listed = subprocess.check_output(["nm", "-u", *folder.glob("c/build/*.o")], text=True)
    wanted = set(re.findall(r" U _*(\w+)", listed)) - {"GLOBAL_OFFSET_TABLE_"}
    assert wanted and all(name.startswith("lfpae_") for name in wanted)
    sources = (file.read_text() for file in folder.glob("c/*.[ch]"))
    assert not any(re.search(r"\b(float|double)\b", text) for text in sources)
