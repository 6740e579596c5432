"""lfpae fetch"""

from itertools import groupby

from lfpae.cli.arguments import Arguments
from lfpae.cli.command import Command
from lfpae.recordings.public.catalogue import DataSet
from lfpae.reports.text import Row
from lfpae.workflows.fetch import FetchResult, fetch

_CHECKS = {
    "sha256": "SHA-256 verified",
    "md5": "MD5 verified against the record's listing",
    "crc32": "verified only by the archive's own CRC-32, as lfpae has no SHA-256 for it",
}


def _run(given: Arguments) -> FetchResult:
    return fetch(str(given.paths[0]) if given.paths else None, given.out, settings=given.overrides)


def _size(size_bytes: int) -> str:
    return f"{size_bytes / 1e9:.1f} GB" if size_bytes >= 1e9 else f"{size_bytes / 1e6:.1f} MB"


def _listed(data_set: DataSet) -> Row:
    files = [
        member.name + (f" ({_size(member.size_bytes)})" if member.size_bytes else "")
        for member in data_set.members
    ]
    return data_set.name, ". ".join(filter(None, [data_set.holds, ", ".join(files)]))


def _rows(result: FetchResult) -> list[Row]:
    rows = [
        (
            "Fetched" if file.downloaded else "Already there",
            f"{file.path}: {_size(file.size_bytes)}, {_CHECKS[file.checked_by]}",
        )
        for file in result.files
    ]
    for (credit, licence), alike in groupby(result.data_sets, lambda s: (s.credit, s.licence)):
        if result.path is None:
            rows += map(_listed, alike)
        rows += [("Credit", credit), ("Licence", licence)]
    return rows


COMMAND = Command(
    usage="[NAME] [out=DIR] [base_url=URL]",
    description="""\
Download one of the papers' data sets, or with no NAME list them. A file gets its name only when its
checksum is right, and one that is there already is not fetched again. After an interruption, the
same command goes on where it stopped. base_url= names a mirror.""",
    paths=(0, 1),
    run=_run,
    rows=_rows,
)
