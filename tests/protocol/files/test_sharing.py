"""The steps that make a write durable, and the locks and stamps by which processes share files."""

import os
import stat

import pytest

from protocol.errors import BadInputError
from protocol.files.atomic import file_stamp, is_locked, make_folder, try_lock, write_file


@pytest.fixture
def syncs(tmp_path, monkeypatch):
    """At each sync: a file's size or "folder", and whether `tmp_path / "file"` was in place."""
    seen = []

    def fsync(descriptor):
        status = os.fstat(descriptor)
        synced = "folder" if stat.S_ISDIR(status.st_mode) else status.st_size
        seen.append((synced, (tmp_path / "file").exists()))

    monkeypatch.setattr(os, "fsync", fsync)
    return seen


def test_a_durable_write_syncs_the_bytes_then_renames_then_syncs_the_name(tmp_path, syncs):
    write_file(tmp_path / "file", "four", durable=True)
    assert syncs == [(4, False), ("folder", True)]


def test_a_durable_write_leaves_no_descriptor_open(tmp_path, syncs):
    before = sorted(os.listdir("/dev/fd"))
    write_file(tmp_path / "file", "", durable=True)
    assert sorted(os.listdir("/dev/fd")) == before


def test_a_plain_write_makes_its_folders_syncs_nothing_and_follows_the_umask(tmp_path, syncs):
    path, umask = tmp_path / "a" / "b" / "file", os.umask(0)
    try:
        write_file(path, "ε")
        write_file(tmp_path / "key", "", private=True)
    finally:
        os.umask(umask)
    assert (path.read_bytes(), syncs) == ("ε".encode(), [])
    assert [stat.S_IMODE(one.stat().st_mode) for one in (path, tmp_path / "key")] == [0o666, 0o600]


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_file(path, "through")
        assert (reader.read(), path.is_fifo()) == (b"through", True)


def test_a_folder_is_made_with_its_parents_and_may_exist(tmp_path):
    for _ in range(2):
        make_folder(tmp_path / "a" / "b")
    assert (tmp_path / "a" / "b").is_dir()


@pytest.mark.parametrize("lacking", [os.W_OK, os.X_OK])
def test_a_folder_that_cannot_be_written_in_is_refused(tmp_path, monkeypatch, lacking):
    monkeypatch.setattr(os, "access", lambda _, wanted: not wanted & lacking)  # root lacks nothing
    with pytest.raises(BadInputError, match="cannot write in the folder"):
        make_folder(tmp_path)


def test_a_lock_has_one_holder_until_its_file_is_closed(tmp_path):
    path = tmp_path / "lock"
    assert not is_locked(path)
    with path.open("w") as holder, path.open() as other:
        assert [is_locked(path), try_lock(holder)] == [False, True]
        assert [is_locked(path), try_lock(other)] == [True, False]
    assert not is_locked(path)


def test_a_files_stamp_changes_when_it_is_replaced_by_one_of_the_same_size(tmp_path):
    path = tmp_path / "file"
    assert file_stamp(path) is None
    write_file(path, "a")
    before = file_stamp(path)
    assert file_stamp(path) == before
    write_file(path, "b")
    assert file_stamp(path) not in (None, before)
