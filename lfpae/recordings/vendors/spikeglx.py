"""SpikeGLX's pairs of .bin and .meta files. Each band of each probe is a stream.

Neo reads the .meta and works out the gains. Its reader takes only a whole folder, in which every
file must be sound and of one run.
"""

import math
import re
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.checks import listing
from lfpae.errors import LfpaeError
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import Segment, SignalInfo, same_rate
from lfpae.recordings.source import Source
from lfpae.recordings.vendors.cbin import open_cbin
from lfpae.recordings.vendors.finding import files_in, only
from lfpae.recordings.vendors.gaps import Clock, split_at_gaps
from lfpae.recordings.vendors.neo_source import parsing
from lfpae.recordings.vendors.segments import Joined, Records, RecordSegment, cut_off, frames
from lfpae.recordings.vendors.streams import Channel, Signal, Stream, check_header, read_stream

_FILE_NAME = re.compile(
    r"(?P<run>.*?)(?P<take>_g\d+_t(\d+|cat))?\.(?P<stream>imec\d*\.(ap|lf)|nidq|obx\d*\.obx)\.\w+"
)
# A probe's two bands, and the neural inputs of an NI card.
_ELECTRODES = ("AP", "LF", "MN")


@dataclass(frozen=True)
class _Pair:
    meta_file: Path
    meta: dict[str, Any]
    run: str
    # The gate and trigger.
    take: str
    stream: str


def meta_files(path: Path) -> list[Path]:
    if path.is_dir():
        found = files_in(path, (".meta",), depth=2)
    else:
        found = (
            [path.with_suffix(".meta")] if path.suffix in (".bin", ".cbin", ".ch", ".meta") else []
        )
    return [file for file in found if _is_meta(file)]


def _is_meta(file: Path) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as handle:
        return bool(_FILE_NAME.fullmatch(file.name)) or b"nSavedChans=" in handle.read(1 << 16)


def _data_file(meta_file: Path) -> Path:
    """The .bin, or else mtscomp's copy of it."""
    plain, compressed = meta_file.with_suffix(".bin"), meta_file.with_suffix(".cbin")
    return compressed if compressed.is_file() and not plain.is_file() else plain


