import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

import lfpae
from lfpae.cli.main import COMMANDS, main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_help_and_version(run):
    assert run("--version")[1] == f"lfpae {lfpae.__version__}\n"
    overview = run("--help")[1]
    for name in COMMANDS:
        assert name in overview
        assert run(name, "--help")[1].startswith(f"Usage: lfpae {name}")
    assert "trainer.max_steps=null" in run("train", "--help")[1]
    assert (run("help"), run("help", "train")) == (run("--help"), run("train", "--help"))


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("info", "data.fs=null samples a second"),
        ("compress", "embed=true Store the decoder in the file"),
        (
            "evaluate",
            "link.packet_loss=0.0 the probability that each packet is lost link.burst_packets=",
        ),
        ("train", "trainer.steps=300 trainer.epochs=null if given"),
        ("train model.block_windows=1", "model.block_windows=1 windows between resets"),
    ],
)
def test_help_explains_the_settings(run, line, shown):
    assert shown in " ".join(run(*line.split(), "--help")[1].split())


def test_info_names_the_channels(run, synthetic_npy):
    out = run("info", synthetic_npy, "data.channels=[5,2]")[1]
    assert "Names ch5, ch2 Sampling" in " ".join(out.split())


def test_a_recordings_note_is_shown_once_and_as_its_own(run, tiny_model, synthetic_npy):
    np.save("float.npy", np.load(synthetic_npy).astype(float))
    source, note = ("float.npy", "data.fs=2000"), "The float64 values become counts"
    _, out, err = run("budget", tiny_model, *source, "model.processing.uw=1")
    assert (out + err).count(note) == 1
    run("compress", tiny_model, *source, "out=x.lfpz")
    assert f"The source of x.lfpz: {note}" in run("decompress", "x.lfpz", "out=x.npy")[2]


def test_round_trip_through_awkward_paths(run, tiny_model, synthetic_npy):
    name = "gain=2, [day 1] 脳"
    for suffix in (".npy", ".json"):
        shutil.copy(synthetic_npy.with_suffix(suffix), name + suffix)
    packed = "a=b,c/${x} (1).lfpz"
    for words in (
        ("compress", tiny_model, f"{name}.npy", f"out={packed}"),
        ("decompress", packed, "out=[é]=1.npy"),
        ("evaluate", tiny_model, f"{name}.npy"),
        ("info", packed),
        ("info", tiny_model),
        ("info", "[é]=1.npy"),
    ):
        status, out, _ = run(*words)
        assert status == 0 and "synthetic data" in out
    assert np.load("[é]=1.npy").shape == np.load(synthetic_npy).shape


def test_json_is_alone_on_stdout(run, tiny_model, synthetic_npy):
    facts = strict_json(run("info", synthetic_npy, "--json")[1])
    assert [facts[key] for key in ("channels", "samples", "segments", "fs")] == [8, 8050, 1, 2000]
    _, out, err = run("--json", "evaluate", tiny_model, synthetic_npy)
    assert {"sndr_db", "local_sndr_db", "r2", "bits_per_sample", "ratio"} <= set(strict_json(out))
    assert "was trained on this" in err


def test_evaluate_prints_the_costs_and_the_cap(run, transform_model, synthetic_npy):
    out = " ".join(
        run("evaluate", transform_model, synthetic_npy, "max_packet_bytes=20")[1].split()
    )
    assert "Latency 50 ms" in out and "Largest packet 20 bytes" in out
    assert "bytes of parameters, for RAMAN with extensions" in out


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ("ratio=1", "finest step needs fewer bytes"),
        ("ratio=100000", "Packets cannot be smaller"),
        ("ratio=30 max_packet_bytes=10", "Raise max_packet_bytes=10"),
    ],
)
def test_a_ratio_out_of_reach_is_reported(run, transform_model, synthetic_npy, settings, cure):
    for words in (["compress", "out=x.lfpz"], ["evaluate"]):
        status, out, err = run(*words, transform_model, synthetic_npy, *settings.split())
        assert status == 0 and "MISSES" in out and "was not met" in err and cure in err


