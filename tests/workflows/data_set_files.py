"""Small files in the layouts of the papers' data sets, from (samples, channels) int16."""

import io
import struct

import h5py
import numpy as np

_DATE = (2014, 7, 4, 3, 10, 41, 0, 0)
_CLOCK_HZ = 30_000


def nsx_23(counts, period=1):
    """At 0.25 µV a count. Channels past the 96th are sensors, on the analog inputs."""
    ids = [*range(1, 97), *range(137, 143)][: counts.shape[1]]
    front = (b"NEURALCD", 2, 3, 314 + 66 * len(ids), b"", b"", period, _CLOCK_HZ, *_DATE, len(ids))
    parts = [struct.pack("<8sBBI16s256sII8HI", *front)]
    for number in ids:
        name = f"chan{number}" if number <= 128 else f"ainp{number - 128}"
        scale = (-32764, 32764, -8191, 8191, b"uV")
        parts.append(struct.pack("<2sH16s2x4h16s20x", b"CC", number, name.encode(), *scale))
    return b"".join([*parts, struct.pack("<BII", 1, 0, len(counts)), counts.tobytes()])


def nsx_21(counts):
    return struct.pack("<8s16sII96I", b"NEURALSG", b"", 1, 96, *range(1, 97)) + counts.tobytes()


def nev_21():
    """It gives each channel 0.25 µV a count, and holds one spike."""
    front = (b"NEURALEV", 2, 1, 1, 336 + 32 * 144, 104, _CLOCK_HZ, _CLOCK_HZ, *_DATE, 144)
    channels = (struct.pack("<8sH2xH7xB10x", b"NEUEVWAV", n, 250, 2) for n in range(1, 145))
    spike = struct.pack("<IH98x", 10, 1)
    return b"".join([struct.pack("<8sBBH4I8H288xI", *front), *channels, spike])


def nwb_1(counts):
    """At 0.25 µV a count, with DC offsets and a stray zero among the timestamps."""
    times = 1288 + np.arange(len(counts))[:, None] / 24414.0625
    times[100] = 0
    with h5py.File(content := io.BytesIO(), "w") as file:
        file["nwb_version"] = "NWB-1.0.6"
        series = file.create_group("acquisition/timeseries/broadband")
        series["data"], series["timestamps"] = counts + np.arange(96, dtype="i2") * 20, times
        series["data"].attrs["conversion"] = 0.25e-6
    return content.getvalue()
