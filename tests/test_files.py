import errno
import os
from pathlib import Path

import pytest

from lfpae.errors import LfpaeError
from lfpae.files import atomic_files, atomic_folder, check_output, refuse_overwriting_input


def tree(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_text() if path.is_file() else None
        for path in folder.rglob("*")
    }


@pytest.fixture
def pair(tmp_path):
    paths = [tmp_path / "a.npy", tmp_path / "a.json"]
    for path in paths:
        path.write_text("old")
    return paths


@pytest.fixture
def earlier(tmp_path):
    folder = tmp_path / "model"
    folder.mkdir()
    (folder / "marker").write_text("old")
    (folder / "stale").write_text("old")
    return folder


def test_files_appear_only_at_the_end_with_their_parents(tmp_path):
    path = tmp_path / "new" / ("né [1]=" + "x" * 235 + ".npy")
    with atomic_files([path], False) as (temporary,):
        temporary.write_text("new")
        assert temporary.suffix == ".npy" and not path.exists()
    assert tree(path.parent) == {path.name: "new"}


def test_overwriting_must_be_asked_for(tmp_path, pair):
    with pytest.raises(LfpaeError, match="overwrite=true"):
        check_output(pair[0], False)
    with atomic_files(pair, True) as temporaries:
        for temporary in temporaries:
            temporary.write_text("new")
    assert tree(tmp_path) == {"a.npy": "new", "a.json": "new"}


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(LfpaeError, match="exists"), atomic_files([tmp_path / "a"], False):
        (tmp_path / "a").write_text("theirs")
    assert tree(tmp_path) == {"a": "theirs"}


@pytest.mark.parametrize(
    ("error", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), LfpaeError)],
)
def test_a_failure_changes_nothing(tmp_path, pair, earlier, error, seen):
    before = tree(tmp_path)
    with pytest.raises(seen), atomic_files([*pair, tmp_path / "x/y/z"], True) as temporaries:
        temporaries[0].write_text("half")
        raise error
    with pytest.raises(seen), atomic_folder(earlier, True, "marker") as temporary:
        (temporary / "marker").write_text("half")
        raise error
    assert tree(tmp_path) == before


@pytest.mark.parametrize("failing", range(4))
def test_ctrl_c_between_renames_puts_the_old_files_back(tmp_path, pair, monkeypatch, failing):
    rename, calls = Path.rename, iter(range(100))

    def interrupted(source, destination):
        rename(source, destination)
        if next(calls) == failing:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt), atomic_files(pair, True):
        pass
    assert tree(tmp_path) == {"a.npy": "old", "a.json": "old"}


def test_a_disk_found_full_at_the_sync(tmp_path, pair, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(LfpaeError, match="No space"), atomic_files(pair, True):
        pass
    assert tree(tmp_path) == {"a.npy": "old", "a.json": "old"}


def test_the_wrong_kind_of_path(pair, earlier):
    with pytest.raises(LfpaeError, match="not a folder"):
        check_output(pair[0] / "deep" / "b", False)
    with pytest.raises(LfpaeError, match="is a folder"), atomic_files([earlier], True):
        pass
    with pytest.raises(LfpaeError, match="is a file"), atomic_folder(pair[0], True, "marker"):
        pass


def test_an_earlier_folder_is_replaced_whole(tmp_path, earlier):
    with atomic_folder(earlier, True, "marker") as temporary:
        (temporary / "marker").write_text("new")
    assert tree(tmp_path) == {"model": None, "model/marker": "new"}


@pytest.mark.parametrize(("marker", "signature"), [("other", b""), ("marker", b"lfpae")])
def test_a_users_folder_is_never_replaced(earlier, marker, signature):
    with pytest.raises(LfpaeError, match="never"), atomic_folder(earlier, True, marker, signature):
        pass
    assert (earlier / "stale").exists()


def test_the_current_folder_is_never_replaced(earlier, monkeypatch):
    monkeypatch.chdir(earlier)
    with pytest.raises(LfpaeError, match="current"), atomic_folder(Path(), True, "marker"):
        pass


def test_an_input_is_known_under_any_name(tmp_path, pair):
    (tmp_path / "link").symlink_to(pair[0])
    for output in (pair[0], tmp_path / "link", tmp_path):
        with pytest.raises(LfpaeError, match="input"):
            refuse_overwriting_input(output, [pair[0]])
    refuse_overwriting_input(pair[1], [pair[0]])
    refuse_overwriting_input(tmp_path / "new", [pair[0]])
