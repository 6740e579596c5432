"""Hydra's sweep grammar, turned into the checked settings of each run."""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from lfpae.errors import LfpaeError
from lfpae.settings import Settings, in_grammar, own_hydra

_LONGEST_NAME = 120


@dataclass(frozen=True)
class Combination:
    # Safe as a folder's name.
    name: str
    # The settings that the sweep varies, with this run's values.
    swept: dict[str, Any]
    overrides: tuple[str, ...]
    settings: Settings


def is_launcher_setting(line: str) -> bool:
    return line.lstrip("+~").startswith(("hydra/", "hydra."))


def combinations(
    lines: Sequence[str], compose: Callable[[list[str]], Settings]
) -> list[Combination]:
    from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
    from hydra.core.global_hydra import GlobalHydra
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    with own_hydra():
        parser = OverridesParser.create(GlobalHydra.instance().config_loader())
        try:
            parsed = parser.parse_overrides(list(lines))
            (batch,) = BasicSweeper.split_arguments(parsed, None)
        except HydraException as error:
            cause = str(error).partition("\n")[0]
            raise LfpaeError(
                f"Cannot read the sweep: {cause}\nWrite one as key=a,b or key=range(0,3)."
            ) from error
    if not batch:
        raise LfpaeError("The sweep has no runs. Give each setting at least one value.")
    keys = {override.key_or_group for override in parsed if override.is_sweep_override()}
    found: dict[str, Combination] = {}
    for overrides in batch:
        chosen = parser.parse_overrides(overrides)
        swept = {item.key_or_group: item.value() for item in chosen if item.key_or_group in keys}
        with naming_the_run(swept):
            settings = compose(overrides)
        name = _folder_name(swept)
        found[name] = Combination(name, swept, tuple(overrides), settings)
    return list(found.values())


def described(swept: dict[str, object]) -> str:
    return " ".join(f"{key}={_shown(value)}" for key, value in swept.items()) or "these settings"


@contextmanager
def naming_the_run(swept: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except LfpaeError as error:
        raise LfpaeError(f"Nothing was run. With {described(swept)}:\n{error}") from error


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else in_grammar(value)


def _folder_name(swept: dict[str, Any]) -> str:
    """With no "=": on the command line, a setting that names a folder is taken for its path."""
    pairs = [f"{key}-{_shown(value)}" for key, value in sorted(swept.items())]
    exact = "+".join(pairs) or "run"
    safe = "+".join(re.sub(r"[^a-z0-9_.-]+", "_", pair.lower()) for pair in pairs) or "run"
    if safe == exact and len(safe) <= _LONGEST_NAME:
        return safe
    digest = hashlib.sha256(exact.encode(errors="backslashreplace")).hexdigest()
    return f"{safe[:_LONGEST_NAME]}-{digest[:8]}"
