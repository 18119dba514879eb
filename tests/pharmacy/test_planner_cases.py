"""Early mornings, overtime apart from money, and slips in an export that used to pass in silence."""

import datetime

import pandas as pd
import pytest
from plans import by_request, rows

from pharmlib import DATA, InputError, Settings, plan, replay
from pharmlib.pharmacy.choice import tables
from pharmlib.pharmacy.export.doubts import about_days
from pharmlib.pharmacy.export.requests import SHOWN
from pharmlib.pharmacy.stock.doses import Row

MON, TUE = "2026-03-02", "2026-03-03"
EARLY = {"date": "2026-03-24", "early_until": "09:00", "policy": "rolling", "disposal_probability": 0.01}


def test_an_early_dose_that_keeps_a_day_needs_a_closing_time(case):
    case("early_morning")
    without, tight, roomy = (
        plan("orders.csv", "meds.csv", closing_time=at, **EARLY) for at in (None, "09:15", "16:00")
    )
    assert without.to_dict()["make"] == ["1", "5"]
    assert "only from 09:15, and that needs a closing_time" in by_request(without, "reason")["3"]
    assert tight.to_dict()["wait"] == ["3"] and "closing_time is 09:15" in by_request(tight, "reason")["3"]
    assert roomy.to_dict()["wait"] == [] and roomy.vials.set_index("medication")["count"]["pemetrexed"] == 3
    assert "Do not make it before 09:15" in by_request(roomy, "caution")["3"]

    history = pd.read_csv("orders.csv").assign(ordered="2026-03-24")
    on_the_day = [
        replay(history, "meds.csv", "on-the-day", early_until="09:00", closing_time=at).totals["same_day_doses"].item()
        for at in (None, "16:00")
    ]
    assert on_the_day == [4, 1]


def test_no_dose_is_put_after_closing_time(one_drug):
    order = rows(f"A,a,60,{TUE} 07:00,,,")
    drug = one_drug(shelf_life_hours=12, shelf_life_days=1)
    assert by_request(plan(order, drug, date=MON)) == {"A": "make"}
    assert "only from 19:00" in by_request(plan(order, drug, date=MON, closing_time="16:00"), "caution")["A"]
    with pytest.raises(InputError, match="closing_time must be after"):
        Settings(closing_time="07:00")


@pytest.mark.parametrize(("bench", "warns"), [("prepared", True), ("given", False), ("pending", False)])
def test_a_row_that_is_left_out_but_made_gets_a_warning(case, bench, warns):
    case("two_statuses")
    orders = pd.read_csv("orders.csv").replace("prepared", bench)
    result = plan(orders, "meds.csv", settings="settings.toml", date=MON)
    assert ["but made: 1 request (2)" in each for each in result.warnings] == [True] * warns


def test_swapped_dates_and_a_wrong_year_need_attention(case):
    case("swapped_dates")
    swapped, year = (plan(name, "meds.csv", date="2026-03-04").to_dict() for name in ("orders.xlsx", "typo.csv"))
    assert "is it Wed 4 Mar 2026?" in swapped["attention"][0]["reason"]
    assert [(each["request"], each["reason"][:14]) for each in year["attention"]] == [("2", "Check the year")]


@pytest.mark.parametrize("cycle", [7, 14, 21, 28])
def test_cycles_that_are_booked_far_ahead_are_not_doubted_on_any_day(cycle):
    for today in pd.date_range("2026-01-01", "2026-12-31", freq="3D"):
        days = pd.Series([today + datetime.timedelta(cycle * n) for n in range(1, 700 // cycle)])
        for booked in (days, days.head(6)):
            doubts = about_days(pd.DataFrame({"appointment": booked, "status": "open"}), today.date())
            assert not any(doubt.rows.any() for doubt in doubts)


def test_the_table_of_an_orders_columns_is_complete(monkeypatch):
    seen = set()
    for name in ("request_table", "timing_table"):
        made = getattr(tables, name)

        def noting(*arguments, made=made, table=int(name == "timing_table")):
            seen.update(arguments[table].columns)
            return made(*arguments)

        monkeypatch.setattr(tables, name, noting)
    plan(DATA / "example_export.csv", settings=DATA / "example_settings.toml", date=MON)
    assert {name for name in seen if not name.startswith(SHOWN)} | {"Index"} == set(Row.__annotations__)
