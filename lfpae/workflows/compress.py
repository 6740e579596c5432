"""A recording into a .lfpz file."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lfpae.container.lfpz import is_lfpz
from lfpae.files import atomic_files, check_output, refuse_overwriting_input
from lfpae.settings import Overrides, compose_settings
from lfpae.workflows.encoding import Encoding, encode_options, encode_recording
from lfpae.workflows.inputs import (
    ModelLike,
    PathLike,
    RecordingLike,
    load_integer_model,
    open_for_model,
    paths_among,
    require_decoder,
)


@dataclass(frozen=True)
class CompressResult:
    path: Path
    encoding: Encoding

    def to_json(self) -> dict[str, Any]:
        return {"out": str(self.path), **self.encoding.to_json()}


def compress(
    model: ModelLike,
    recording: RecordingLike,
    out: PathLike,
    *,
    ratio: float | None = None,
    max_packet_bytes: int | None = None,
    embed: bool = True,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> CompressResult:
    """Run the model's integer encoder over a recording, in constant memory, and write a .lfpz."""
    limits = {"ratio": ratio, "max_packet_bytes": max_packet_bytes}
    chosen = compose_settings("compress", settings, **limits, embed=embed, overwrite=overwrite)
    path, options = Path(out), encode_options(chosen)
    if path.exists():
        refuse_overwriting_input(path, _files_of(paths_among(model, recording)))
    check_output(path, chosen["overwrite"])
    loaded = load_integer_model(model)
    require_decoder(loaded.codec)
    opened = open_for_model(recording, chosen, loaded)
    with atomic_files([path], chosen["overwrite"]) as (partial,), partial.open("wb") as file:
        encoding = encode_recording(
            loaded, opened, options, embed=chosen["embed"], label="Compressing", file=file
        )
    return CompressResult(path, encoding)


def _files_of(inputs: list[Path]) -> Iterator[Path]:
    """An input may be more than its path: a folder's files, a sidecar, a Blackrock .nev."""
    for path in inputs:
        yield path
        if path.is_dir():
            yield from (file for file in path.rglob("*") if not is_lfpz(file))
        else:
            yield from (path.with_suffix(suffix) for suffix in (".json", ".nev"))
