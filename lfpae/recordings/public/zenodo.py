"""The files of a Zenodo record, from its own listing."""

import json
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from lfpae.errors import LfpaeError
from lfpae.recordings.public.catalogue import ZenodoRecord
from lfpae.recordings.public.download import Expected, Remote
from lfpae.recordings.public.server import Server

_MOST_LISTING_BYTES = 1 << 24
# No separator, drive, leading dot or control character: such a name stays in its folder.
_PLAIN_NAME = re.compile(r"\w[\w .,()+=-]{0,199}(?<![ .])")


def list_record(server: Server, record: ZenodoRecord) -> tuple[list[Remote], str | None]:
    """Its files, and the licence that it states."""
    path = f"api/records/{record.number}"
    body = server.read_all(path, _MOST_LISTING_BYTES)
    try:
        listing = json.loads(body)
        files = [_expected(entry) for entry in listing["files"]]
        if not files or len({file.name.casefold() for file in files}) < len(files):
            raise ValueError("it lists no file, or one twice")
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise LfpaeError(
            f"{server.url(path)} is not a listing that lfpae can use ({cause}). Check record= "
            "and base_url=, or download the record's files yourself."
        ) from error
    # The listing's own links are not followed, so that a mirror's copy leads to the mirror.
    folder = f"records/{record.number}/files"
    remotes = [
        Remote(file, f"{folder}/{quote(file.name)}?download=1", 0, file.size_bytes)
        for file in files
    ]
    return remotes, _licence(listing)


def _expected(entry: Mapping[str, Any]) -> Expected:
    # Zenodo has used both sets of keys.
    name_key, size_key = ("filename", "filesize") if "filename" in entry else ("key", "size")
    name, size, md5 = entry[name_key], entry[size_key], entry["checksum"].removeprefix("md5:")
    if not _PLAIN_NAME.fullmatch(name):
        raise ValueError(f"{name[:80]!r} is not a plain file name")
    if type(size) is not int or not 0 <= size < 2**63 or not re.fullmatch("[0-9a-f]{32}", md5):
        raise ValueError(f"{name} has no size or no MD5")
    return Expected(name, size, "md5", md5)


def _licence(listing: Any) -> str | None:
    try:
        stated = listing["metadata"]["license"]
        stated = stated if isinstance(stated, str) else stated["id"]
    except (KeyError, TypeError):
        return None
    return stated if isinstance(stated, str) and stated.isprintable() else None
