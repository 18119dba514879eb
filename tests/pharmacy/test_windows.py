"""When a dose can be made, and with which others."""

import datetime
import time

import pandas as pd
import pytest
from plans import by_request, rows

from pharmlib import plan

MON, TUE = "2027-03-15", "2027-03-16"
OCTOBER = "2026-10-20"
ROLLING = {"policy": "rolling", "baseline": "on-the-day"}


@pytest.mark.slow
def test_before_opening(case):
    case("before_opening")
    days = [by_request(plan("r.csv", "m.csv", date=f"2026-10-{day}", policy="on-the-day"))["A"] for day in (19, 20, 21)]
    assert days == ["wait", "make", "attention"]


def test_midnight_is_a_time_in_a_column_of_times(case):
    case("midnight_dose")
    assert plan("r.csv", "m.csv", date=MON, settings="s.toml", **ROLLING).to_dict()["make"] == ["A", "B"]
    one_column = rows(f"A,cytarabine,1000,{MON} 12:00", f"B,cytarabine,1000,{TUE} 00:00", columns="")
    assert by_request(plan(one_column, "m.csv", date=MON)) == {"A": "make", "B": "attention"}


def test_a_window_that_opens_in_the_afternoon_is_used(case):
    case("afternoon_making")
    result = plan("r.csv", "m.csv", date=MON, **ROLLING)
    assert result.to_dict()["use_by"] == {"A": f"{TUE} 09:00"} and result.batches["when"].tolist() == ["from 09:00"]
    saturday = rows("A,cytarabine,1000,2027-03-20 14:00", columns="")
    assert "before 14:00" in by_request(plan(saturday, "m.csv", date="2027-03-19"), "caution")["A"]


def test_a_batch_shows_its_window_and_a_moment_is_none(case):
    case("single_batch_window")
    assert plan("r.csv", "m.csv", date=MON).batches["when"].tolist() == [
        "between 08:00 and 11:00",
        "between 11:00 and 15:00",
    ]
    nearer = pd.read_csv("r.csv").replace(f"{MON} 15:00", f"{MON} 14:30")
    assert plan(nearer, "m.csv", date=MON).batches["when"].tolist() == ["between 10:30 and 11:00"]


@pytest.mark.slow
def test_vial_shared_hours_apart(case):
    case("vial_shared_hours_apart")
    result = plan("r.csv", "m.csv", date=OCTOBER)
    assert result.to_dict()["vials"] == [{"medication": "azacitidine", "size": 100, "count": 4}]
    assert (result.costs["vial_cost"], result.costs["spillage"]) == pytest.approx((840, 210))
    assert "between 08:00 and 09:00: 1 dose" in str(result) and "between 14:00 and 15:00: 1 dose" in str(result)
    assert "no common time of making" in result.medications["why_unused"].item()


@pytest.mark.slow
def test_pump_outlasts_use_by(case):
    case("pump_outlasts_use_by")
    friday = {"date": "2026-10-23", "holidays": "2026-10-26"}
    result = plan("r.csv", "m.csv", **friday, columns={"duration_hours": "Duration"})
    assert (by_request(result), result.warnings) == ({"A": "make", "B": "wait"}, [])


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(time, "tzset"), reason="The computer's time zone cannot be set on Windows.")
def test_clock_change(case, monkeypatch):
    case("clock_change")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "UTC0")
        time.tzset()
        result = plan("r.csv", "m.csv", date="2026-10-23", time_zone="Europe/Amsterdam")
    time.tzset()
    assert result.requests["caution"].str[:28].tolist() == ["", "Do not make it before 08:30:"]
    assert result.requests["use_by"][0] == datetime.datetime(2026, 10, 26, 7)
