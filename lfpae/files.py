"""Outputs appear whole or not at all, and replace nothing unasked."""

import glob
import logging
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from zlib import crc32

from lfpae.errors import LfpaeError

PathLike = str | os.PathLike[str]

# Given a file that was being written, and what stopped the writing: whether it stays.
Keep = Callable[[Path, BaseException], bool]
_STEM_CHARACTERS = 40


def check_output(path: Path, overwrite: bool) -> None:
    """Refuse, before any long work, an output that could not be written afterwards."""
    with _as_write_error(path):
        target = _real(path)
        if target.exists() and not overwrite:
            raise LfpaeError(f"{path} exists. Choose another out=, or add overwrite=true.")
        parent = next((folder for folder in target.parents if folder.exists()), target)
        if not parent.is_dir():
            raise LfpaeError(f"Cannot write {path}: {parent} is not a folder. Choose another out=.")
        if not os.access(parent, os.W_OK | os.X_OK):
            raise LfpaeError(f"Cannot write {path}: {parent} is read-only. Choose another out=.")


def check_output_folder(path: Path, overwrite: bool, marker: str, signature: bytes = b"") -> None:
    """As `check_output`, and refuse to replace a folder that lfpae did not write.

    Ours hold the file `marker`. If other programs use its name too, give a `signature`: bytes
    that only ours has near its start.
    """
    check_output(path, overwrite)
    with _as_write_error(path):
        target = _real(path)
        if not target.exists():
            return
        if not target.is_dir():
            raise LfpaeError(f"{path} is a file, and the output is a folder. Choose another out=.")
        if Path.cwd().is_relative_to(target):
            raise LfpaeError(f"Replacing {path} would delete the current folder. Name a new one.")
        if any(target.iterdir()) and not _is_marker(target / marker, signature):
            raise LfpaeError(
                f"{path} is not an earlier output of this command (it has no {marker} of lfpae's), "
                "so it is never replaced. Choose another out=."
            )


def refuse_overwriting_input(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse an output that is an input under any name, or a folder with an input inside."""
    for source in inputs:
        real = _real(source)
        for place in (real, *real.parents):
            with suppress(OSError):  # What does not exist cannot be overwritten.
                if place.samefile(output):
                    raise LfpaeError(
                        f"Writing {output} would destroy the input {source}. Choose another out=."
                    )


def leftovers(path: Path) -> list[Path]:
    """What other runs have begun to write for this output, and not finished."""
    target = _real(path)
    stem, suffix = glob.escape(_short_stem(target)), glob.escape(target.suffix[:16])
    return sorted(target.parent.glob(f"{stem}.partial-{'[0-9a-f]' * 8}{suffix}"))


@contextmanager
def atomic_files(
    paths: Sequence[Path], overwrite: bool, keep: Keep | None = None
) -> Iterator[list[Path]]:
    """Empty files to fill, which take the places of `paths` together if the block succeeds.

    If it fails they are removed, unless `keep` wants them. With `keep`, `leftovers` go unnamed.
    """

    def check() -> None:
        for path in paths:
            check_output(path, overwrite)
            if Path(path).exists() and not Path(path).is_file():
                raise LfpaeError(f"{path} is a folder or a device. Give out= a file's name.")

    check()
    if len({_real(path) for path in paths}) < len(paths):
        raise LfpaeError(f"Two outputs would both be named {paths[0]}. Choose another out=.")
    with _staged(paths, keep) as temporaries:
        for temporary in temporaries:
            temporary.touch(exist_ok=False)
        yield list(temporaries)
        check()  # Something may have appeared there meanwhile.


@contextmanager
def atomic_folder(
    path: Path, overwrite: bool, marker: str, signature: bytes = b""
) -> Iterator[Path]:
    """An empty folder to fill, which takes the place of `path` if the block succeeds."""
    check_output_folder(path, overwrite, marker, signature)
    with _staged([path]) as (temporary,):
        temporary.mkdir()
        yield temporary
        check_output_folder(path, overwrite, marker, signature)


@contextmanager
def _staged(paths: Sequence[Path], keep: Keep | None = None) -> Iterator[list[Path]]:
    targets = [_real(path) for path in paths]
    temporaries = [_sibling(target, "partial") for target in targets]
    new_parents = {folder for path in targets for folder in path.parents if not folder.exists()}
    try:
        with _as_write_error(paths[0]):
            for target in targets:
                target.parent.mkdir(parents=True, exist_ok=True)
                for leftover in [] if keep else leftovers(target):
                    logging.getLogger("lfpae").warning(
                        "Warning: %s is another run's unfinished output. Delete it once that "
                        "run has ended.",
                        leftover,
                    )
            yield temporaries
            for temporary in temporaries:
                for entry in (*temporary.rglob("*"), temporary):
                    _sync(entry)
            _publish(temporaries, targets)
    except BaseException as error:
        for temporary in temporaries:
            if not (keep and temporary.exists() and keep(temporary, error)):
                _remove(temporary)
        for folder in sorted(new_parents, reverse=True):
            with suppress(OSError):
                folder.rmdir()
        raise


def _publish(temporaries: list[Path], targets: list[Path]) -> None:
    if len(targets) == 1 and temporaries[0].is_file():
        temporaries[0].replace(targets[0])
    else:
        # No one rename swaps a folder or several files, so the old ones wait aside until all is in.
        asides = [_sibling(target, "old") for target in targets]
        moves = [move for move in zip(targets, asides, strict=True) if move[0].exists()]
        moves += zip(temporaries, targets, strict=True)
        try:
            for source, destination in moves:
                source.rename(destination)
        except BaseException:
            for source, destination in reversed(moves):
                if destination.exists() and not source.exists():
                    destination.rename(source)
            raise
        for aside in asides:
            _remove(aside)
    for folder in {target.parent for target in targets}:
        _sync(folder)


@contextmanager
def _as_write_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LfpaeError(
            f"Could not write {path}: {error}. Check the disk's free space and the folder's "
            "permissions, or choose another out=."
        ) from error


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _sibling(path: Path, role: str) -> Path:
    # In plain sight and with its suffix: what a killed run leaves can be found and recovered.
    return path.with_name(f"{_short_stem(path)}.{role}-{secrets.token_hex(4)}{path.suffix[:16]}")


def _short_stem(path: Path) -> str:
    """Leaves room in a file's name, and still tells apart long names that begin alike."""
    if len(path.stem) <= _STEM_CHARACTERS:
        return path.stem
    return f"{path.stem[:_STEM_CHARACTERS]}-{crc32(os.fsencode(path.stem)):08x}"


def _is_marker(path: Path, signature: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return signature in file.read(4096)


def _sync(path: Path) -> None:
    if path.is_file():
        with path.open("r+b") as file:
            os.fsync(file.fileno())
        return
    with suppress(OSError):  # Windows and some network disks cannot sync a folder.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()