def read_spikeglx(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    files, notes = meta_files(path), []
    if lone := [file for file in files if not _data_file(file).is_file()]:
        names = listing(file.with_suffix(".bin").name for file in lone)
        if lone == files:
            raise LfpaeError(f"{names} is missing. Put it beside its .meta file.")
        notes.append(f"Left out, as they are missing: {names}.")
    pairs = [_read_pair(file) for file in files if file not in lone]
    if path.is_file() and options.stream is not None:
        beside = (file for file in meta_files(path.parent) if _data_file(file).is_file())
        take = pairs[0].run, pairs[0].take
        pairs = [pair for pair in map(_read_pair, beside) if (pair.run, pair.take) == take]
    only([*{pair.run: pair.meta_file for pair in pairs}.values()], path)
    joined = [pair for pair in pairs if pair.take.endswith("cat")]
    if repeated := [p for p in pairs if p not in joined and any(_holds(cat, p) for cat in joined)]:
        names = listing(_data_file(pair.meta_file).name for pair in repeated)
        notes.append(f"Left out, as CatGT's tcat file holds their samples: {names}.")
    pairs = sorted((pair for pair in pairs if pair not in repeated), key=lambda p: _takes(p)[0])

    by_stream = defaultdict(list)
    for pair in pairs:
        by_stream[pair.stream].append(pair)
    streams = [
        Stream(
            name,
            name.startswith("imec") or not parts[0].meta.get("snsMnMaXaDw", "0").startswith("0"),
            partial(_open, parts, options, path),
            tuple(name.split(".")),
            second_choice=name.endswith(".ap") and name.removesuffix("ap") + "lf" in by_stream,
        )
        for name, parts in by_stream.items()
    ]
    return read_stream(streams, path.name, options.stream, notes)


def _takes(pair: _Pair) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The first and the last (gate, trigger) that it holds."""
    gate, trigger = (*map(int, re.findall(r"\d+", pair.take)), 0, 0)[:2]
    if not pair.take.endswith("cat"):
        return (gate, trigger), (gate, trigger)
    gates, triggers = (
        [*map(int, re.findall(r"\d{1,9}", pair.meta.get(key, "")))]
        for key in ("catGVals", "catTVals")
    )
    first = min(gates, default=gate), min(triggers, default=0)
    return first, (max(gates, default=gate), max(triggers, default=math.inf))


def _holds(joined: _Pair, pair: _Pair) -> bool:
    ends = zip(*_takes(joined), _takes(pair)[0], strict=True)
    return joined.stream == pair.stream and all(low <= at <= high for low, high, at in ends)


def _read_pair(file: Path) -> _Pair:
    from neo.rawio.spikeglxrawio import read_meta_file

    with parsing(file.name), tempfile.TemporaryDirectory() as folder:
        # Paths and notes in it may be in the rig's own encoding, which would stop Neo.
        copy = Path(folder, "copy.meta")
        text = re.sub(rb"[\x80-\xff]", b"?", file.read_bytes())
        # IBL's copies lack the mark of a list.
        copy.write_bytes(re.sub(rb"(?m)^(imroTbl|snsChanMap)=", rb"~\1=", text))
        meta = read_meta_file(copy)
        # A file that was renamed still has its first name inside.
        name = _FILE_NAME.fullmatch(file.name) or _FILE_NAME.fullmatch(Path(meta["fileName"]).name)
        if name is None:
            raise ValueError("its fileName names no probe or device")
    return _Pair(file, meta, name["run"], name["take"] or "", name["stream"])


def _open(pairs: list[_Pair], options: ReadOptions, given: Path) -> Signal:
    # The same gate and trigger twice are two copies of a run.
    for take in {pair.take for pair in pairs}:
        only([pair.meta_file for pair in pairs if pair.take == take], given)
    fs_hz, channels, notes = _describe(pairs[0])
    parts, first_samples = [], []
    for pair in pairs:
        own_hz, own_channels, _ = _describe(pair)
        if not same_rate(own_hz, fs_hz) or own_channels != channels:
            raise LfpaeError(
                f"The files of {given.name} differ in channels, gains or rate. Give each alone."
            )
        with parsing(pair.meta_file.name):
            part, said = _samples(pair, len(channels))
            notes += said
            if part.samples:
                parts.append(part)
                first_samples.append(np.int64(pair.meta.get("firstSample", 0)))
    whole = Joined(parts)
    stamps = [(np.array(first_samples), np.array(whole.starts))]
    segments, said = split_at_gaps(
        whole, stamps, Clock(fs_hz), options.gap_tolerance_ms, given.name
    )
    return Signal(segments, fs_hz, channels, notes + said)


def _samples(pair: _Pair, channels: int) -> tuple[Segment, list[str]]:
    data = _data_file(pair.meta_file)
    if data.suffix == ".cbin":
        whole = open_cbin(data)
        if whole.reader.n_channels != channels:
            raise ValueError(f"it has {channels} channels, and {data.name} has another count")
        return whole, []
    records = Records.of(data, frames("<i2", channels))
    short = records.spare_bytes or data.stat().st_size < int(pair.meta.get("fileSizeBytes", 0))
    return RecordSegment(records), [cut_off(data.name)] if short else []


def _describe(pair: _Pair) -> tuple[float, list[Channel], list[str]]:
    """The rate, the channels, and notes."""
    meta, file = pair.meta, pair.meta_file
    with parsing(file.name):
        fs_hz = float(meta.get("niSampRate") or meta.get("obSampRate") or meta["imSampRate"])
        check_header(file.name, int(meta["nSavedChans"]), fs_hz)
        names = [entry.split(";")[0] for entry in meta["snsChanMap"]]
        if len(names) != int(meta["nSavedChans"]):
            raise ValueError(f"it maps {len(names)} channels of {meta['nSavedChans']}")
        try:
            (unit, gains), notes = _gains(pair, names), []
        except (ValueError, LookupError, ZeroDivisionError) as error:
            unit, gains = "", [1.0] * len(names)
            notes = [f"The gain cannot be worked out from {file.name} ({error})."]
    channels = [
        Channel(name, unit, gain, electrode=name.startswith(_ELECTRODES))
        for name, gain in zip(names, gains, strict=True)
    ]
    return fs_hz, channels, notes


def _gains(pair: _Pair, names: list[str]) -> tuple[str, list[float]]:
    from neo.rawio.spikeglxrawio import extract_stream_info

    meta = {**pair.meta, "fileName": f"run_g0_t0.{pair.stream}.bin"}
    if pair.stream.startswith("imec"):
        # Neo takes the saved channels for the first of the probe's, and the last for the sync.
        sites = [int(name[2:]) for name in names if name.startswith(_ELECTRODES)]
        meta["nSavedChans"] = len(sites) + 1
        if max(sites) < len(meta.get("imroTbl", ())):
            meta["imroTbl"] = [meta["imroTbl"][site] for site in sites]
    info = extract_stream_info(pair.meta_file, meta)
    gains = info["channel_gains"].tolist()
    return info["units"], (gains + [1.0] * len(names))[: len(names)]
