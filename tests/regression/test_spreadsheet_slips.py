import pandas as pd
import pytest

from pharmlib import InputError
from pharmlib.regression import read_record

RECORD = pd.DataFrame({"id": list("abcd"), "age": [61, 40, 75, 52], "lost": [0, 1, 0, 0]})


@pytest.mark.parametrize("suffix", ["csv", "xlsx", None])
def test_a_totals_row_is_no_patient(tmp_path, suffix):
    source = pd.concat([RECORD, pd.DataFrame([{"id": "Total", "age": 228, "lost": 1}])], ignore_index=True)
    if suffix:
        (source.to_csv if suffix == "csv" else source.to_excel)(tmp_path / f"record.{suffix}", index=False)
        source = tmp_path / f"record.{suffix}"
    assert read_record(source, "lost", "age")[0]["age"].tolist() == [61, 40, 75, 52]


@pytest.mark.parametrize(
    ("name", "values"),
    [("seen", [46083, 46084, 46090, 46083.5]), ("age", [61, 46143, 75, 52]), ("birth", [21000, 9000, 30000, 25000])],
)
def test_dates_stored_as_numbers_are_refused(name, values):
    with pytest.raises(InputError, match=f"column {name}: .* number for the date"):
        read_record(RECORD.assign(**{name: values}), "lost", name)


def test_large_numbers_and_codes_are_not_taken_for_dates():
    record = RECORD.assign(income=[21000, 46083, 80000, 39000], code=46083)
    assert len(read_record(record, "lost", "income,code", categorical="code")[0]) == 4


def test_a_header_without_rows_is_named_as_that(csv):
    with pytest.raises(InputError, match=r"file\.csv: has no rows"):
        read_record(csv("cancelled,age,booked,day"), "cancelled", "age", booked="booked", appointment="day")
