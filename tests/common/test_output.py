"""An output is written in place, and a failure leaves things as they were."""

import os
import subprocess
import sys
from tempfile import NamedTemporaryFile

import pytest

from ordtest._common.output import write_whole

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links, owners and limits")
NOBODY = 65534


def write_in_child(folder, setup, data):
    """Write to `folder`/out in a process that has run `setup`, and return its errors."""
    code = (
        "import os, resource; from ordtest._common.output import write_whole;"
        f"os.chdir({str(folder)!r}); {setup}; write_whole('out', {data!r})"
    )
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


def write_without_privileges(folder, data):
    return write_in_child(folder, f"os.getuid() or os.setuid({NOBODY})", data)


@pytest.mark.parametrize("old", [b"", b"a longer text than the new one"])
def test_a_program_that_holds_the_file_open_reads_the_output(old):
    with NamedTemporaryFile() as file:
        file.write(old)
        file.seek(0)
        write_whole(file.name, b"new")
        assert file.read() == b"new"


def test_a_file_keeps_its_hard_links_and_its_owner(tmp_path):
    path, link = tmp_path / "out", tmp_path / "link"
    path.write_bytes(b"old")
    link.hardlink_to(path)
    owner = os.getuid() or NOBODY
    os.chown(path, owner, -1)
    write_whole(path, b"new")
    assert (link.read_bytes(), path.stat().st_uid) == (b"new", owner)


@pytest.mark.parametrize(
    ("mode", "content"), [(0o666, b"new"), (0o222, b"new"), (0o444, b"old")]
)
def test_in_a_read_only_folder_the_files_own_permission_decides(tmp_path, mode, content):
    path = tmp_path / "out"
    path.write_bytes(b"old")
    path.chmod(mode)
    tmp_path.chmod(0o555)
    errors = write_without_privileges(tmp_path, b"new")
    tmp_path.chmod(0o700)
    path.chmod(0o600)
    assert (path.read_bytes(), "PermissionError" in errors) == (content, content == b"old")


@pytest.mark.parametrize("old", [None, b"old", b"o" * 100])
def test_a_write_that_runs_out_of_room_is_undone(tmp_path, old):
    if old:
        (tmp_path / "out").write_bytes(old)
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert "File too large: 'out'" in write_in_child(tmp_path, limit, b"n" * 200)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == ([old] if old else [])


@pytest.mark.parametrize("old", [None, b"o", b"a longer text than the new one"])
def test_an_interrupted_write_is_undone(tmp_path, monkeypatch, old):
    def interrupt_once(descriptor):
        monkeypatch.undo()
        raise KeyboardInterrupt

    if old:
        (tmp_path / "out").write_bytes(old)
    monkeypatch.setattr(os, "fsync", interrupt_once)
    with pytest.raises(KeyboardInterrupt):
        write_whole(tmp_path / "out", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == ([old] if old else [])


def test_a_link_to_a_file_that_is_yet_to_be_written(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "out")
    write_whole(tmp_path / "link", b"new")
    assert (tmp_path / "out").read_bytes() == b"new"
