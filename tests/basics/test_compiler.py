import os
import shutil
import subprocess
import sys
from collections import namedtuple

import pytest

from pharmlib.basics.compiler import compiled, kernel, plain_if_small
from pharmlib.basics.machine_code import entry_point
from pharmlib.basics.storage import DATA, ROOT
from pharmlib.model.workspace import total_dose

# The weight of one request's dose, which has GRID from another file compiled in.
SCRIPT = """
import sys, numpy as np
from pharmlib.basics.compiler import compiled
from pharmlib.model.records import REQUEST
from pharmlib.policies.value_function import waiting_value
request = np.zeros(1, REQUEST)[0]
request["dose"] = 10_000
kernel = compiled(waiting_value)
print(kernel(request, 1, np.array([0.0, 0, 1, 0, 0])), len(kernel.stats.cache_hits))
"""
pytestmark = pytest.mark.slow


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "site" / "pharmlib"
    shutil.copytree(ROOT / "pharmlib", copy)
    return copy


def value_and_hits(package, cache, script=SCRIPT):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-Bc", script]
    done = subprocess.run(command, cwd=package.parent, env=environment, capture_output=True, text=True, check=True)
    value, hits = done.stdout.split()
    assert ("Compiling" in done.stderr) == (hits == "0")
    return float(value), int(hits)


def test_the_cache_lies_outside_the_installation_and_heals(package, tmp_path):
    files = set(package.rglob("*"))
    assert value_and_hits(package, tmp_path / "cache") == (1, 0)
    [code] = (tmp_path / "cache").glob("*.nbc")
    content = code.read_bytes()
    start = len(content) // 20  # The file still opens, but some of its machine code is gone.
    code.write_bytes(content[:start] + bytes(50) + content[start + 50 :])
    old = [tmp_path / "cache" / name for name in (f"solve-{'0' * 32}.1.nbc", "of_another_program.nbc")]
    for path in old:
        path.touch()
        os.utime(path, (0, 0))
    assert value_and_hits(package, tmp_path / "cache") == (1, 0)
    assert [path.exists() for path in old] == [False, True]
    assert value_and_hits(package, tmp_path / "cache") == (1, 1)
    assert set(package.rglob("*")) == files


@pytest.mark.parametrize(
    ("file", "old", "new", "value"),
    [
        ("model/medications.py", "MAX_DECIMALS = 4", "MAX_DECIMALS = 3", 10),  # a constant in another file
        ("policies/value_function.py", "count_at + medications,", "count_at,", 0),  # a callee
    ],
)
def test_an_edit_after_the_import_leaves_no_stale_code(package, tmp_path, file, old, new, value):
    edit = f"from pathlib import Path; file = Path('pharmlib/{file}')\n"
    edit += f"file.write_text(file.read_text().replace({old!r}, {new!r}))\n"
    assert value_and_hits(package, tmp_path, SCRIPT.replace("kernel =", edit + "kernel =")) == (1, 0)
    assert value_and_hits(package, tmp_path) == (value, 0)


def test_without_a_writable_cache_folder_nothing_is_cached(package, tmp_path):
    (tmp_path / "file").touch()
    files = set(package.rglob("*"))
    assert value_and_hits(package, tmp_path / "file" / "cache") == (1, 0)
    assert set(package.rglob("*")) == files


def test_an_argument_with_its_fields_in_another_order_gets_other_code(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    @kernel
    def low_of(pair):
        return pair.low

    assert entry_point(low_of)(namedtuple("Pair", "low high")(1, 2)) == 1
    assert entry_point(low_of)(namedtuple("Pair", "high low")(1, 2)) == 2


def test_a_small_job_turns_to_machine_code_sooner_if_that_is_cached(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for is_cached in (False, True):
        with plain_if_small(1000):
            is_plain = [compiled(total_dose, lambda: 10_000) is total_dose for _ in range(4)]
        assert is_plain == [True, True, not is_cached, not is_cached]
        (tmp_path / f"total_dose-{'0' * 32}.sha256").touch()


def test_only_small_work_runs_as_plain_python():
    with plain_if_small(1000):
        assert compiled(total_dose) is total_dose
        assert compiled(total_dose, lambda: 2**30) is not total_dose
        with plain_if_small(10**6):
            assert compiled(total_dose) is not total_dose
    assert compiled(total_dose) is not total_dose


@pytest.mark.parametrize(
    "line",
    [
        [
            "plan",
            DATA / "example_requests.csv",
            "--medications",
            DATA / "example_medications.csv",
            "--date",
            "2026-03-02",
        ],
        ["replay", DATA / "example_history.csv", "--medications", DATA / "example_medications.csv"],
    ],
    ids=["plan", "replay"],
)
def test_a_small_first_run_needs_no_compiler_and_gives_the_same_result(line, command, tmp_path, monkeypatch):
    script = (
        "import sys; from pharmlib.commands.main import main; main(sys.argv[1:]);"
        "heavy = {'numba', 'pyomo', 'matplotlib', 'statsmodels', 'joblib', 'papermill'};"
        "sys.exit(' '.join(heavy & set(sys.modules)) or 0)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold = subprocess.run(
        [sys.executable, "-c", script, *line, "--json"], env=environment, capture_output=True, text=True
    )
    assert cold.returncode == 0, cold.stderr
    monkeypatch.setattr("pharmlib.basics.compiler._PLAIN_SECONDS", -1)
    assert cold.stdout == command(*line, "--json")[1]
