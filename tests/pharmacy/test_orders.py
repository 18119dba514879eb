import datetime

import pandas as pd
import pytest

from pharmlib.basics.errors import InputError
from pharmlib.basics.storage import DATA
from pharmlib.loading.medication_table import read_medications
from pharmlib.pharmacy.export import history, requests
from pharmlib.pharmacy.settings import Settings
from pharmlib.tables import ReadOptions

MEDICATIONS = read_medications(DATA / "example_medications.csv")
HEADER = "request,medication,dose,appointment"


def read_requests(source, medications, options=None):
    return requests.read_requests(source, medications, Settings.of(None, options), datetime.date(2026, 3, 2))


def read_history(source, medications):
    return history.read_history(source, medications, Settings()).orders


@pytest.fixture
def saved(tmp_path):
    def save(*lines, encoding="utf-8"):
        path = tmp_path / "file.csv"
        path.write_text("\n".join(lines) + "\n", encoding=encoding)
        return path

    return save


def problems(read, *arguments):
    with pytest.raises(InputError) as error:
        read(*arguments)
    return [line.split(", ", 1)[1] for line in str(error.value).splitlines() if ", row " in line]


@pytest.mark.parametrize(("name", "file"), [("toy", "table2_toy.csv"), ("zgt", "table4_zgt.csv")])
def test_the_thesis_tables_read_as_printed_whatever_the_options(name, file):
    printed = pd.read_csv(DATA / file, dtype={"medication": str})
    table = read_medications(name, ReadOptions(decimal="comma", encoding="utf-16"))
    pd.testing.assert_frame_equal(table[printed.columns], printed, check_dtype=False)


def test_a_dutch_medication_table(saved):
    path = saved(
        "Medication;Vial size;Vial price;Shelf life days;Disposal probability;Expensive",
        "Rituximab;100;€ 250,00;3;1,5%;ja",
        " RITUXIMAB ;1.000;€ 2.400,-;3;;",
        encoding="cp1252",
    )
    columns = ["medication", "vial_size", "price_per_unit", "disposal_probability", "expensive"]
    rows = read_medications(path)[columns].to_numpy().tolist()
    assert rows == [["Rituximab", 100, 2.5, 0.015, True], ["Rituximab", 1000, 2.4, 0.015, True]]


def test_unreadable_and_impossible_medications_are_listed_together_and_once(saved):
    path = saved("medication,vial_size,vial_price,shelf_life_days", "a,big,1,1", "b,0,1,1", "Total,5,2,2")
    places = sorted(line.split(":")[0] for line in problems(read_medications, path))
    assert places == ["row 2, column vial_size", "row 3, column vial_size"]


def test_every_bad_request_is_listed(saved):
    doses = ["", "0", "-5", "inf", "NaN", "1.00001", "1e9"]
    path = saved(
        f"{HEADER},status,disposal_probability",
        *(f"{at},rituximab,{dose},2026-03-02" for at, dose in enumerate(doses)),
        "8,Rituximap,5,,perhaps,15",
        "1,rituximab,5,2026-03-02",
        "9,rituximab,12.5-25,2202-02-15",
    )
    assert problems(read_requests, path, MEDICATIONS) == [
        "row 2, column dose: is empty.",
        "row 3, column dose: '0' is not above zero.",
        "row 4, column dose: '-5' is not above zero.",
        "row 5, column dose: 'inf' is not a finite number.",
        "row 6, column dose: 'NaN' is not a finite number.",
        "row 7, column dose: '1.00001' has more than 4 decimals.",
        "row 8, column dose: '1e9' is above the limit of 100,000,000.",
        "row 9, column appointment: is empty.",
        "row 9, column disposal_probability: '15' is not from 0 to 1. Write 1.5% as 0.015, or keep the % sign.",
        "row 9, column medication: 'Rituximap' is not in the medication table.",
        "row 9, column status: 'perhaps' is not open, hold, made or cancelled.",
        "row 10, column request: '1' repeats the id of row 3, with the same medication and appointment.",
        "row 11, column appointment: '2202-02-15' has the year 2202, which is out of range (1900 to 2199).",
        "row 11, column dose: '12.5-25' is a range. Write one number.",
    ]


def test_the_delimiter_does_not_settle_a_dose_that_looks_like_thousands(saved):
    assert read_requests(saved(HEADER, "1,bortezomib,2.125,2026-03-02"), MEDICATIONS)["dose"][2] == 2.125
    path = saved(HEADER, "1,fluorouracil,4.400,2026-03-02")
    assert "--decimal" in problems(read_requests, path, MEDICATIONS)[0]
    assert read_requests(path, MEDICATIONS, ReadOptions(decimal="comma"))["dose"][2] == 4400
    assert read_requests(path, MEDICATIONS, ReadOptions(decimal="point"))["dose"][2] == 4.4


def test_a_dataframe_reads_like_its_file_and_is_left_alone():
    path = DATA / "example_history.csv"
    frame = pd.read_csv(path, skiprows=1, parse_dates=["appointment", "cancelled"])
    before = frame.copy()
    from_file = read_history(path, MEDICATIONS).reset_index(drop=True)
    pd.testing.assert_frame_equal(read_history(frame, MEDICATIONS), from_file)
    pd.testing.assert_frame_equal(frame, before)


def test_one_date_column_settles_another(saved):
    path = saved(f"{HEADER},ordered", "1,rituximab,5,2-3-2026,27-2-2026 16:45", "2,rituximab,5,26-2-2026,25-2-2026")
    assert read_history(path, MEDICATIONS)["appointment"][2] == pd.Timestamp("2026-03-02")


def test_ambiguous_dates_raise_no_false_alarms(saved):
    rows = [f"{at},rituximab,5,3-4-2026,1-4-2026,2-4-2026" for at in range(3)]
    found = problems(read_history, saved(f"{HEADER},ordered,cancelled", *rows), MEDICATIONS)
    assert len(found) == 3 and all("ambiguous" in line for line in found)


def test_impossible_history(saved):
    path = saved(
        f"{HEADER},ordered,cancelled,status",
        "1,rituximab,5,2026-03-04,2026-03-02,2026-03-01,",
        "2,rituximab,5,2026-03-04,2026-03-02,,cancelled",
    )
    first, second = problems(read_history, path, MEDICATIONS)
    assert "before the request was ordered" in first and "needs a date" in second
