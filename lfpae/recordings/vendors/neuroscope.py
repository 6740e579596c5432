"""NeuroScope's NAME.dat, NAME.lfp and NAME.eeg: raw int16, which NAME.xml describes.

Neo's reader gives the LFP file the broadband rate, and refuses a 12-bit ADC.
"""

import math
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

from lfpae.errors import LfpaeError
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo, default_channel_names
from lfpae.recordings.source import Facts, Source
from lfpae.recordings.vendors.neo_source import parsing
from lfpae.recordings.vendors.segments import Records, RecordSegment, frames
from lfpae.recordings.vendors.streams import Channel, Signal, Stream, check_header, read_stream

# In order of choice. An .eeg is an older name for an .lfp.
_SUFFIXES = (".lfp", ".eeg", ".dat")


def is_neuroscope(path: Path) -> bool:
    if path.suffix not in (*_SUFFIXES, ".xml") or not (xml := path.with_suffix(".xml")).is_file():
        return False
    with xml.open("rb") as file:
        return b"<acquisitionSystem" in file.read(1 << 16)


def read_neuroscope(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    xml = path.with_suffix(".xml")
    with parsing(xml.name):
        root = ElementTree.parse(xml).getroot()

    def number(field: str, default: float = math.nan) -> float:
        with parsing(f"{field} in {xml.name}"):
            value = float(root.findtext(f"*/{field}") or default)
        if not 0 <= value < 1e9:
            raise LfpaeError(f"{xml.name} gives no {field}. Add it there.")
        return value

    def open_file(file: Path) -> Signal:
        fs_hz = options.fs or number("samplingRate" if file.suffix == ".dat" else "lfpSamplingRate")
        count, bits = int(number("nChannels")), min(int(number("nBits", 16)), 32)
        check_header(xml.name, count, fs_hz)
        volts = number("voltageRange", 0) / 2**bits / (number("amplification", 0) or math.inf)
        scale = ("V", volts) if volts else ("", 1.0)
        channels = [Channel(name, *scale) for name in default_channel_names(count)]
        dtype = "int16" if bits <= 16 else "int32"
        records = Records.of(file, frames(dtype, count))
        facts = Facts(adc_bits=bits or None)
        return Signal([RecordSegment(records)], fs_hz, channels, records.notes, dtype, facts)

    files = [file for suffix in _SUFFIXES if (file := path.with_suffix(suffix)).is_file()]
    streams = [
        Stream(
            file.suffix[1:],
            True,
            partial(open_file, file),
            second_choice=file != (path if path in files else files[0]),
        )
        for file in files
    ]
    return read_stream(streams, path.name, options.stream)
