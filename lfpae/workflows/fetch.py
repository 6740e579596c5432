"""Listing and downloading the papers' data sets."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lfpae import checks
from lfpae.errors import LfpaeError
from lfpae.files import check_output
from lfpae.recordings.public import catalogue
from lfpae.recordings.public.archive import locate_members, published
from lfpae.recordings.public.catalogue import Archive, DataSet, ZenodoRecord
from lfpae.recordings.public.download import Expected, Remote, check_space, download
from lfpae.recordings.public.server import Server
from lfpae.recordings.public.zenodo import list_record
from lfpae.settings import Overrides, Settings, compose_settings

_WEB_ADDRESS = re.compile(r"https?://[^\s/?#]+[^\s?#]*")


@dataclass(frozen=True)
class FetchedFile:
    path: Path
    size_bytes: int
    # sha256, md5 or crc32.
    checked_by: str
    # False for one that was there already.
    downloaded: bool


@dataclass(frozen=True)
class FetchResult:
    # All of them for a listing, which has no `path` and no `files`; else the one that was fetched.
    data_sets: tuple[DataSet, ...]
    path: Path | None = None
    files: tuple[FetchedFile, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "data_sets": list(map(_description, self.data_sets)),
            "out": None if self.path is None else str(self.path),
            "files": [
                {
                    "path": str(file.path),
                    "bytes": file.size_bytes,
                    "checked_by": file.checked_by,
                    "downloaded": file.downloaded,
                }
                for file in self.files
            ],
        }


def fetch(
    name: str | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    base_url: str | None = None,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> FetchResult:
    """Download a data set into the folder `out`, or with no name list them all.

    If it is interrupted, the same call goes on where it stopped. `base_url` names a mirror.
    """
    chosen = compose_settings("fetch", settings, base_url=base_url, overwrite=overwrite)
    if name is None:
        return FetchResult(catalogue.DATA_SETS)
    data_set = _with_record(catalogue.find_data_set(name), chosen["record"])
    folder, server = Path(chosen["out"] if out is None else out), _server(data_set, chosen)

    # What has a published checksum is verified without the network.
    known = [published(member) for member in data_set.members]
    present = {file for file in known if file and _is_present(file, folder, chosen["overwrite"])}
    remotes: list[Remote] = []
    if isinstance(data_set.source, ZenodoRecord):
        remotes, licence = list_record(server, data_set.source)
        data_set = replace(data_set, licence=licence or data_set.licence)
    elif len(present) < len(known):
        remotes = locate_members(server, data_set.source)
    files = [remote.expected for remote in remotes] or list(filter(None, known))
    others = (file for file in files if file not in known)
    present |= {file for file in others if _is_present(file, folder, chosen["overwrite"])}

    missing = [remote for remote in remotes if remote.expected not in present]
    check_space(missing, folder)
    for remote in missing:
        download(server, remote, folder, chosen["overwrite"])
    fetched = (
        FetchedFile(folder / file.name, file.size_bytes, file.algorithm, file not in present)
        for file in files
    )
    return FetchResult((data_set,), folder, tuple(fetched))


def _with_record(data_set: DataSet, record: Any) -> DataSet:
    if record is None:
        return data_set
    if isinstance(data_set.source, Archive):
        raise LfpaeError(f"{data_set.name} is not on Zenodo. Leave out record=.")
    number = checks.whole(record, "record", 1, 10**12)
    return replace(data_set, holds=f"Zenodo record {number}", source=ZenodoRecord(number))


def _server(data_set: DataSet, chosen: Settings) -> Server:
    base_url = data_set.base_url if chosen["base_url"] is None else str(chosen["base_url"])
    if not _WEB_ADDRESS.fullmatch(base_url):
        raise checks.refusal("base_url", "an address that starts http:// or https://", base_url)
    retries = checks.whole(chosen["retries"], "retries", 0, 1000)
    return Server(base_url, retries, min(checks.positive(chosen["timeout_s"], "timeout_s"), 1e6))


def _is_present(file: Expected, folder: Path, overwrite: bool) -> bool:
    """Whether it is there and right. If not, it must be possible to put it there."""
    path = folder / file.name
    if file.is_at(path):
        return True
    if path.exists() and not (overwrite and path.is_file()):
        raise LfpaeError(
            f"{path} exists, and is not the published file. Move it away, or add overwrite=true."
        )
    check_output(path, overwrite)
    return False


def _description(data_set: DataSet) -> dict[str, object]:
    source = data_set.source
    return {
        "name": data_set.name,
        "holds": data_set.holds,
        "credit": data_set.credit,
        "licence": data_set.licence,
        "zenodo_record": source.number if isinstance(source, ZenodoRecord) else None,
        "files": [
            {"name": member.name, "bytes": member.size_bytes, "sha256": member.sha256}
            for member in data_set.members
        ],
    }
