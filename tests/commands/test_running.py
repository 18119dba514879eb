"""A run deletes only its own files, leaves no worker behind, and copes with folders that it cannot write."""

import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from pharmlib import DATA
from pharmlib.basics.machine_code import _delete_unused

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and folders")
PHARMLIB = [sys.executable, "-m", "pharmlib"]


def test_pruning_the_cache_leaves_a_users_files(tmp_path):
    own = [f"results-{'a' * 32}{suffix}" for suffix in (".parquet", ".sha256")] + [f"solve-{'b' * 32}.notes"]
    ours = [f"solve-{'b' * 32}{suffix}" for suffix in (".nbi", ".1.nbc", ".sha256")]
    for name in own + ours:
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (0, 0))
    _delete_unused(tmp_path)
    assert sorted(os.listdir(tmp_path)) == sorted(own)


@posix
@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_workers_stop_when_the_command_is_killed(name):
    line = ["simulate", "--instance", "zgt", "--policy", "rolling", "--replications", "3000", "--workers", "2"]
    with psutil.Popen([*PHARMLIB, *line], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while sum(child.cpu_times().user > 3 for child in process.children()) < 2:  # Both have begun to simulate.
            assert process.poll() is None
            time.sleep(0.2)
        children = process.children()
        process.send_signal(getattr(signal, name))

    def is_running(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    for _ in range(300):
        left = [child for child in children if is_running(child)]
        if not left:
            break
        time.sleep(0.1)
    for child in left:
        child.kill()
    assert left == []


@posix
@pytest.mark.slow
def test_a_home_that_cannot_be_written_leaves_no_trace_in_a_notebook(tmp_path):
    (tmp_path / "file").touch()
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("MPL", "XDG"))}
    environment |= {"HOME": str(tmp_path / "file" / "home"), "NUMBA_DISABLE_JIT": "1"}
    line = [*PHARMLIB, "reproduce", "--only", "01", "--quick", "--out", tmp_path / "out"]
    subprocess.run(line, env=environment, check=True, capture_output=True)
    cells = json.loads((tmp_path / "out" / "notebooks" / "01_model.ipynb").read_bytes())["cells"]
    assert [output for cell in cells for output in cell.get("outputs", ()) if output.get("name") == "stderr"] == []


TABLE = ["--medications", DATA / "example_medications.csv"]
LINES = [
    ["plan", DATA / "example_requests.csv", *TABLE, "--date", "2026-03-02", "--out"],
    ["replay", DATA / "example_history.csv", *TABLE, "--save-instance"],
    ["train", "--instance", "toy", "--iterations", "10", "--out"],
    ["reproduce", "--only", "01", "--out"],
]


@posix
@pytest.mark.parametrize("line", LINES, ids=lambda line: line[0])
@pytest.mark.parametrize("name", ["x" * 300, "loop/out"], ids=["long", "loop"])
def test_an_output_that_cannot_be_reached_gives_one_line(command, tmp_path, monkeypatch, line, name):
    monkeypatch.setenv("PHARMLIB_QUIET", "1")  # The first run on a computer also says that it is compiling.
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    status, _, error = command(*line, tmp_path / f"{name}.{'csv' if line[0] == 'plan' else 'json'}")
    assert (status, len(error.splitlines())) == (2, 1)
    assert "cannot be written" in error
