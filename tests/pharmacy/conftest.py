from pathlib import Path

import pytest

from pharmlib import plan

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def planned(csv):
    """The plan for Monday 30 March 2026 of rows with request, medication, dose, appointment and more `columns`."""

    def run(*rows, columns="", medications=FIXTURES / "medications.csv", date="2026-03-30", **options):
        header = f"request,medication,dose,appointment,{columns}".rstrip(",")
        return plan(csv(header, *rows, name="requests.csv"), medications, date=date, **options)

    return run
