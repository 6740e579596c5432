"""Settings and stored records, checked against their type annotations.

A type says what kind of value belongs, and `Annotated` adds checks from `lfpae.checks`:

    window: Annotated[int, between(1, 1000)]
"""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    Required,
    Self,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

from lfpae import checks
from lfpae.errors import LfpaeError

T = TypeVar("T")
_SCALARS = {bool: checks.flag, int: checks.integer, float: checks.number, str: checks.text}


def parse(kind: type[T], values: Mapping[str, object], section: str = "") -> T:
    """The dataclass or TypedDict that `values` describe. Keys that it lacks are passed over."""
    if not isinstance(values, Mapping):
        raise checks.refusal(section, "a group of settings", values)
    prefix, known = section and f"{section}.", _annotations(kind)  # type: ignore[arg-type]
    if missing := [name for name in _required(kind) if name not in values]:
        raise LfpaeError(f"{prefix}{missing[0]} is missing.")
    given = (name for name in known if name in values)
    return kind(**{name: checked(known[name], values[name], prefix + name) for name in given})


def checked(kind: Any, value: Any, what: str) -> Any:
    """`value` as the type `kind`, or an error that names `what`."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (Annotated, Required):
        value = checked(inner[0], value, what)
        for check in inner[1:]:
            value = check(value, what)
        return value
    if origin in (Union, UnionType):
        (other,) = set(inner) - {NoneType}
        return None if value is None else checked(other, value, what)
    if origin is Literal:
        return checks.one_of(*inner)(value, what)
    if origin in (list, tuple):
        fixed = origin is tuple and inner[-1] is not ...
        if not isinstance(value, list | tuple) or (fixed and len(value) != len(inner)):
            raise checks.refusal(what, f"a list of {len(inner)}" if fixed else "a list", value)
        kinds = inner if fixed else inner[:1] * len(value)
        return origin(checked(*pair, what) for pair in zip(kinds, value, strict=True))
    if origin is dict:
        if not isinstance(value, dict):
            raise checks.refusal(what, "a group of settings", value)
        return {key: checked(inner[1], item, f"{what}.{key}") for key, item in value.items()}
    if kind in _SCALARS:
        return _SCALARS[kind](value, what)
    if is_typeddict(kind) or (is_dataclass(kind) and type(value) is not kind):
        return parse(kind, value, what)
    return value


def setting_names(kind: type, prefix: str = "") -> Iterator[str]:
    """All that a dataclass reads, such as "model.window"."""
    for name, inner in _annotations(kind).items():
        if isinstance(inner, type) and is_dataclass(inner):
            yield from setting_names(inner, f"{prefix}{name}.")
        else:
            yield prefix + name


class Checked:
    """For a frozen dataclass that programs also make by hand: it checks its own fields."""

    # What its settings' names start with.
    section: ClassVar[str]

    @classmethod
    def from_settings(cls, values: Mapping[str, object], /) -> Self:
        return parse(cls, values, cls.section)

    def __post_init__(self) -> None:
        for name, kind in _annotations(type(self)).items():  # type: ignore[arg-type]
            value = checked(kind, getattr(self, name), f"{self.section}.{name}".lstrip("."))
            object.__setattr__(self, name, value)


@cache
def _annotations(kind: Any) -> dict[str, object]:
    hints = get_type_hints(kind, include_extras=True)
    return hints if is_typeddict(kind) else {f.name: hints[f.name] for f in fields(kind)}


def _required(kind: Any) -> list[str]:
    if is_typeddict(kind):
        return sorted(kind.__required_keys__)
    return [f.name for f in fields(kind) if f.default is f.default_factory is MISSING]
