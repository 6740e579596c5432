"""Which reader a path belongs to."""

from pathlib import Path

from lfpae import checks
from lfpae.errors import LfpaeError
from lfpae.recordings.matlab.reader import is_mat, read_mat
from lfpae.recordings.npy_reader import is_npy, read_npy
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.raw_reader import is_raw, read_raw
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.source import Reader, Source
from lfpae.recordings.tables.reader import is_table, read_table
from lfpae.recordings.vendors import VENDOR_READERS

_RAW = Reader("raw binary (.bin, .dat, or any name with data.dtype=)", is_raw, read_raw)
_PLAIN_READERS = (
    Reader("NumPy (.npy)", is_npy, read_npy),
    Reader("MATLAB (.mat)", is_mat, read_mat),
    Reader("a table (.csv, .tsv, .txt)", is_table, read_table),
)
# The first that claims a path reads it. Vendors write .bin and .dat files too.
_READERS = (*_PLAIN_READERS, *VENDOR_READERS, _RAW)


def read_path(path: Path, options: ReadOptions, like: SignalInfo | None) -> tuple[str, Source]:
    """The recording's name, and its contents."""
    try:
        if not path.exists():
            raise LfpaeError(f"{path} does not exist. Check the path.")
        if path.is_file() and not path.stat().st_size:
            raise LfpaeError(f"{path.name} is empty. Copy or write it again.")
        if reader := _reader_of(path, options):
            return path.name or path.resolve().name, reader.read(path, options, like)
        if path.is_dir() and (file := _only_recording_in(path)):
            return read_path(file, options, like)
    except OSError as error:
        raise LfpaeError(
            f"{error.filename or path} cannot be read: {error.strerror}. "
            "Check the path and its permissions."
        ) from error
    formats = "; ".join(reader.format for reader in _READERS)
    raise LfpaeError(f"{path} is not a recording that lfpae reads. Give one of: {formats}.")


def takes_sidecar(path: Path) -> bool:
    return any(reader.claims(path) for reader in (*_PLAIN_READERS, _RAW))


def _reader_of(path: Path, options: ReadOptions) -> Reader | None:
    described = _RAW if options.dtype and path.is_file() else None
    return next((reader for reader in _READERS if reader.claims(path)), described)


def _only_recording_in(folder: Path) -> Path | None:
    files = [
        file
        for file in sorted(folder.iterdir())
        if not file.name.startswith(".") and takes_sidecar(file)
    ]
    # Beside a recording, a .txt file holds notes or a licence.
    files = [file for file in files if file.suffix.lower() != ".txt"] or files
    if len(files) > 1:
        choices = checks.listing([file.name for file in files])
        raise LfpaeError(f"{folder} holds several recordings. Give one of them: {choices}.")
    return files[0] if files else None
