"""A capture of link packets into a .lfpz file."""

import os
import select
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from lfpae.container.lfpz import is_lfpz
from lfpae.container.lfpz.received import ReceivedWriter
from lfpae.container.model_folder import ModelLike
from lfpae.errors import LfpaeError
from lfpae.files import PathLike, check_output, refuse_overwriting_input
from lfpae.link.archive import Archive, received_header
from lfpae.link.capture import Splitter
from lfpae.link.decoder import StreamDecoder
from lfpae.link.span import StreamSpan
from lfpae.progress import log
from lfpae.settings import Overrides, compose_settings
from lfpae.workflows.common.inputs import paths_among
from lfpae.workflows.info import info

_READ_BYTES = 1 << 14
# After so long with no bytes, what is in hand is written.
_IDLE_S = 0.5


@dataclass(frozen=True)
class ReceiveResult:
    path: Path
    # As `info` gives them for the file.
    facts: dict[str, Any]
    packets: int
    # Those that no packet could be found in.
    skipped_bytes: int
    late_packets: int
    repaired_packets: int
    unknown_model_blocks: int

    def to_json(self) -> dict[str, Any]:
        counts = {key: value for key, value in vars(self).items() if isinstance(value, int)}
        return {"out": str(self.path), **self.facts, **counts}


def receive(
    model: ModelLike | Sequence[ModelLike],
    capture: PathLike | BinaryIO,
    out: PathLike,
    *,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> ReceiveResult:
    """Write the packets of a file, an open binary file, or standard input ("-"), as they come.

    `out` appears with the first good window, and grows. Give every model that the implant used.
    """
    chosen, path = compose_settings("receive", settings, overwrite=overwrite), Path(out)
    decoder = StreamDecoder(model)
    folders = paths_among(*decoder.models)
    inputs = [*paths_among(capture), *folders, *(file for f in folders for file in f.iterdir())]
    refuse_overwriting_input(path, inputs)
    check_output(path, chosen["overwrite"])
    if path.exists() and not path.is_file():
        raise LfpaeError(f"{path} is a folder or a device. Give out= a file's name.")
    splitter, packets = Splitter(decoder.receiver), 0
    with ExitStack() as stack:
        source = _opened(capture, stack)
        sink = _Sink(path, chosen["overwrite"], decoder, stack)
        try:
            for data in _pieces(source, sink):
                for packet in splitter.split(data):
                    packets += 1
                    sink.take(decoder.push(packet))
        finally:  # Ctrl-C is how a live capture ends.
            sink.take(decoder.flush())
            sink.close()
    unknown = decoder.unknown_model_blocks
    if sink.archive is None:
        raise LfpaeError(
            f"The packets name another model than {decoder.models[0].path or 'this one'}. Give the "
            "one that the implant used."
            if unknown
            else "The capture holds no block of this model's packets. Give the model that the "
            "implant used, and its packets end to end."
        )
    if unknown:
        log.warning("Warning: %d blocks name a model that was not given, and are gaps.", unknown)
    counts = splitter.skipped_bytes, decoder.late_packets, decoder.repaired_packets, unknown
    return ReceiveResult(path, info(path).facts, packets, *counts)


def _opened(capture: PathLike | BinaryIO, stack: ExitStack) -> BinaryIO:
    if not isinstance(capture, str | os.PathLike):
        return capture
    if (path := Path(capture)) == Path("-"):
        return sys.stdin.buffer
    if not path.exists() or path.is_dir() or is_lfpz(path):
        problem = "is no capture of packets" if path.exists() else "does not exist"
        raise LfpaeError(f"{path} {problem}. Give the models, and then the capture or -.")
    return stack.enter_context(path.open("rb"))


class _Sink:
    """Opens the output only once there is something to keep, so that a mistake destroys nothing."""

    def __init__(self, path: Path, overwrite: bool, decoder: StreamDecoder, stack: ExitStack):
        self._path, self._overwrite, self._models, self._stack = (
            path,
            overwrite,
            decoder.models,
            stack,
        )
        self.archive: Archive | None = None
        # Until then, each segment's last gap, which gives its length.
        self._early: dict[int, StreamSpan] = {}

    def take(self, spans: list[StreamSpan]) -> None:
        for span in spans:
            if self.archive is None and span.counts is not None:
                self.archive = self._start()
                for gap in self._early.values():
                    self.archive.add(gap)
            if self.archive is None:
                self._early[span.segment] = span
            else:
                self.archive.add(span)

    def _start(self) -> Archive:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        if self._overwrite:
            self._path.unlink(missing_ok=True)
        file = self._stack.enter_context(self._path.open("xb"))
        header = received_header(self._models[0])
        # What the model was trained on says nothing of what the implant recorded.
        signal = replace(
            header.signal, labels=None, stacked=False, synthetic=False, stored_order=None
        )
        return Archive(ReceivedWriter(file, replace(header, signal=signal)), self._models)

    def close(self) -> None:
        if self.archive is not None:
            self.archive.close()


def _pieces(source: BinaryIO, sink: _Sink) -> Iterator[bytes]:
    """As soon as any bytes have come. The last is empty."""
    read = getattr(source, "read1", source.read)
    while True:
        with suppress(OSError, ValueError, TypeError):  # Not every file can be waited on.
            if sink.archive is not None and not select.select([source], [], [], _IDLE_S)[0]:
                sink.archive.write()
        yield (data := read(_READ_BYTES))
        if not data:
            return
