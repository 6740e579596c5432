"""Tells paths from settings, so that no path has to pass through Hydra's grammar."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lfpae.errors import LfpaeError

_SETTING = re.compile(r"[+~]*[A-Za-z_][\w.]*=", re.ASCII)
_FLAGS = ("--json", "--help", "-h", "--version")


@dataclass(frozen=True)
class Arguments:
    paths: tuple[Path, ...]
    out: Path | None
    overrides: tuple[str, ...]
    flags: frozenset[str]

    @property
    def wants_help(self) -> bool:
        return bool(self.flags & {"--help", "-h"})

    @property
    def required_out(self) -> Path:
        if self.out is None:
            raise LfpaeError("There is nowhere to write the result. Add out=PATH.")
        return self.out


def parse_arguments(words: Sequence[str]) -> Arguments:
    paths, overrides, flags, out = [], [], set(), None
    for word in words:
        if word in _FLAGS:
            flags.add(word)
        elif os.path.lexists(word):
            paths.append(Path(word))
        elif word.startswith("out="):
            if out is not None or word == "out=":
                raise LfpaeError("out= takes one path. Give it once, as out=PATH.")
            out = Path(os.path.expanduser(word.removeprefix("out=")))  # noqa: PTH111 never raises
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
    return Arguments(tuple(paths), out, tuple(overrides), frozenset(flags))
