"""Every other format that Neo reads. Each of its signal streams is a stream."""

from functools import partial
from pathlib import Path
from typing import Any

from lfpae.errors import LfpaeError
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.source import Source
from lfpae.recordings.units import microvolts_in
from lfpae.recordings.vendors.neo_source import NeoSegment, neo_channels, parsing
from lfpae.recordings.vendors.streams import (
    Channel,
    Signal,
    Stream,
    check_header,
    only_other_inputs,
    read_stream,
)

# Neo's reader for each suffix, where the suffix leaves no doubt.
_READERS = {
    **{".abf": "Axon", ".axgd": "Axograph", ".axgx": "Axograph", ".brw": "Biocam"},
    **{".edr": "WinEdr", ".wcp": "WinWcp", ".mpx": "AlphaOmega", ".nex": "NeuroExplorer"},
    **{".nix": "NIX", ".plx": "Plexon", ".rec": "SpikeGadgets", ".trc": "Micromed"},
    **{".smr": "Spike2", ".smrx": "Ced", ".xdat": "NeuroNexus", ".pl2": "Plexon2"},
    **dict.fromkeys((".tsq", ".tev", ".tbk", ".tdx", ".sev"), "Tdt"),
}


def is_neo_format(path: Path) -> bool:
    return path.suffix.lower() in _READERS and path.is_file()


def neo_main_file(path: Path) -> Path:
    """One file for all that make up a recording."""
    if _READERS[path.suffix.lower()] == "Tdt":
        return min(path.parent.glob("*.[tT][sS][qQ]"), default=path)
    return min(path.parent.glob(f"*{path.suffix}")) if path.suffix.lower() == ".mpx" else path


def read_neo_format(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    with parsing(path.name):
        reader = _reader(path)
        reader.parse_header()
        rows = reader.header["signal_streams"]
        names = [str(name) for name in rows["name"]]
        channels = [neo_channels(reader, index, lambda *_: True) for index in range(len(names))]
    # Plexon calls its field potentials FP.
    lfp = [name for name in names if "LFP" in name.upper() or name.startswith("FP")]
    streams = [
        Stream(
            name if names.count(name) == 1 else f"{name}#{rows['id'][index]}",
            any(microvolts_in(channel.unit) for channel in channels[index]),
            partial(_open, reader, index, channels[index], path.name),
            (str(rows["id"][index]),),
            second_choice=name not in lfp if lfp else only_other_inputs(channels[index]),
        )
        for index, name in enumerate(names)
    ]
    return read_stream(streams, path.name, options.stream)


def _reader(path: Path) -> Any:
    import neo.rawio

    kind = _READERS[path.suffix.lower()]
    if kind == "Plexon2":
        raise LfpaeError(
            f"{path.name} needs Plexon's own library, which Neo would download and run. Convert it "
            "to .plx or .nex, or open it with SpikeInterface and give that to lfpae in Python."
        )
    reader = getattr(neo.rawio, f"{kind}RawIO")
    if kind == "AlphaOmega":
        return reader(str(path.absolute().parent))
    if kind == "Tdt":
        return reader(str(neo_main_file(path).absolute()))
    return reader(str(path.absolute()), **({"progress_bar": False} if kind == "Plexon" else {}))


def _open(reader: Any, stream: int, channels: list[Channel], name: str) -> Signal:
    with parsing(name):
        fs_hz = float(reader.get_signal_sampling_rate(stream))
        check_header(name, len(channels), fs_hz)
        segments = [
            NeoSegment(reader, name, block, index, stream, int(samples))
            for block in range(reader.block_count())
            for index in range(reader.segment_count(block))
            if (samples := reader.get_signal_size(block, index, stream))
        ]
    dtype = segments[0].read(0, 1).dtype.name if segments else "int16"
    return Signal(segments, fs_hz, channels, (), dtype)
