"""The one exception that means "the input is wrong", as opposed to "lfpae is wrong"."""

from importlib import import_module
from types import ModuleType


class LfpaeError(Exception):
    """Bad input. The message names the cause and the cure, in a line or two."""


class MissingLibraryError(LfpaeError):
    """An optional library or program is absent. `install` is the command that brings it."""

    def __init__(self, what: str, install: str) -> None:
        super().__init__(what, install)
        self.install = install

    def __str__(self) -> str:
        return f"{self.args[0]} is not installed. Install it with: {self.install}"


def optional_library(module: str, title: str = "", package: str = "") -> ModuleType:
    try:
        return import_module(module)
    except (ImportError, OSError) as error:  # OSError: it found no shared library of its own.
        raise MissingLibraryError(title or module, f"pip install {package or module}") from error
