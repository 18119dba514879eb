"""Several files are replaced together, or not at all."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from pharmlib.basics.storage import replacing_all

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
