"""The header of an EDF or BDF file: fields of fixed width.

It is read here because pyedflib, which Neo uses, refuses a whole file for one odd field.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.electrodes import EMPTY, MISC, is_auxiliary
from lfpae.recordings.units import microvolts_in
from lfpae.recordings.vendors.streams import Channel, check_header

_BLOCK_BYTES = 256
_RANGES = ("Physical Minimum", "Physical Maximum", "Digital Minimum", "Digital Maximum")
# Each comes for all signals in turn.
_FIELDS = {"label": 16, "transducer": 80, "unit": 8, **dict.fromkeys(_RANGES, 8)}
_FIELDS |= {"filters": 80, "samples": 8, "reserved": 32}
# In EDF+, a label starts with the signal's type.
_OTHER_TYPE = re.compile(r"(E[CKMO]G|Resp|S[ap]O2|Event|Status|Trig(ger)?|Sync)(?![a-z])", re.I)


@dataclass(frozen=True)
class EdfSignal:
    channel: Channel
    fs_hz: float
    per_record: int

    @property
    def holds_annotations(self) -> bool:
        return self.channel.name in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class EdfHeader:
    signals: tuple[EdfSignal, ...]
    sample_bytes: int
    # −1 until the file is closed.
    records: int
    discontinuous: bool

    @property
    def size_bytes(self) -> int:
        return _BLOCK_BYTES * (1 + len(self.signals))


def read_edf_header(file: Path) -> EdfHeader:
    cut_off = LfpaeError(f"The header of {file.name} is damaged or cut off. Copy it again.")
    with file.open("rb") as handle:
        fixed = handle.read(_BLOCK_BYTES)
        if len(fixed) < _BLOCK_BYTES:
            raise cut_off
        count = _count(_text(fixed[252:]), "number of signals", file)
        check_header(file.name, count)
        block = handle.read(_BLOCK_BYTES * count)
    if len(block) < _BLOCK_BYTES * count:
        raise cut_off
    duration_s = _number(_text(fixed[244:252]))
    if not duration_s:
        raise LfpaeError(f"{file.name} holds no continuous signal. Give the file that does.")
    if not duration_s > 0:
        raise _bad_field(file, "duration of a record", _text(fixed[244:252]))
    layout = [(key, f"S{width}", (count,)) for key, width in _FIELDS.items()]
    table, signals = np.frombuffer(block, layout)[0], []
    for index in range(count):
        fields = {key: _text(table[key][index]) for key in _FIELDS}
        channel = _channel(fields, fields["label"] or f"ch{index}", file)
        samples = _count(fields["samples"], f"number of samples of {channel.name}", file)
        signals.append(EdfSignal(channel, samples / duration_s, samples))
    records = _number(_text(fixed[236:244]))
    sample_bytes, stated = 3 if fixed[0] == 0xFF else 2, int(records) if records >= 0 else -1
    return EdfHeader(tuple(signals), sample_bytes, stated, fixed[193:197] == b"DF+D")


def _text(field: bytes) -> str:
    """Printable ASCII, without its padding. C programs leave anything after a zero byte."""
    field = field.lstrip(b"\0").partition(b"\0")[0].strip(bytes([*range(33), 0x7F, 0xFF]))
    field = re.sub(rb"(\xc2\xb5|\xce\xbc|\x83\xca)V", b"uV", field.rstrip(b"\xa0"))
    return re.sub(rb"[^ -~]", b"?", field.replace(b"\xb5", b"u")).decode()


def _number(text: str) -> float:
    """NaN if it is none."""
    try:
        value = float(text.rstrip("?").replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _count(text: str, field: str, file: Path) -> int:
    if not (value := _number(text)).is_integer() or not 0 <= value < 1e8:
        raise _bad_field(file, field, text)
    return int(value)


def _bad_field(file: Path, field: str, text: str) -> LfpaeError:
    return LfpaeError(
        f"{file.name} cannot be read (the {field} is {text!r}). Copy it again, or mend its header."
    )


def _channel(fields: dict[str, str], name: str, file: Path) -> Channel:
    unit = fields["unit"]
    electrode = microvolts_in(unit) is not None and not _OTHER_TYPE.match(name)
    for key in _RANGES:
        if (
            electrode
            and not is_auxiliary(name)
            and fields[key]
            and math.isnan(_number(fields[key]))
        ):
            raise _bad_field(file, f"{key} of {name}", fields[key])
    low, high, digital_low, digital_high = (_number(fields[key]) for key in _RANGES)
    # Neo divides by one more than the range, which the specification and MNE do not.
    gain = (high - low) / ((digital_high - digital_low) or math.nan)
    if not gain or not math.isfinite(gain):
        return Channel(name, unit, electrode=False, type=MISC if is_auxiliary(name) else EMPTY)
    return Channel(name, unit, gain, low - digital_low * gain, electrode)
