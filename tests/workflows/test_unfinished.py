"""A kill, Ctrl-C or a full disk spoils no file, and finished blocks can be recovered."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from onnx import helper

import lfpae
from lfpae.cli.main import main
from lfpae.errors import LfpaeError
from lfpae.files import atomic_files, leftovers
from tests.container.oversized_claims import onnx_graph
from tests.paths import STORED

resource = pytest.importorskip("resource")
CASE = STORED / "huffman-v1"
MODEL, INPUT = CASE / "model", CASE / "input.npy"
OLD = b"an earlier output"

# It waits to be killed as it starts on its third block.
STALLING = """
import itertools, sys
from lfpae.cli.main import main
from lfpae.codecs.classical.huffman import HuffmanCodec
encode, calls = HuffmanCodec.encode_block, itertools.count()
def stalling(*arguments):
    if next(calls) == 2:
        print("stalled", file=sys.__stdout__, flush=True)
        sys.stdin.read()
    return encode(*arguments)
HuffmanCodec.encode_block = stalling
main(sys.argv[1:])
"""


@pytest.fixture
def out(tmp_path):
    (tmp_path / "x.lfpz").write_bytes(OLD)
    return tmp_path / "x.lfpz"


def arguments(out):
    return ["compress", str(MODEL), str(INPUT), f"out={out}", "overwrite=true"]


def at_block(monkeypatch, number, act):
    kind, calls = type(lfpae.load_model(MODEL).codec), iter(range(1000))
    encode = kind.encode_block

    def encode_block(*given):
        if next(calls) == number:
            act()
        return encode(*given)

    monkeypatch.setattr(kind, "encode_block", encode_block)


@contextmanager
def disk_full_at(size_bytes):
    """Python ignores SIGXFSZ, so a write beyond the limit raises OSError, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def recovered_samples(out):
    """How many samples the one partial file gives, all of which must be right."""
    assert out.read_bytes() == OLD
    (partial,) = leftovers(out)
    result = lfpae.decompress(partial, out.with_name("y.npy"), recover=True)
    counts, original = np.load(result.path), np.load(INPUT)
    kept = len(original) - sum(gap.stop - gap.start for gap in result.gaps)
    assert np.array_equal(counts[:kept], original[:kept]) and not counts[kept:].any()
    return kept


def two_blocks():
    chunks = lfpae.open_recording(INPUT).chunks(lfpae.load_model(MODEL).codec.block_samples)
    return len(next(chunks)) + len(next(chunks))


def test_a_killed_run_is_recovered_and_the_next_clears_up(out, caplog):
    command = [sys.executable, "-c", STALLING, *arguments(out)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdout.readline() == b"stalled\n"
        child.kill()
    assert child.returncode == -signal.SIGKILL
    assert recovered_samples(out) == two_blocks()
    (partial,), other = leftovers(out), out.with_name("x.partial-00000000.lfpz")
    with pytest.raises(LfpaeError, match="recover=true"):
        lfpae.info(partial)
    other.write_bytes(b"another recording's blocks")
    lfpae.compress(MODEL, INPUT, out, overwrite=True)
    assert str(partial) in caplog.text and str(other) in caplog.text
    assert leftovers(out) == [other]


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_the_finished_blocks(out, monkeypatch, capsys, request, sent):
    # A job in the background starts with SIGINT ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    at_block(monkeypatch, 2, lambda: signal.raise_signal(sent))
    assert main(arguments(out)) == 128 + sent
    assert f"kept in {leftovers(out)[0]}" in capsys.readouterr().err
    assert recovered_samples(out) == two_blocks()


@pytest.mark.parametrize(("number", "error"), [(0, KeyboardInterrupt), (2, LfpaeError)])
def test_no_blocks_or_a_refused_input_leave_nothing(out, monkeypatch, number, error):
    def fail():
        raise error

    at_block(monkeypatch, number, fail)
    with pytest.raises(error):
        lfpae.compress(MODEL, INPUT, out, overwrite=True)
    assert list(out.parent.iterdir()) == [out] and out.read_bytes() == OLD


def test_a_whole_file_is_kept_if_its_name_was_taken_meanwhile(tmp_path, monkeypatch):
    out = tmp_path / "x.lfpz"
    at_block(monkeypatch, 1, lambda: out.write_bytes(OLD))
    with pytest.raises(LfpaeError, match="exists"):
        lfpae.compress(MODEL, INPUT, out)
    assert recovered_samples(out) == len(np.load(INPUT))


def test_a_full_disk_keeps_one_partial_file_however_often_it_is_tried(out):
    for size_bytes in (17_000, 18_000):
        with pytest.raises(LfpaeError, match="free space"), disk_full_at(size_bytes):
            lfpae.compress(MODEL, INPUT, out, overwrite=True)
    assert two_blocks() < recovered_samples(out) < len(np.load(INPUT))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_full_disk_spoils_no_decompressed_file_and_no_model(tmp_path):
    npy, model = tmp_path / "x.npy", shutil.copytree(MODEL, tmp_path / "model")
    npy.write_bytes(OLD)
    before = contents(tmp_path)
    with pytest.raises(LfpaeError, match="free space"), disk_full_at(2000):
        lfpae.decompress(CASE / "embedded.lfpz", npy, overwrite=True)
    recording = lfpae.synthetic_recording(seconds=1, channels=2)
    with pytest.raises(LfpaeError, match="free space"), disk_full_at(2000):
        lfpae.train(recording, model, model="huffman", overwrite=True)
    assert contents(tmp_path) == before and sorted(tmp_path.iterdir()) == [model, npy]


def test_any_command_names_what_a_killed_run_left(tmp_path, caplog):
    paths = [tmp_path / f"[{'long' * 20}{number}].npy" for number in range(2)]
    with atomic_files(paths[:1], False) as (partial,):
        assert (leftovers(paths[0]), leftovers(paths[1])) == ([partial], [])
    partial.touch()
    with atomic_files(paths[:1], True):
        assert str(partial) in caplog.text


def test_no_file_is_written_with_a_decoder_that_would_be_refused(tmp_path):
    model = lfpae.load_model(CASE.with_name("autoencoder-v1") / "model")
    graph = onnx_graph([helper.make_node("RandomNormalLike", ["x"], ["y"])], ["windows", 64])
    model = replace(model, path=None, parts=replace(model.parts, decoder=graph.SerializeToString()))
    with pytest.raises(LfpaeError, match="RandomNormalLike"):
        lfpae.compress(model, INPUT, tmp_path / "x.lfpz")
    assert not list(tmp_path.iterdir())
