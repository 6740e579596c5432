"""One file from a server to the disk. It gets its name only when it is whole and verified."""

import hashlib
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from lfpae.errors import LfpaeError
from lfpae.files import atomic_files
from lfpae.progress import log, progress_bar
from lfpae.recordings.public.server import Server

_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class Expected:
    """What a file must be."""

    name: str
    size_bytes: int
    # sha256, md5 or crc32, and its value in hex.
    algorithm: str
    digest: str

    def matches(self, chunks: Iterable[bytes]) -> bool:
        hashed = None
        if self.algorithm != "crc32":
            hashed = hashlib.new(self.algorithm, usedforsecurity=False)
        size = crc = 0
        with progress_bar(f"Checking {self.name}", self.size_bytes, "B") as bar:
            for chunk in chunks:
                if (size := size + len(chunk)) > self.size_bytes:
                    return False
                if hashed is None:
                    crc = zlib.crc32(chunk, crc)
                else:
                    hashed.update(chunk)
                bar.update(len(chunk))
        digest = f"{crc:08x}" if hashed is None else hashed.hexdigest()
        return (size, digest) == (self.size_bytes, self.digest)

    def is_at(self, path: Path) -> bool:
        fits = path.is_file() and path.stat().st_size == self.size_bytes
        return fits and self.matches(_chunks(path))


@dataclass(frozen=True)
class Remote:
    """Where a file's bytes lie: `sent_bytes` of them, from `offset` in the server's `path`."""

    expected: Expected
    path: str
    offset: int
    sent_bytes: int
    deflated: bool = False

    def partial(self, folder: Path) -> Path:
        # Named by content and packing, so that another version's bytes are never continued.
        tag = f"{self.expected.digest[:8]}-{self.sent_bytes}"
        return folder / f"{self.expected.name}.{tag}.partial"

    def arrived_bytes(self, folder: Path) -> int:
        partial = self.partial(folder)
        return min(partial.stat().st_size, self.sent_bytes) if partial.is_file() else 0


def check_space(remotes: Sequence[Remote], folder: Path) -> None:
    """A deflated file lies there twice for a moment, packed and unpacked."""
    used = needed = 0
    for remote in remotes:
        size, arrived = remote.expected.size_bytes, remote.arrived_bytes(folder)
        used += size - arrived
        needed = max(needed, used + (remote.sent_bytes if remote.deflated else 0))
    folder = folder.absolute()
    free = shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
    if needed > free:
        raise LfpaeError(
            f"The download needs {needed / 1e6:,.1f} MB in {folder}, and {free / 1e6:,.1f} MB are "
            "free. Make room, or choose another out=."
        )


def download(server: Server, remote: Remote, folder: Path, overwrite: bool) -> None:
    partial, target = remote.partial(folder), folder / remote.expected.name
    try:
        _complete(server, remote, folder)
    except OSError as error:
        raise LfpaeError(
            f"Could not write {partial}: {error.strerror}. Check the free space and run the same "
            "command again: what has arrived is kept."
        ) from error
    with atomic_files([target], overwrite) as (temporary,):
        if remote.deflated:
            right = _inflate(partial, temporary, remote.expected)
        elif right := remote.expected.is_at(partial):
            partial.replace(temporary)
        if not right:
            partial.unlink()
            raise LfpaeError(
                f"{target.name} arrived with the wrong {remote.expected.algorithm} checksum, and "
                "was deleted. Run the same command again, or name a mirror with base_url=."
            )
    partial.unlink(missing_ok=True)


def _complete(server: Server, remote: Remote, folder: Path) -> None:
    name, arrived = remote.expected.name, remote.arrived_bytes(folder)
    log.info("Fetching %s%s.", name, f", from byte {arrived:,} on" if arrived else "")
    folder.mkdir(parents=True, exist_ok=True)
    remote.partial(folder).touch()
    start, stop = remote.offset + arrived, remote.offset + remote.sent_bytes
    with (
        remote.partial(folder).open("r+b") as file,
        progress_bar(name, remote.sent_bytes, "B", initial=arrived) as bar,
    ):
        file.seek(arrived)
        for chunk in server.read_range(remote.path, start, stop):
            bar.update(file.write(chunk))
        file.truncate()
        os.fsync(file.fileno())


def _inflate(packed: Path, unpacked: Path, expected: Expected) -> bool:
    """Whether the result is right. It stops at the expected size, whatever the stream holds."""

    def written() -> Iterator[bytes]:
        inflater = zlib.decompressobj(-zlib.MAX_WBITS)
        for chunk in _chunks(packed):
            while plain := inflater.decompress(chunk, _CHUNK_BYTES):
                file.write(plain)
                yield plain
                chunk = inflater.unconsumed_tail
            if inflater.eof:
                return

    with unpacked.open("wb") as file:
        try:
            return expected.matches(written())
        except zlib.error:
            return False


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
