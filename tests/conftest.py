import gc
from pathlib import Path

import pandas as pd
import pytest

from pharmlib import Instance, load_instance
from pharmlib.commands.main import main

gc.set_threshold(100_000)  # As the command does: searching numba's many long-lived objects for garbage is slow.


@pytest.fixture(autouse=True)
def nothing_shared(monkeypatch):
    """The notebooks of `make test` share trained weights. A unit test computes its own."""
    monkeypatch.delenv("PHARMLIB_SHARED", raising=False)
    monkeypatch.delenv("PHARMLIB_QUIET", raising=False)


@pytest.fixture(scope="session")
def toy():
    return load_instance("toy")


@pytest.fixture(scope="session")
def zgt():
    return load_instance("zgt")


@pytest.fixture(scope="session")
def featured(toy):
    """The toy instance with a second vial size, caps and early requests."""
    table = toy.medications
    halves = table.assign(vial_size=table["vial_size"] / 2, price_per_unit=table["price_per_unit"] * 1.02)
    return toy.replace(medications=pd.concat([table, halves]).assign(cap_days=3, cap_cost=10), early_share=0.3)


@pytest.fixture
def one_drug():
    """An instance with medication "a": vials of 100 at €2 a unit, unless changed."""

    def build(**columns):
        row = {"medication": "a", "vial_size": 100, "price_per_unit": 2, "shelf_life_days": 2, **columns}
        return Instance(pd.DataFrame(row, index=None if any(isinstance(v, list) for v in row.values()) else [0]))

    return build


@pytest.fixture
def fixtures():
    return Path(__file__).parent / "fixtures"


@pytest.fixture
def csv(tmp_path):
    """Write lines as a file, and return its path."""

    def write(*lines, name="file.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def case(fixtures, monkeypatch):
    """Go into a case's folder."""
    return lambda name: monkeypatch.chdir(fixtures / "cases" / name)


@pytest.fixture
def command(capsys):
    """Run the command line. Returns its exit status, standard output and standard error."""

    def run(*arguments):
        status = main([str(each) for each in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def clinic():
    folder = Path(__file__).parents[2] / "shared" / "clinic"
    if not folder.is_dir():
        pytest.skip("The trial clinic's files are not part of the project, and ../shared/clinic is absent.")
    return folder
