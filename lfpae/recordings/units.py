"""Units of voltage, as files spell them."""

from collections.abc import Sequence

from lfpae.checks import listing

_PREFIXES_UV = {
    **{"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3},
    **dict.fromkeys(("u", "µ", "μ", "micro"), 1.0),
}
_UNITS_UV = {
    prefix + volts: size
    for prefix, size in _PREFIXES_UV.items()
    for volts in ("v", "volt", "volts")
}


def microvolts_in(unit: str) -> float | None:
    return _UNITS_UV.get(unit.strip().lower())


def unit_notes(names: Sequence[str], units: Sequence[str]) -> tuple[str, ...]:
    """Of the channels whose gain does not lead to microvolts."""
    pairs = zip(names, units, strict=True)
    foreign = [f"{name} ({unit or 'no unit'})" for name, unit in pairs if not microvolts_in(unit)]
    if not any(units):
        return ("The file scales its channels to no stated unit, which is taken as µV.",)
    return (f"In their own units, not µV: {listing(foreign)}.",) if foreign else ()
