"""The header of an EDF or BDF file, through pyedflib, which Neo uses too.

That library refuses a file that is discontinuous, was not closed, or has a µ in its header. So it
is given a copy of the header from which all that is gone.
"""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lfpae.errors import LfpaeError
from lfpae.recordings.vendors.streams import Channel, check_header, microvolts_in

_BLOCK_BYTES = 256
# EDF+'s standard labels for voltages that are not the brain's, and the usual ones for triggers.
_NOT_ELECTRODE = re.compile(r"(E[CKMO]G|Resp|S[ap]O2|Event|Status|Trig(ger)?|Sync)(?![a-z])", re.I)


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
    damaged = LfpaeError(f"The header of {file.name} is damaged or cut off. Copy it again.")
    with file.open("rb") as handle:
        fixed = handle.read(_BLOCK_BYTES)
        try:
            records, count = int(_plain(fixed[236:244])), int(_plain(fixed[252:256]))
        except ValueError:
            raise damaged from None
        check_header(file.name, count)
        fields = handle.read(_BLOCK_BYTES * count)
    if len(fields) < _BLOCK_BYTES * count:
        raise damaged
    # As a plain file of one record, with no patient or date.
    copy = fixed[:8].ljust(168) + b"01.01.0000.00.00" + _plain(fixed[184:192]).ljust(52)
    copy += b"1".ljust(8) + _plain(fixed[244:] + fields)
    sample_bytes = 3 if fixed[0] == 0xFF else 2
    return EdfHeader(_signals(copy, file.name), sample_bytes, records, fixed[193:197] == b"DF+D")


def _plain(text: bytes) -> bytes:
    """Printable ASCII of the same length."""
    text = re.sub(rb"(\xc2\xb5|\xce\xbc)V", b"uV ", text).replace(b"\xb5", b"u")
    return re.sub(rb"[^ -~]", b"?", text.replace(b"\0", b" "))


def _signals(header: bytes, name: str) -> tuple[EdfSignal, ...]:
    import pyedflib

    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "header.edf")).write_bytes(header)
        try:
            reader = pyedflib.EdfReader(
                str(copy), pyedflib.DO_NOT_READ_ANNOTATIONS, pyedflib.DO_NOT_CHECK_FILE_SIZE
            )
        except OSError as error:
            cause = str(error).removeprefix(f"{copy}: ")
            raise LfpaeError(
                f"{name} cannot be read ({cause}). Copy it again, or mend its header."
            ) from error
        with reader:
            if not reader.datarecord_duration > 0:
                raise LfpaeError(f"{name} holds no continuous signal. Give the file that does.")
            return tuple(
                EdfSignal(_channel(reader, index), float(reader.getSampleFrequency(index)), int(n))
                for index, n in enumerate(reader.getNSamples())
            )


def _channel(reader: Any, index: int) -> Channel:
    name, unit = reader.getLabel(index) or f"ch{index}", reader.getPhysicalDimension(index)
    low, digital_low = reader.getPhysicalMinimum(index), reader.getDigitalMinimum(index)
    digital_range = int(reader.getDigitalMaximum(index) - digital_low)
    # Neo divides by one more than the range, which the specification and MNE do not.
    gain = float(reader.getPhysicalMaximum(index) - low) / digital_range if digital_range else 0.0
    electrode = microvolts_in(unit) is not None and not _NOT_ELECTRODE.match(name)
    return Channel(name, unit, gain, float(low - digital_low * gain), electrode)
