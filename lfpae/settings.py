"""Hydra settings: where the configs are, and overrides turned into a plain dictionary."""

from pathlib import Path
from typing import Any

Settings = dict[str, Any]


def shipped_folder(name: str) -> Path:
    """`conf` or `export`: inside the package once installed, beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / f"_{name}"
    return installed if installed.is_dir() else package.parent / name
