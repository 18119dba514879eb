"""Several files are replaced together, or not at all."""

import os
import signal
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from pharmlib import InputError
from pharmlib.basics.storage import is_same_file, replacing_all

NAMES = ["first", "second", "third"]
SIGNAL_AFTER_EACH_RENAME = """
import os, pathlib, sys
from pharmlib.basics.storage import replacing_all

rename = pathlib.Path.replace
pathlib.Path.replace = lambda *paths: (rename(*paths), os.kill(os.getpid(), int(sys.argv[1])))
with replacing_all(sys.argv[2:]) as drafts:
    for draft in drafts:
        draft.write_text("new")
"""


@pytest.fixture
def paths(tmp_path):
    for name in NAMES:
        (tmp_path / name).write_text("old")
    return [tmp_path / name for name in NAMES]


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize(("last_renamed", "content"), [("first", "old"), ("second", "old"), ("third", "new")])
def test_an_exit_right_after_a_rename_leaves_all_old_or_all_new(paths, tmp_path, monkeypatch, last_renamed, content):
    rename = Path.replace

    def rename_and_exit(draft, target):
        rename(draft, target)
        if target.name == last_renamed and target.read_text() == "new":
            sys.exit(143)

    monkeypatch.setattr(Path, "replace", rename_and_exit)
    with pytest.raises(SystemExit), replacing_all(paths) as drafts:
        for draft in drafts:
            draft.write_text("new")
    assert contents(tmp_path) == dict.fromkeys(NAMES, content)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal.")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_between_two_renames_waits_for_the_last(paths, tmp_path, name):
    number = getattr(signal, name)
    done = subprocess.run(
        [sys.executable, "-c", SIGNAL_AFTER_EACH_RENAME, str(number.value), *paths],
        capture_output=True,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),  # `nohup` and `&` would have it ignored
    )
    assert (done.returncode, contents(tmp_path)) == (-number, dict.fromkeys(NAMES, "new"))


posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such permissions.")


@posix_only
def test_a_draft_is_private_and_the_new_file_gets_the_old_permissions(paths, tmp_path):
    paths[0].chmod(0o640)
    copy = tmp_path / "copy"
    with replacing_all([paths[0], copy], like={copy: paths[0]}) as drafts:
        assert [draft.stat().st_mode & 0o777 for draft in drafts] == [0o600, 0o600]
    assert [path.stat().st_mode & 0o777 for path in (paths[0], copy)] == [0o640, 0o640]


def test_a_replaced_file_keeps_its_access_list(paths):
    """In Linux's own layout: the owner and user 1234 may read and write, and nobody else."""
    entries = [(1, 6, 2**32 - 1), (2, 6, 1234), (4, 0, 2**32 - 1), (16, 6, 2**32 - 1), (32, 0, 2**32 - 1)]
    access = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)
    try:
        os.setxattr(paths[0], "system.posix_acl_access", access)
    except (AttributeError, OSError):
        pytest.skip("This system has no POSIX access lists.")
    write(paths)
    assert os.getxattr(paths[0], "system.posix_acl_access") == access


def write(paths):
    with replacing_all(paths) as drafts:
        for draft in drafts:
            draft.write_text("new")


@pytest.mark.slow
def test_the_next_run_removes_the_drafts_of_a_killed_one(paths, tmp_path):
    crash = "import os, sys\nfrom pharmlib.basics.storage import replacing\nwith replacing(sys.argv[1]): os._exit(1)"
    subprocess.run([sys.executable, "-c", crash, paths[0]])
    assert len(contents(tmp_path)) == len(NAMES) + 1
    write(paths)
    assert contents(tmp_path) == dict.fromkeys(NAMES, "new")


@pytest.mark.slow
def test_the_draft_of_another_computer_is_left_alone(paths, tmp_path):
    """On a shared drive its process may be running, although no process here has that number."""
    elsewhere = "import os, platform, sys\nplatform.node = lambda: 'another computer'\n"
    drafting = "from pharmlib.basics.storage import replacing\nwith replacing(sys.argv[1]): os._exit(1)"
    subprocess.run([sys.executable, "-c", elsewhere + drafting, paths[0]])
    before = set(contents(tmp_path))
    write(paths)
    assert set(contents(tmp_path)) == before > set(NAMES)


@pytest.mark.parametrize("call", ["pathlib.Path.unlink", "os.chmod", "os.utime"])
def test_a_refused_clean_up_or_chmod_does_not_fail_a_write(paths, monkeypatch, call):
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(call, refuse)
    write(paths)
    assert [path.read_text() for path in paths] == ["new"] * 3


def test_a_read_only_file_is_refused_before_any_is_changed(paths, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, _: Path(path).name != "third")  # An administrator may write any.
    with pytest.raises(InputError, match="third is read-only"):
        write(paths)
    assert contents(tmp_path) == dict.fromkeys(NAMES, "old")


def test_every_file_is_on_the_disk_before_the_first_rename(paths, monkeypatch):
    synced, rename = set(), Path.replace
    monkeypatch.setattr(os, "fsync", lambda file: synced.add(os.fstat(file).st_ino))
    unsynced = []
    monkeypatch.setattr(
        Path, "replace", lambda *two: (unsynced.append(two[0].stat().st_ino not in synced), rename(*two))
    )
    write(paths)
    assert unsynced == [False] * 3


def test_files_on_a_drive_without_file_numbers_are_told_apart_by_name(paths, monkeypatch):
    stat = os.stat
    monkeypatch.setattr(
        os, "stat", lambda *given, **more: os.stat_result([(own := stat(*given, **more))[0], 0, *own[2:]])
    )
    assert is_same_file(paths[0], paths[0]) and not is_same_file(paths[0], paths[1])
