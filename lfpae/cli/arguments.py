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


def parse_arguments(words: Sequence[str]) -> Arguments:
    paths, overrides, flags = [], [], set()
    named: dict[str, Path] = {}
    for word in words:
        if word in _FLAGS:
            flags.add(word)
        elif os.path.lexists(word):
            paths.append(Path(word))
        elif word.startswith(_NAMED_PATHS):
            name, _, path = word.partition("=")
            if name in named or not path:
                raise LfpaeError(f"{name}= takes one path. Give it once, as {name}=PATH.")
            named[name] = Path(os.path.expanduser(path))  # noqa: PTH111 never raises
        elif _SETTING.match(word):
            overrides.append(word)
        elif word.startswith("-"):
            raise LfpaeError(
                f"There is no option {word}. Write a setting as name=value, such as overwrite=true."
            )
        elif not word:
            raise LfpaeError("An argument is empty. Give a path in its place.")
        else:
            paths.append(Path(word))
    return Arguments(
        tuple(paths), named.get("out"), tuple(overrides), frozenset(flags), named.get("init")
    )
