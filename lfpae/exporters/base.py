"""An exporter writes one form of an encoder into an export's folder, and reads it back."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from lfpae.checks import between
from lfpae.errors import LfpaeError
from lfpae.exporters.manifest import Manifest
from lfpae.exporters.vectors import Golden


@dataclass(frozen=True)
class ExportSettings:
    """conf/export.yaml explains each field."""

    windows: Annotated[int, between(1, 4096)]
    layer_windows: Annotated[int, between(1, 4096)]
    hls4ml: bool
    qonnx: bool
    rtl: bool


@dataclass(frozen=True)
class ExportJob:
    folder: Path
    golden: Golden
    settings: ExportSettings
    manifest: Manifest


@dataclass(frozen=True)
class Exporter:
    # In the manifest's `checks`.
    key: str
    title: str
    # For the README: what each file or folder holds.
    files: dict[str, str]
    # Writes the files and its part of the manifest. If it could not check them, it says why.
    # If they are wrong, it raises `unverified`.
    write: Callable[[ExportJob], str | None]


def unverified(what: str, detail: str = "it differs from the integer graph") -> LfpaeError:
    return LfpaeError(
        f"{what} fails its check, so nothing was exported: {detail}.\n"
        "This is a fault in lfpae. Please report it."
    )
