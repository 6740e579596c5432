"""Small files laid out as acquisition systems write them. Each writer returns the path to open."""

import json
import struct

import h5py
import numpy as np
import pyedflib


def noise(samples, channels=3, seed=0):
    return np.random.default_rng(seed).integers(-2000, 2000, (samples, channels), np.int16)


def counts_of(recording, size=301):
    return np.concatenate(list(recording.chunks(size)))


def microvolts_of(recording):
    info = recording.info
    return counts_of(recording) * np.array(info.gain_uv) + np.array(info.offset_uv or 0.0)


def lengths_of(recording):
    return [segment.samples for segment in recording.segments]


def notes_of(recording):
    return " ".join(recording.notes)


def cut(path, bytes_lost):
    path.write_bytes(path.read_bytes()[:-bytes_lost])


def write_blackrock(path, blocks, ids=(1, 2, 3), period=30, ptp=False, labels=None):
    """`blocks` are (timestamp, counts), at 0.25 µV a count. With `ptp`, timestamps are in ns."""
    start = (b"BRSMPGRP", 3, 0) if ptp else (b"NEURALCD", 2, 3)
    clock = 10**9 if ptp else 30_000
    data = [struct.pack("<8sBBI272xII16xI", *start, 314 + 66 * len(ids), period, clock, len(ids))]
    for number in ids:
        label = (labels or {}).get(number, f"elec{number}").encode() + b"\0\xfe"
        ranges = (-32764, 32764, -8191, 8191)
        data.append(struct.pack("<2sH16s2x4h16s20x", b"CC", number, label, *ranges, b"uV"))
    for timestamp, counts in blocks:
        data += [
            struct.pack("<BQI" if ptp else "<BII", 1, timestamp, len(counts)),
            counts.tobytes(),
        ]
    path.write_bytes(b"".join(data))
    return path


def _qt(text):
    return struct.pack("<I", 2 * len(text)) + text.encode("utf-16-le")


def write_intan(path, counts, times=None, layout="single", dc=None):
    """At 20 kS/s, with one analog input that holds the first channel's counts.

    `dc` is the DC amplifier's counts, for a .rhs.
    """
    rhs, (samples, channels) = path.suffix == ".rhs", counts.shape
    names = [f"A-{index:03}" for index in range(channels)]
    if rhs:
        header = struct.pack("<Ihhf60x", 0xD69127AC, 3, 0, 20_000) + _qt("") * 3
    else:
        header = struct.pack("<Ihhf36x", 0xC6912702, 3, 0, 20_000) + _qt("") * 3
    header += struct.pack("<hh", dc is not None, 0) + _qt("n/a") + struct.pack("<h", 1)
    header += _qt("Port A") + _qt("A") + struct.pack("<3h", 1, channels + 1, channels)
    for name, kind in [*((name, 0) for name in names), ("ANALOG-IN-1", 3)]:
        header += _qt(name) * 2 + struct.pack("<4h", 0, 0, kind, 1) + bytes(22 if rhs else 20)
    times = (np.arange(samples) if times is None else times).astype("<i4")
    unsigned = (counts.astype(int) + 32768).astype("<u2")
    if layout == "single":
        stimulus = [np.zeros_like(unsigned)] if rhs else []
        table = np.hstack([unsigned, *([] if dc is None else [dc]), *stimulus, unsigned[:, :1]])
        blocks = (slice(first, first + 128) for first in range(0, samples, 128))
        header += b"".join(times[at].tobytes() + table[at].T.tobytes() for at in blocks)
    else:
        files = {"time": times, "amplifier": counts, "analogin": unsigned[:, 0]}
        if layout == "channels":
            files = {f"amp-{name}": column for name, column in zip(names, counts.T, strict=True)}
            files |= {"time": times, "board-ANALOG-IN-1": unsigned[:, 0]}
        for name, values in files.items():
            values.tofile(path.with_name(f"{name}.dat"))
    path.write_bytes(header)
    return path


