import errno
from pathlib import Path

import pytest

from epilib.files import write


@pytest.fixture
def folder(tmp_path):
    write({tmp_path / name: "old" for name in ("a.csv", "stale.csv", "locked.csv")})
    return tmp_path


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def update(folder):
    new = {"a.csv": "new", "b.csv": "new", "stale.csv": None, "locked.csv": "new"}
    write({folder / name: text for name, text in new.items()})


def test_files_are_replaced_added_and_removed(folder):
    update(folder)
    assert contents(folder) == dict.fromkeys(["a.csv", "b.csv", "locked.csv"], "new")


def test_a_locked_file_is_named_and_the_others_are_put_back(folder, monkeypatch):
    before, replace = contents(folder), Path.replace

    def as_on_windows(draft, path):
        if path.name == "locked.csv":
            raise PermissionError(errno.EACCES, "Access is denied", str(draft))
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(PermissionError, match=r"[/\\]locked\.csv: Access is denied.*close it"):
        update(folder)
    assert contents(folder) == before


def test_a_full_disk_is_named_with_the_file_and_spoils_nothing(folder, monkeypatch):
    before, write_bytes = contents(folder), Path.write_bytes

    def filling(path, data):
        write_bytes(path, data[:1])
        if "b.csv" in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", filling)
    with pytest.raises(OSError, match=r"[/\\]b\.csv: No space left"):
        update(folder)
    assert contents(folder) == before
