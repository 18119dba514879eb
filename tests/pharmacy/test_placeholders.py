"""What databases write for "no date" is no cancellation and no making."""

import datetime

import openpyxl
import pytest
from reading import HEADER, MARCH, history_of, requests_of

from pharmlib import plan

PLACEHOLDERS = [
    *["1900-01-01", "1899-12-30 00:00:00", "1899-12-31", "1753-01-01 00:00:00.000", "1904-01-01", "1840-12-31"],
    *["1970-01-01T00:00:00Z", "1970-01-01 01:00", "12/31/1969 7:00 PM", "0001-01-01T00:00:00", "1/1/0001 12:00:00 AM"],
    *["0000-00-00", "0000-00-00 00:00:00", "00.00.0000", "00000000", "00/01/1900", "30-12-1899", "01-JAN-00"],
    *["9999-12-31 23:59:59.997", "31.12.9999", "99991231", "31-Dec-4712", "2099-12-31"],
]


def test_placeholder_cancelled(case):
    case("placeholder_cancelled")
    result = plan("orders.csv", "medications.csv", date=MARCH)
    assert result.to_dict()["make"] == ["501", "502"]
    assert result.warnings == []


@pytest.mark.parametrize("nothing", PLACEHOLDERS)
def test_a_placeholder_is_no_event(csv, nothing):
    rows = [f"A,large,900,{MARCH},,{nothing},{nothing}", f"B,large,900,{nothing},hold,,"]
    requests, warnings = requests_of(csv(f"{HEADER},status,cancelled,made_on", *rows))
    assert requests["status"].tolist() == ["open", "hold"]
    assert requests["appointment"].isna().tolist() == [False, True]
    assert warnings == []
    history = history_of(csv(f"{HEADER},ordered,cancelled", f"A,large,900,{MARCH},{MARCH},{nothing}"))
    assert history["cancelled"].isna().tolist() == [True]


@pytest.mark.parametrize("nothing", [datetime.datetime(1900, 1, 1), datetime.time(0), datetime.date(9999, 12, 31)])
def test_a_placeholder_in_a_workbook_is_no_event(tmp_path, nothing):
    book = openpyxl.Workbook()
    book.active.append([*HEADER.split(","), "cancelled", "made_on"])
    book.active.append(["A", "large", 900, MARCH, nothing, nothing])
    book.save(tmp_path / "r.xlsx")
    assert requests_of(tmp_path / "r.xlsx")[0]["status"].tolist() == ["open"]


@pytest.mark.parametrize("day", ["2026-01-01", "31/12/2025", "01/01/26", "01/12/31", "1999-12-31"])
def test_a_real_turn_of_the_year_is_an_event(csv, day):
    requests, _ = requests_of(csv(f"{HEADER},cancelled", f"A,large,900,{MARCH},{day}"))
    assert requests["status"].item() == "cancelled" or "date of cancellation" in requests["doubt"].item()


@pytest.mark.parametrize("day", ["2079-06-06", "2000-01-01", "1900-01-01 01:00", "2026-03-03", "02/09/2026"])
def test_a_cancellation_far_before_or_after_its_appointment_is_a_doubt(csv, day):
    lines = [f"A,large,900,{MARCH},{day},", f"B,large,900,{MARCH},{MARCH} 15:00,", f"C,large,900,{MARCH},{day},stopped"]
    requests, _ = requests_of(csv(f"{HEADER},cancelled,status", *lines))
    assert requests["status"].tolist() == ["open", "cancelled", "cancelled"]
    assert (requests["doubt"] != "").tolist() == [True, False, False]


def test_a_time_without_its_day_still_says_that_a_dose_was_made(csv):
    rows = [f"A,large,900,{MARCH},1899-12-30 08:15", f"B,large,900,{MARCH},"]
    assert requests_of(csv(f"{HEADER},made_on", *rows))[0]["status"].tolist() == ["made", "open"]
