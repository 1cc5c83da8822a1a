import errno
import os

import pytest

from kactree.runtime.support.errors import ProblemError
from kactree.runtime.support.files import write_atomically


def test_text_is_utf8_with_its_own_line_ends(tmp_path):
    path = tmp_path / ("é" * 120)  # too long a name to add to
    write_atomically(path, b"old")
    write_atomically(str(path), "Δ\r\n\n")
    assert path.read_bytes() == b"\xce\x94\r\n\n"
    assert list(tmp_path.iterdir()) == [path]


def test_the_old_file_survives_a_full_disk(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (path := tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ProblemError, match=r"out\.csv: No space left"):
        write_atomically(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_missing_folder_or_a_folder_in_the_way_is_named(tmp_path):
    with pytest.raises(ProblemError, match="absent does not exist"):
        write_atomically(tmp_path / "absent" / "out.csv", "")
    with pytest.raises(ProblemError, match="Is a directory"):
        write_atomically(tmp_path, "")


def test_a_link_and_its_file_s_permissions_are_kept(tmp_path):
    path, link = tmp_path / "file", tmp_path / "link"
    path.touch(mode=0o600)
    link.symlink_to(path)
    write_atomically(link, "new")
    assert link.is_symlink() and path.read_text() == "new"
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_atomically(pipe, "new")
        assert reader.read() == "new"
