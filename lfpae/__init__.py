"""Learned compression of local field potentials."""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

# The stub lists the public names. Each is imported on first use, so that `import lfpae` and
# `lfpae --help` stay quick.
_HOMES = {
    alias.name: str(statement.module)
    for statement in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(statement, ast.ImportFrom)
    for alias in statement.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("lfpae")
    if name not in _HOMES:
        raise AttributeError(f"module 'lfpae' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
