"""What a program may rely on: names and signatures, commands and settings, and JSON keys.

At a release, `python -m tests.released.surface` adds what is new to released.json. Nothing is ever
taken out of that file.
"""

import inspect
import io
import json
from contextlib import chdir, redirect_stdout
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import lfpae
from lfpae.cli.main import COMMANDS, main
from lfpae.settings import compose_settings, flatten, group_choices

RECORD = Path(__file__).with_name("released.json")
STORED = Path(__file__).parents[1] / "stored"

# Beside `lfpae.__all__`, what the docs have shown.
SHOWN = {
    "lfpae.bundle": "pack_bundle unpack_bundle",
    "lfpae.codecs.base": "Codec CodecParts EncodedBlock",
    "lfpae.codecs.fitting": "FitJob Fitted",
    "lfpae.errors": "LfpaeError",
    "lfpae.hardware.raman": "LayerStats Program Raman RamanRun compile_program run_graph simulate",
    "lfpae.recordings.checks": "flag not_negative number one_of positive refusal sequence whole",
    "lfpae.recordings.synthetic_broadband": "synthetic_broadband",
    "lfpae.spikes.codecs": "CodecOptions SpikeCodec SpikeStream fit_spike_codec",
    "lfpae.spikes.codecs.closed_forms": "",
    "lfpae.spikes.detection": "score_detection",
    "lfpae.spikes.esa": "Esa spiking_envelopes",
    "lfpae.spikes.front_end": "FrontEnd threshold_crossings",
    # SpikeInterface writes this path into users' files.
    "lfpae.workflows.lfpz_extractor": "",
}

QUICK = "trainer.max_steps=2"
# A word in braces is a folder of tests/stored.
LINES = [
    "info {transform-v1}/input.npy",
    "info {transform-v1}/embedded.lfpz",
    *(f"info {{{case}}}/model" for case in ("autoencoder-v1", "huffman-v1", "transform-v1")),
    f"train long.npy out=transform ratio=20 {QUICK}",
    f"train long.npy out=dense model=dense_ae_sstd model.alpha=2 {QUICK}",
    *(f"train long.npy out={name} model={name}" for name in ("event", "huffman", "pca")),
    "train long.npy -m out=sweep model=pca ratio=10,20",
    f"calibrate dense long.npy out=calibrated {QUICK}",
    "compress transform long.npy out=x.lfpz ratio=30",
    "decompress x.lfpz out=x.npy",
    "evaluate transform long.npy interval_s=1 link.packet_loss=0.1",
    "evaluate transform long.npy -m ratio=20,30",
    "compare long.npy transform out=report codecs=[pca,huffman] ratios=[10]",
    "export transform out=transform-chip qonnx=false",
    "export {autoencoder-v1}/model out=chip qonnx=false",
    "simulate transform long.npy windows=2",
    "simulate dense long.npy windows=1",
    "simulate {autoencoder-v1}/model {autoencoder-v1}/input.npy windows=1",
    "budget transform long.npy",
    "spikes synthetic synthetic.seconds=4 synthetic.channels=4 bins_ms=[10]",
    "fetch",
]


def parameters(function):
    """Each as [name, kind, default], with None where there is no default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def is_ours(value):
    return getattr(value, "__module__", "").startswith("lfpae")


def members(kind):
    names = [field.name for field in fields(kind)] if is_dataclass(kind) else []
    names += [name for base in kind.__mro__ if is_ours(base) for name in vars(base)]
    return {name for name in names if not name.startswith("_")}


def names():
    """For each path, its parameters if a program may call it, and otherwise None."""
    found = {}
    for home, listed in {"lfpae": " ".join(lfpae.__all__), **SHOWN}.items():
        module = import_module(home)
        own = [name for name, x in vars(module).items() if getattr(x, "__module__", "") == home]
        for name in listed.split() or [name for name in own if not name.startswith("_")]:
            value, path = getattr(module, name), f"{home}:{name}"
            # Only lfpae makes a result.
            made_by_users = not name.endswith(("Result", "Error"))
            found[path] = parameters(value) if made_by_users else None
            for member in sorted(members(value)) if inspect.isclass(value) else ():
                method = getattr(value, member, None)
                found[f"{path}.{member}"] = parameters(method) if callable(method) else None
    return found


def settings():
    """For each command, and each choice in its groups, the settings that it then has."""
    found = {}
    for command in COMMANDS:
        usual = set(flatten(compose_settings(command)))
        found[command] = sorted(usual)
        for group, choices in group_choices(command).items():
            for choice in choices if command != "demo" else ():
                chosen = compose_settings(command, [f"{group}={choice}"])
                found[f"{command} {group}={choice}"] = sorted(
                    key for key in flatten(chosen) if key not in usual or key.startswith(group)
                )
    return found


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return set().union(*(key_paths(item, prefix) for item in value))
    if not isinstance(value, dict):
        return set()
    inner = (key_paths(item, f"{prefix}{key}.") for key, item in value.items())
    return {prefix + key for key in value}.union(*inner)


def json_keys():

    found, cases = {}, {path.name: path for path in STORED.iterdir()}
    with TemporaryDirectory() as folder, chdir(folder):
        np.save("long.npy", next(lfpae.synthetic_recording(4, channels=4).chunks(8000)))
        Path("long.json").write_text('{"fs": 2000, "gain_uv": 0.25}')
        for line in LINES:
            with redirect_stdout(io.TextIOWrapper(output := io.BytesIO(), "utf-8")):
                assert main([word.format_map(cases) for word in line.split()] + ["--json"]) == 0
                found[line] = sorted(key_paths(json.loads(output.getvalue())))
    return found


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    record["names"] = names() | record.get("names", {})
    for part, today in (("settings", settings()), ("json_keys", json_keys())):
        before = record.setdefault(part, {})
        for line, keys in today.items():
            before[line] = " ".join(sorted({*keys, *before.get(line, "").split()}))
    parts = (
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in entries.items())
        + "\n }"
        for part, entries in record.items()
    )
    RECORD.write_text("{\n" + ",\n".join(parts) + "\n}\n")
