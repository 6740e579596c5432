"""Finding members of a zip archive on a server, by reading only its directory."""

import os
import struct
import zipfile
from pathlib import PurePosixPath
from typing import Any

from lfpae.errors import LfpaeError
from lfpae.recordings.public.catalogue import Archive, Member
from lfpae.recordings.public.download import Expected, Remote
from lfpae.recordings.public.server import Server

# The signature, and the bytes of the name and the extra field that lie before the data.
_LOCAL_HEADER = struct.Struct("<4s22xHH")
_MOST_DIRECTORY_BYTES = 1 << 26
_ENCRYPTED = 1


def published(member: Member) -> Expected | None:
    """What a member must be, if that is known without asking the server."""
    if member.size_bytes is None or member.sha256 is None:
        return None
    return Expected(member.name, member.size_bytes, "sha256", member.sha256)


def locate_members(server: Server, archive: Archive) -> list[Remote]:
    url, size = server.url(archive.path), server.size_by_range(archive.path)
    if size is None:
        names = ", ".join(member.name for member in archive.members)
        raise LfpaeError(
            f"{url} is not served in parts. Name a mirror that takes range requests with "
            f"base_url=, or download the whole archive and unpack {names}."
        )
    file: Any = _RemoteFile(server, archive.path, size)
    try:
        with zipfile.ZipFile(file) as opened:
            entries = opened.infolist()
        remotes, folder = [], None
        for member in archive.members:
            entry = _find(entries, member, folder)
            folder = PurePosixPath(entry.filename).parent
            remotes.append(_remote(file, entry, member))
    except (zipfile.BadZipFile, NotImplementedError, ValueError, struct.error) as error:
        raise LfpaeError(
            f"{url} is not the data set's archive ({error}). Name a mirror with base_url=."
        ) from error
    return remotes


def _find(
    entries: list[zipfile.ZipInfo], member: Member, folder: PurePosixPath | None
) -> zipfile.ZipInfo:
    """By name and size, as the publishers do not state the archive's folders."""
    for entry in entries:
        path = PurePosixPath(entry.filename)
        fits = entry.file_size == member.size_bytes if member.sha256 else path.parent == folder
        if path.name == member.name and fits:
            return entry
    size = f" of {member.size_bytes:,} bytes" if member.size_bytes else ""
    raise zipfile.BadZipFile(f"it holds no {member.name}{size}")


def _remote(file: "_RemoteFile", entry: zipfile.ZipInfo, member: Member) -> Remote:
    deflated = entry.compress_type == zipfile.ZIP_DEFLATED
    if entry.flag_bits & _ENCRYPTED or not (deflated or entry.compress_type == zipfile.ZIP_STORED):
        raise zipfile.BadZipFile(f"{member.name} is neither stored nor deflated")
    file.seek(entry.header_offset)
    signature, *skipped = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
    offset = file.tell() + sum(skipped)
    if signature != b"PK\x03\x04" or offset + entry.compress_size > file.size:
        raise zipfile.BadZipFile(f"{member.name} is not where its directory says")
    by_crc = Expected(member.name, entry.file_size, "crc32", f"{entry.CRC:08x}")
    return Remote(published(member) or by_crc, file.path, offset, entry.compress_size, deflated)


class _RemoteFile:
    """As much of a file as zipfile needs to read a directory. Each read is a request."""

    def __init__(self, server: Server, path: str, size: int) -> None:
        self._server, self.path, self.size = server, path, size
        self._position = 0

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}[whence]
        if origin + offset < 0:
            raise zipfile.BadZipFile("it is too short")
        self._position = origin + offset
        return self._position

    def read(self, count: int = -1) -> bytes:
        start = self._position
        stop = self.size if count < 0 else min(start + count, self.size)
        if stop - start > _MOST_DIRECTORY_BYTES:
            raise zipfile.BadZipFile("its directory is too large")
        self._position = max(start, stop)
        return b"".join(self._server.read_range(self.path, start, stop))
