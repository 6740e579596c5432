"""Which reader a path belongs to."""

from pathlib import Path

from lfpae.errors import LfpaeError
from lfpae.recordings.bids import bids_recordings, is_bids_table, with_bids_channels
from lfpae.recordings.matlab.reader import is_eeglab, is_hdf5_array, is_mat, read_mat
from lfpae.recordings.npy_reader import is_npy, read_npy
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.raw_reader import is_described, is_raw, read_raw
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.source import Reader, Source
from lfpae.recordings.tables.reader import is_table, read_table
from lfpae.recordings.vendors import FILE_READERS, VENDOR_READERS
from lfpae.recordings.vendors.finding import only

_RAW = Reader("raw binary (.bin, .dat, or any name with data.dtype=)", is_raw, read_raw)
_PLAIN_READERS = (
    Reader("NumPy (.npy)", is_npy, read_npy),
    Reader("MATLAB (.mat)", is_mat, read_mat),
    Reader("a table (.csv, .tsv, .txt)", is_table, read_table),
)
_HDF5 = Reader("HDF5 (.h5)", is_hdf5_array, read_mat)
_EEGLAB = Reader("EEGLAB (.set)", is_eeglab, read_mat, lambda path: path.with_suffix(".set"))
# The first that claims a path reads it. Vendors write .bin and .dat files too.
_FIRST_READERS = (*_PLAIN_READERS, *VENDOR_READERS)
# These give way to the user's own description of a raw file.
_LAST_READERS = (*FILE_READERS, _EEGLAB, _HDF5, _RAW)


def read_path(path: Path, options: ReadOptions, like: SignalInfo | None) -> tuple[str, Source]:
    """The recording's name, and its contents."""
    try:
        if not path.exists():
            raise LfpaeError(f"{path} does not exist. Check the path.")
        if path.is_file() and not path.stat().st_size:
            raise LfpaeError(f"{path.name} is empty. Copy or write it again.")
        if is_bids_table(path):
            raise LfpaeError(f"{path.name} only describes a recording. Give that, or its folder.")
        if reader := _reader_of(path, options):
            source = reader.read(path, options, like)
            source = with_bids_channels(source, reader.main_file(path))
            return path.name or path.resolve().name, source
        if path.is_dir() and (files := _recordings_in(path, options) or bids_recordings(path)):
            return read_path(only(files, path), options, like)
    except OSError as error:
        raise LfpaeError(
            f"{error.filename or path} cannot be read: {error.strerror}. "
            "Check the path and its permissions."
        ) from error
    formats = "; ".join(reader.format for reader in (*_FIRST_READERS, *_LAST_READERS))
    raise LfpaeError(f"{path} is not a recording that lfpae reads. Give one of: {formats}.")


def takes_sidecar(path: Path) -> bool:
    return any(reader.claims(path) for reader in (*_PLAIN_READERS, _HDF5, _RAW))


def _reader_of(path: Path, options: ReadOptions) -> Reader | None:
    if reader := next((reader for reader in _FIRST_READERS if reader.claims(path)), None):
        return reader
    if not path.is_file():
        return None
    if is_described(path, options):
        return _RAW
    return next((reader for reader in _LAST_READERS if reader.claims(path)), None)


def _recordings_in(folder: Path, options: ReadOptions) -> list[Path]:
    """A lone array; else a system's own files; else any others. Tables are often only notes."""
    files = [file for file in sorted(folder.iterdir()) if file.name[0] != "." and file.is_file()]
    files = [file for file in files if not is_bids_table(file)]
    plain = [file for file in files if any(r.claims(file) for r in (*_PLAIN_READERS, _RAW))]
    # Beside a recording, a .txt file holds notes or a licence.
    plain = [file for file in plain if file.suffix.lower() != ".txt"] or plain
    if len(plain) == 1 and (
        is_npy(plain[0]) or is_mat(plain[0]) or is_described(plain[0], options)
    ):
        return plain
    hdf5 = [file for file in files if is_hdf5_array(file)]
    readers = (*FILE_READERS, _EEGLAB)
    claims = ((file, next((r for r in readers if r.claims(file)), None)) for file in files)
    own = sorted({reader.main_file(file) for file, reader in claims if reader})
    return own or [*(file for file in plain if file.suffix.lower() != ".txt")] or hdf5 or plain
