"""Tells paths from settings, so that no path has to pass through Hydra's grammar."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lfpae.errors import LfpaeError

_SETTING = re.compile(r"[+~]*[A-Za-z_][\w.]*=|hydra/\w+=", re.ASCII)
_FLAGS = ("--json", "--help", "-h", "--version", "-m", "--multirun")
_NAMED_PATHS = ("out=", "init=")


@dataclass(frozen=True)
class Arguments:
    paths: tuple[Path, ...]
    out: Path | None
    overrides: tuple[str, ...]
    flags: frozenset[str]
    init: Path | None = None

    @property
    def wants_help(self) -> bool:
        return bool(self.flags & {"--help", "-h"})

    @property
    def wants_sweep(self) -> bool:
        return bool(self.flags & {"--multirun", "-m"})

    @property
    def required_out(self) -> Path:
        if self.out is None:
            raise LfpaeError("There is nowhere to write the result. Add out=PATH.")
        return self.out

    def split_path(self, name: str) -> tuple[Path | None, list[str]]:
        """The path given as `name=`, kept from Hydra's grammar, and the other settings."""
        prefix = f"{name}="
        values = [line.removeprefix(prefix) for line in self.overrides if line.startswith(prefix)]
        others = [line for line in self.overrides if not line.startswith(prefix)]
        return None if values in ([], ["null"]) else _one_path(name, values), others


def _one_path(name: str, values: Sequence[str]) -> Path:
    if len(values) > 1 or not values[0]:
        raise LfpaeError(f"{name}= takes one path. Give it once, as {name}=PATH.")
    return Path(os.path.expanduser(values[0]))  # noqa: PTH111 never raises


def parse_arguments(words: Sequence[str]) -> Arguments:
    paths, overrides, flags = [], [], set()
    named: dict[str, list[str]] = {}
    for word in words:
        if word in _FLAGS:
            flags.add(word)
        elif os.path.lexists(word):
            paths.append(Path(word))
        elif word.startswith(_NAMED_PATHS):
            name, _, path = word.partition("=")
            named.setdefault(name, []).append(path)
        elif _SETTING.match(word):
            overrides.append(word)
        elif word.startswith("-"):
            raise LfpaeError(
                f"There is no option {word}. Write a setting as name=value, with no dashes, "
                "such as out=PATH or overwrite=true."
            )
        elif not word:
            raise LfpaeError("An argument is empty. Give a path in its place.")
        else:
            paths.append(Path(word))
    out, init = (_one_path(key, named[key]) if key in named else None for key in ("out", "init"))
    return Arguments(tuple(paths), out, tuple(overrides), frozenset(flags), init)
