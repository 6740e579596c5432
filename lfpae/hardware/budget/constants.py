"""A budget's constants, each with its source, and a record of those that were used."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from lfpae.checks import between
from lfpae.schema import checked
from lfpae.settings import flatten

BY_USER = "set by the user"

# Far beyond any implant, and narrow enough that no product of them overflows.
_Positive = Annotated[float, between(1e-24, 10**12)]
_AtLeast0 = Annotated[float, between(0, 10**12)]


@dataclass(frozen=True)
class Constant:
    value: Any
    source: str
    set_by_user: bool


class Constants:
    """Reads settings such as `radio.pj_per_bit`, whose source is `radio.source`."""

    def __init__(self, settings: Mapping[str, Any], given: Collection[str] = ()) -> None:
        """`given` names the settings that the user changed: the preset's source is not theirs."""
        self._values = flatten(settings)
        self._given = frozenset(given)
        self._sources: dict[str, str] = {}
        self.used: dict[str, Constant] = {}

    def has(self, key: str) -> bool:
        return self._values.get(key) not in (None, [])

    def is_given(self, key: str) -> bool:
        return key in self._given and self.has(key)

    def prefer(self, key: str, value: float, source: str) -> None:
        """Put a value in the preset's place. One that the user set stays."""
        if key not in self._given:
            self._values[key], self._sources[key] = value, source

    def source(self, key: str) -> str:
        source_key = _source_key(key)
        if key in self._given:
            return str(self._values[source_key]) if source_key in self._given else BY_USER
        return self._sources.get(key) or str(self._values[source_key])

    def unused_overrides(self) -> list[str]:
        """The constants that the user set, and that nothing has read."""
        sourced = (key for key in self._given if _source_key(key) in self._values)
        unused = (key for key in sourced if key not in self.used and self.has(key))
        return sorted(key for key in unused if key != _source_key(key))

    def positive(self, key: str) -> float:
        return self._use(key, _Positive)

    def at_least_0(self, key: str) -> float:
        return self._use(key, _AtLeast0)

    def whole(self, key: str, most: int) -> int:
        return self._use(key, Annotated[int, between(1, most)])

    def each_at_least_0(self, key: str) -> list[float]:
        return self._use(key, list[_AtLeast0])

    def _use(self, key: str, kind: Any) -> Any:
        value = checked(kind, self._values[key], key)
        self.used[key] = Constant(value, self.source(key), key in self._given)
        return value


def _source_key(key: str) -> str:
    return f"{key.rpartition('.')[0]}.source"
