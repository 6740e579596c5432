"""A recording into a .lfpz file."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.codecs.base import Codec, encode_options
from lfpae.codecs.limits import options_for
from lfpae.container.model_folder import ModelLike, load_integer_model, require_decoder
from lfpae.errors import LfpaeError
from lfpae.files import PathLike, atomic_files, check_output, leftovers, refuse_overwriting_input
from lfpae.progress import log
from lfpae.settings import Overrides, compose_settings
from lfpae.workflows.common.encoding import Encoding, encode_recording
from lfpae.workflows.common.inputs import RecordingLike, files_of, open_for_model, paths_among

_RECOVERY = "`lfpae decompress` with recover=true reads the blocks that it holds."
_COMPARED_BYTES = 1 << 20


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
    max_error_uv: float | None = None,
    link_kbps: float | None = None,
    latency_ms: float | None = None,
    embed: bool = True,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> CompressResult:
    """Run the model's integer encoder over a recording, in constant memory, and write a .lfpz.

    If it is stopped, the finished blocks stay in NAME.partial-XXXXXXXX.lfpz beside `out`.
    """
    limits = {"ratio": ratio, "max_packet_bytes": max_packet_bytes, "max_error_uv": max_error_uv}
    limits |= {"link_kbps": link_kbps, "latency_ms": latency_ms}
    chosen = compose_settings("compress", settings, **limits, embed=embed, overwrite=overwrite)
    path, options = Path(out), encode_options(chosen)
    if path.exists():
        refuse_overwriting_input(path, files_of(paths_among(model, recording)))
    check_output(path, chosen["overwrite"])
    loaded = load_integer_model(model)
    require_decoder(loaded.codec)
    if loaded.path is None:
        _try_decoder(loaded.codec)
    opened = open_for_model(recording, chosen, loaded)
    options = options_for(options, loaded.codec, opened)
    run = _Run(path)
    with atomic_files([path], chosen["overwrite"], run.keep) as (partial,):
        with partial.open("wb") as file:
            encoding = encode_recording(
                loaded,
                opened,
                options,
                embed=chosen["embed"],
                label="Compressing",
                file=file,
                on_block=run.count_block,
            )
        run.complete = True
    run.remove_leftovers_within(path)
    return CompressResult(path, encoding)


def _try_decoder(codec: Codec) -> None:
    """Training has run a stored model's decoder. One from `lower` may yet be refused."""
    silence = np.zeros((codec.block_samples, codec.channels), np.int16)
    codec.decode_block(codec.encode_block(silence).payload, codec.block_samples)


class _Run:
    """Sees that finished blocks outlive a failure, and that partial files do not pile up."""

    def __init__(self, out: Path) -> None:
        self.complete, self._encoded_blocks = False, 0
        self._earlier = [path for path in leftovers(out) if path.is_file()]
        for path in self._earlier:
            log.warning("Warning: %s is another run's unfinished file. %s", path, _RECOVERY)

    def count_block(self, counts: np.ndarray, payload: bytes) -> None:
        self._encoded_blocks += 1

    def keep(self, partial: Path, error: BaseException) -> bool:
        bad_input = isinstance(error, LfpaeError) and not isinstance(error.__cause__, OSError)
        # A block is written before the next is encoded.
        if not self.complete and (bad_input or self._encoded_blocks < 2):
            return False
        log.warning("The finished part is kept in %s. %s", partial, _RECOVERY)
        self.remove_leftovers_within(partial)
        return True

    def remove_leftovers_within(self, written: Path) -> None:
        for path in self._earlier:
            with suppress(OSError):
                if _begins_with(written, path):
                    path.unlink()
                    log.info("Removed %s: %s holds all of it.", path, written.name)


def _begins_with(whole: Path, part: Path) -> bool:
    with whole.open("rb") as first, part.open("rb") as second:
        while piece := second.read(_COMPARED_BYTES):
            if first.read(len(piece)) != piece:
                return False
    return True
