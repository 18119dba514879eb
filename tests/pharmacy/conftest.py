from pathlib import Path

import pytest

from pharmlib import plan

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def fixtures():
    return FIXTURES


@pytest.fixture
def csv(tmp_path):
    """Write lines as a file, and return its path."""

    def write(*lines, name="file.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def planned(csv):
    """The plan for Monday 30 March 2026 of rows with request, medication, dose, appointment and more `columns`."""

    def run(*rows, columns="", medications=FIXTURES / "medications.csv", date="2026-03-30", **options):
        header = f"request,medication,dose,appointment,{columns}".rstrip(",")
        return plan(csv(header, *rows, name="requests.csv"), medications, date=date, **options)

    return run


@pytest.fixture
def case(fixtures, monkeypatch):
    """Go into a case's folder."""
    return lambda name: monkeypatch.chdir(fixtures / "cases" / name)