def write_neuralynx(folder, counts, times_us=None, valid=512, fs=2000, name="CSC{}"):
    """Inverted, at 0.5 µV a count, with a record for every 512 rows."""
    fields = [("time", "<u8"), ("id", "<u4"), ("fs", "<u4"), ("valid", "<u4"), ("x", "<i2", 512)]
    records = np.zeros(len(counts) // 512, fields)
    records["time"] = np.arange(len(records)) * 512e6 / fs if times_us is None else times_us
    records["fs"], records["valid"] = fs, valid
    for number, column in enumerate(counts.T, 1):
        stem = name.format(number)
        header = (
            "######## Neuralynx Data File Header\r\n-FileType NCS\r\n-FileVersion 3.4\r\n"
            '-TimeCreated 2020/01/02 03:04:05\r\n-ApplicationName Cheetah "6.4.1"\r\n'
            f"-AcquisitionSystem AcqSystem1 DigitalLynxSX\r\n-SamplingFrequency {fs}\r\n"
            f"-ADBitVolts 0.0000005\r\n-AcqEntName {stem.split('_')[0]}\r\n-ADChannel {number}\r\n"
            "-InputRange 1000\r\n-InputInverted True\r\n"
        )
        records["x"] = column.reshape(-1, 512)
        (folder / f"{stem}.ncs").write_bytes(
            header.encode().ljust(16384, b"\0") + records.tobytes()
        )
    return folder


def write_open_ephys(folder, counts, times=None, name="100_CH{}"):
    """The original format, at 30 kS/s and 0.195 µV a count, with a record for every 1,024 rows."""
    fields = [("time", "<i8"), ("n", "<u2"), ("take", "<u2"), ("x", ">i2", 1024), ("end", "u1", 10)]
    records = np.zeros(len(counts) // 1024, fields)
    records["time"], records["n"] = np.arange(len(records)) * 1024 if times is None else times, 1024
    for number, column in enumerate(counts.T, 1):
        header = f"header.channel = 'CH{number}';\nheader.sampleRate = 30000;\n"
        header += "header.bitVolts = 0.195;\n"
        records["x"] = column.reshape(-1, 1024)
        file = folder / f"{name.format(number)}.continuous"
        file.write_bytes(header.encode().ljust(1024) + records.tobytes())
    return folder


def write_open_ephys_binary(folder, counts, numbers=None, streams=("Rhythm",), recording=1):
    """At 30 kS/s and 0.195 µV a count. The last channel is an analog input."""
    root = folder / "Record Node 101/experiment1" / f"recording{recording}"
    names = [*(f"CH{number}" for number in range(1, counts.shape[1])), "ADC1"]
    channels = [{"channel_name": name, "bit_volts": 0.195, "units": ""} for name in names]
    described = []
    for stream in streams:
        inner = root / "continuous" / stream
        inner.mkdir(parents=True)
        counts.tofile(inner / "continuous.dat")
        np.save(
            inner / "sample_numbers.npy", np.arange(len(counts)) if numbers is None else numbers
        )
        described.append({"folder_name": f"{stream}/", "sample_rate": 30000, "channels": channels})
    (root / "structure.oebin").write_text(json.dumps({"continuous": described, "events": []}))
    return folder


def write_spikeglx(folder, counts, stream="imec0.ap", take="run_g0_t0", sites=None, **changes):
    """A Neuropixels 1.0 probe whose site n has the gains 500 (n + 1) for AP and 250 for LF.

    Columns beyond `sites` are the sync channel; without `sites`, the last one is.
    """
    band, columns = stream[-2:].upper(), counts.shape[1]
    sites = range(columns - 1) if sites is None else sites
    sync = columns - len(sites)
    names = [*(f"{band}{site}" for site in sites), *["SY0"] * sync]
    path = folder / f"{take}.{stream}.bin"
    meta = {
        "fileName": f"D:/data/{path.name}",
        "fileSizeBytes": counts.nbytes,
        "firstSample": 0,
        "imAiRangeMax": 0.6,
        "imDatPrb_pn": "PRB_1_4_0480_1",
        "imSampRate": 30000 if band == "AP" else 2500,
        "nSavedChans": columns,
        "snsApLfSy": f"{len(sites)},0,{sync}" if band == "AP" else f"0,{len(sites)},{sync}",
        "typeThis": "imec",
        "~imroTbl": "(0,8)" + "".join(f"({n} 0 0 {500 * (n + 1)} 250 1)" for n in range(8)),
        "~snsChanMap": "(8,8,1)" + "".join(f"({name};0:0)" for name in names),
        **changes,
    }
    folder.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".meta").write_text("".join(f"{k}={v}\n" for k, v in meta.items()))
    counts.tofile(path)
    return path


def write_edf(path, counts, signals=None, file_type=pyedflib.FILETYPE_EDFPLUS):
    """`signals` gives each column's label, unit and rate; a slower one is cut to the same time."""
    signals = signals or [(f"G{index}", "uV", 100) for index in range(counts.shape[1])]
    top = 1 << (23 if file_type == pyedflib.FILETYPE_BDFPLUS else 15)
    ranges = {
        "physical_min": -300,
        "physical_max": 500,
        "digital_min": -top,
        "digital_max": top - 1,
    }
    fastest = max(rate for _, _, rate in signals)
    with pyedflib.EdfWriter(str(path), len(signals), file_type) as writer:
        writer.setSignalHeaders(
            [{"label": a, "dimension": b, "sample_frequency": c, **ranges} for a, b, c in signals]
        )
        columns = [
            column[: len(column) * rate // fastest].astype(np.int32)
            for column, (_, _, rate) in zip(counts.T, signals, strict=True)
        ]
        writer.writeSamples(columns, digital=True)
    return path


def patch_edf(path, signal, **fields):
    """Overwrites fields of one signal's header, with spaces after them."""
    widths = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8}
    widths |= {"digital_low": 8, "digital_high": 8}
    data, start = bytearray(path.read_bytes()), 256
    for field, width in widths.items():
        if field in fields:
            at = start + signal * width
            data[at : at + width] = fields[field].ljust(width)
        start += width * int(data[252:256])
    path.write_bytes(data)
    return path


def write_labelled_edf(path, counts, labels, unit="uV"):
    return write_edf(path, counts, [(label, unit, 100) for label in labels])


def write_brainvision(path, numbers, channels, markers=(), orientation="MULTIPLEXED"):
    """At 500 Hz. `channels` are (name, resolution, unit), and `markers` start segments."""
    kind = {"int16": "INT_16", "float32": "IEEE_FLOAT_32"}[numbers.dtype.name]
    (numbers if orientation == "MULTIPLEXED" else numbers.T).tofile(path.with_suffix(".eeg"))
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={path.stem}.eeg"]
    lines = ["Brain Vision Data Exchange Header File Version 1.0", *common]
    lines += [f"MarkerFile={path.stem}.vmrk", "DataFormat=BINARY", f"DataOrientation={orientation}"]
    lines += [f"NumberOfChannels={len(channels)}", "SamplingInterval=2000", "[Binary Infos]"]
    lines += [f"BinaryFormat={kind}", "[Channel Infos]"]
    lines += [f"Ch{n}={a},,{b},{c}" for n, (a, b, c) in enumerate(channels, 1)]
    path.write_text("\n".join(lines) + "\n", "utf-8")
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "[Marker Infos]"]
    lines += [f"Mk{n}=New Segment,,{at + 1},1,0" for n, at in enumerate((0, *markers), 1)]
    path.with_suffix(".vmrk").write_text("\n".join(lines) + "\n")
    return path


def write_nwb(path, data, times=None, where="acquisition/raw", kind="ElectricalSeries", **attrs):
    """Adds a series to an NWB 2 file: at 1 kS/s unless it has `times`, and 0.25 µV a count."""
    with h5py.File(path, "a") as file:
        file.attrs["nwb_version"] = "2.7.0"
        series = file.create_group(where)
        series.attrs["neurodata_type"] = kind
        series["data"] = data
        series["data"].attrs.update({"unit": "volts", "conversion": 0.25e-6, **attrs})
        if times is None:
            series["starting_time"] = 0.0
            series["starting_time"].attrs["rate"] = 1000.0
        else:
            series["timestamps"] = times
    return path


def write_indy(path, counts, times):
    with h5py.File(path, "w") as file:
        file["nwb_version"] = "NWB-1.0.6"
        series = file.create_group("acquisition/timeseries/broadband")
        series["data"], series["timestamps"] = counts, times
        series["data"].attrs["conversion"] = 2e-7
    return path
