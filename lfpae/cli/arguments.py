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
_CONFIG_DIR = "--config-dir"


@dataclass(frozen=True)
class Arguments:
    paths: tuple[Path, ...]
    out: Path | None
    overrides: tuple[str, ...]
    flags: frozenset[str]
    init: Path | None = None
    config_dirs: tuple[str, ...] = ()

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


def with_joined_options(words: Sequence[str]) -> list[str]:
    """`--config-dir DIR` as `--config-dir=DIR`, lest DIR be taken for a command or a path."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] == [_CONFIG_DIR] and not word.startswith("-"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def parse_arguments(words: Sequence[str]) -> Arguments:
    paths, overrides, flags, folders = [], [], set(), []
    named: dict[str, list[str]] = {}
    for word in words:
        if word in _FLAGS:
            flags.add(word)
        elif word.partition("=")[0] == _CONFIG_DIR:
            if not (folder := word.partition("=")[2]):
                raise LfpaeError(f"{_CONFIG_DIR} needs a folder. Write {_CONFIG_DIR} DIR.")
            folders.append(folder)
        elif word == "-" or os.path.lexists(word):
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
    return Arguments(tuple(paths), out, tuple(overrides), frozenset(flags), init, tuple(folders))
