"""What a column's heading says: its name, its unit, and whether it is a signal at all."""

import re
from dataclasses import dataclass
from unicodedata import normalize

# In lower case, without spaces or a plural's s, and with u for µ.
_MICROVOLTS = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
_MICROVOLTS |= {"nanovolt": 1e-3, "microvolt": 1.0, "millivolt": 1e3, "volt": 1e6}
_SECONDS = {"ns": 1e-9, "us": 1e-6, "usec": 1e-6, "ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0}
_SECONDS |= {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "second": 1.0}
_SECONDS |= {"min": 60.0, "minute": 60.0}

_IN_BRACKETS = re.compile(r"(.*?)\s*[(\[（［]([^()\[\]]*)[)\]）］]")
_AS_LAST_WORD = re.compile(r"(.*?)(?:\s+in\s+|\s*[_/,\s]\s*)([^\W\d_]+)")
_TIME = re.compile(
    r"t|(elapsed|relative|rel)?(time(s|stamps?)?|elapsed)|datetime|zeit|temps|tiempo"
)
_INDEX = re.compile(r"|n|no|nr|row|frame|idx|index|unnamed0|samples?(index|number|no|id)?")
_MARKER = re.compile(r"(marker|trigger|event|sync|ttl|stim|stimulus|status|label|trial)s?")


@dataclass(frozen=True)
class Heading:
    name: str = ""
    # Of one unit of the column's numbers.
    microvolts: float | None = None
    seconds: float | None = None

    @property
    def is_time(self) -> bool:
        return self.seconds is not None or self._is(_TIME)

    @property
    def is_index(self) -> bool:
        return self._is(_INDEX)

    @property
    def is_marker(self) -> bool:
        return self._is(_MARKER)

    def _is(self, kind: re.Pattern[str]) -> bool:
        return self.microvolts is None and bool(kind.fullmatch(_key(self.name)))


def _key(text: str) -> str:
    return re.sub(r"[\W_]", "", normalize("NFKC", text).lower().replace("μ", "u"))


def _with_unit(name: str, unit: str) -> Heading | None:
    for key in (_key(unit), _key(unit).removesuffix("s")):
        if key in _MICROVOLTS or key in _SECONDS:
            return Heading(name, _MICROVOLTS.get(key), _SECONDS.get(key))
    return None


def is_unit(cell: str) -> bool:
    """A dash, "counts" and "a.u." stand in a row of units too."""
    return _with_unit("", cell) is not None or _key(cell) in ("", "counts", "au", "lsb")


def read_heading(cell: str, unit_below: str = "") -> Heading:
    """From `Cz (uV)`, `Cz [µV]`, `Cz_uV`, `time in ms`, or a name over a row of units."""
    text = normalize("NFC", cell.strip())
    if (match := _IN_BRACKETS.fullmatch(text)) and (heading := _with_unit(*match.groups())):
        return heading
    if (match := _AS_LAST_WORD.fullmatch(text)) and (heading := _with_unit(*match.groups())):
        # "layer V" and "probe_S" are names.
        is_voltage = heading.microvolts and not text.endswith(" V")
        if is_voltage or Heading(heading.name).is_time:
            return heading
    if heading := _with_unit(text, unit_below):
        return heading
    # A unit by itself, such as "ms". A single letter may be anything.
    return (len(text) > 1 and _with_unit(text, text)) or Heading(text)
