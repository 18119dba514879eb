"""What the tests of the file readers share."""

import datetime

import pandas as pd

from pharmlib.basics.remarks import collecting
from pharmlib.loading.medication_table import read_medications
from pharmlib.pharmacy.export.history import read_history
from pharmlib.pharmacy.export.requests import read_requests
from pharmlib.pharmacy.settings import Settings

MARCH = "2026-03-02"
HEADER = "request,medication,dose,appointment"
MEDICATIONS = read_medications(
    pd.DataFrame({"medication": ["small", "large"], "vial_size": [3.5, 2500], "unit": "mg"}).assign(
        vial_price=100, shelf_life_days=2
    )
)


def actions(result):
    return dict(zip(result.requests["request"], result.requests["action"], strict=True))


def with_warnings(read, *arguments, **options):
    with collecting() as remarks:
        return read(*arguments, **options), remarks.warnings


def history_of(path, **settings):
    return read_history(path, MEDICATIONS, Settings(**settings)).orders


def requests_of(path, date=MARCH, **settings):
    return with_warnings(read_requests, path, MEDICATIONS, Settings(**settings), datetime.date.fromisoformat(date))