def test_a_flat_recording_gives_null_scores(run, either_model):
    np.save("flat.npy", np.zeros((300, 8), np.int16))
    words = ("evaluate", either_model, "flat.npy", "data.fs=2000")
    assert strict_json(run(*words, "--json")[1])["sndr_db"] is None
    assert "Flat, left out" in run(*words)[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compres", "Did you mean compress"),
        ("info", "A path is missing"),
        ("info REC extra", "no use for 'extra'"),
        ("info absent.npy", "does not exist"),
        ("info REC --fs", "no option --fs"),
        ("train REC", "out=PATH"),
        ("train REC out=m seed=-1", "seed must be"),
        ("train REC out=m model=ds_cae1 ratio=200", "by design"),
        ("evaluate MODEL REC out=x", "writes no file"),
        ("evaluate REC MODEL", "Check the order.\nUsage: lfpae evaluate MODEL REC"),
        ("evaluate REC REC", "not a model folder"),
        ("compare MODEL REC out=x", "Check the order.\nUsage: lfpae compare REC [MODEL"),
        ("decompress MODEL LFPZ out=x.npy", "Check the order"),
        ("info REC data.channels=0,1", "write data.channels=[0,1].\n"),
        ("train REC out=m seed=0,1", "add -m"),
        ("evaluate MODEL LFPZ", "lfpae decompress"),
        ("compress MODEL REC out=x ratio=high", "ratio must be"),
        ("compress MODEL REC out=x ratio=100", "by design"),
        ("compress MODEL REC out=x ratio=1e-300", "ratio must be"),
        ("compress MODEL REC out=x max_packet_bytes=63", "64 bytes by design"),
        ("evaluate MODEL REC max_packet_bytes=6.5", "max_packet_bytes must be"),
        ("compress MODEL REC out=x embd=false", "Did you mean embed"),
        ("compress MODEL REC out=x data.fs=1000", "at 1000 Hz, and the model is at 2000 Hz"),
        ("decompress REC out=x.npy", "not a .lfpz"),
        ("decompress LFPZ out=x.json", "End it in .npy"),
    ],
)
def test_mistakes(run, tmp_path, tiny_model, synthetic_npy, tiny_lfpz, line, message):
    paths = {"MODEL": tiny_model, "REC": synthetic_npy, "LFPZ": tiny_lfpz}
    status, out, err = run(*(paths.get(word, word) for word in line.split()))
    assert (status, out) == (1, "")
    assert message in err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [(KeyboardInterrupt(), 130, "Interrupted"), (OSError(28, "No space left"), 1, "No space left")],
)
def test_a_stopped_command_leaves_nothing(
    run, tmp_path, monkeypatch, tiny_model, synthetic_npy, error, status, message
):
    def stop(*_):
        raise error

    monkeypatch.setattr(type(lfpae.load_model(tiny_model).codec), "encode_block", stop)
    got, _, err = run("compress", tiny_model, synthetic_npy, "out=x.lfpz")
    assert got == status and message in err
    assert not list(tmp_path.iterdir())


def test_demo(run, tmp_path):
    small = ("trainer.max_steps=3", "synthetic.seconds=4", "synthetic.channels=8")
    status, out, _ = run("demo", *small, "--json")
    assert status == 0
    facts, folder = strict_json(out), tmp_path / "lfpae-demo"
    assert facts["synthetic"] and all((folder / name).exists() for name in facts["files"])
    evaluated = lfpae.evaluate(folder / "model", folder / "original.npy")
    assert facts["sndr_db"] == pytest.approx(evaluated.scores.sndr_db)
    assert "overwrite=true" in run("demo", *small)[2]
    assert "synthetic data" in run("demo", *small, "overwrite=true")[1]
    assert list(tmp_path.iterdir()) == [folder]


def test_demo_of_a_broadband_source(run):
    small = ("model=ds_cae1", "trainer.max_steps=0", "synthetic.seconds=2", "synthetic.channels=2")
    status, out, _ = run("demo", *small, "synthetic.fs_hz=10000", "--json")
    assert status == 0
    assert (strict_json(out)["fs"], strict_json(out)["samples"]) == (2000, 400)


@pytest.mark.parametrize(
    ("command", "during"),
    [
        ("train", "lfpae.training.modules.mask_gradients"),
        ("compress", "lfpae.link.load.framed_bytes"),
    ],
)
def test_sigterm_fails_and_leaves_no_output(
    run, tmp_path, monkeypatch, tiny_model, synthetic_npy, command, during
):
    monkeypatch.setattr(during, lambda _: signal.raise_signal(signal.SIGTERM))
    words = ["model=ds_cae1", "trainer.max_steps=3"] if command == "train" else [tiny_model]
    # A handler of our own, so that a regression fails this test and does not end pytest.
    previous = signal.signal(signal.SIGTERM, ignore := lambda *_: None)
    try:
        status, _, err = run(command, *words, synthetic_npy, "out=x")
        assert signal.getsignal(signal.SIGTERM) is ignore
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert status == 143 and "Terminated" in err
    assert {path.name for path in tmp_path.iterdir()} <= {"x.checkpoints"}


def test_a_closed_pipe_is_no_failure():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "lfpae", "--help"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_only_training_imports_torch(tmp_path, either_model, synthetic_npy):
    model, recording = str(either_model), str(synthetic_npy)
    commands = [
        ["--help"],
        ["train", "--help"],
        ["info", recording],
        ["info", model],
        ["compress", model, recording, "out=x.lfpz"],
        ["info", "x.lfpz"],
        ["decompress", "x.lfpz", "out=x.npy"],
        ["evaluate", model, recording],
    ]
    script = (
        "import sys\nfrom lfpae.cli.main import main\n"
        f"for words in {commands!r}:\n"
        "    assert main(words) == 0 and 'torch' not in sys.modules, words\n"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
