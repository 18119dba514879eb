"""Early mornings, overtime apart from money, and slips in an export that used to pass in silence."""

import datetime

import pandas as pd
import pytest
from plans import by_request, rows

from pharmlib import DATA, InputError, Settings, plan, replay
from pharmlib.pharmacy.choice import tables
from pharmlib.pharmacy.export.checks import question_days
from pharmlib.pharmacy.export.orders import SHOWN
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


def test_overtime_is_stated_in_doses_and_apart_from_the_money(one_drug):
    """Four doses of 50 for Tuesday, at €2 a unit, and room for two a day."""
    orders = rows(*[f"{name},a,50,{TUE},,," for name in "ABCD"])[["request", "medication", "dose", "appointment"]]
    options = {"capacity": 2, "baseline": "on-the-day"}
    result = plan(orders, one_drug(disposal_probability=0.01), date=MON, policy="rolling", **options)
    assert "saves €0.00 in spillage and caps, and has 2 doses of overtime fewer" in " ".join(str(result).split())
    assert result.to_dict()["saving"] == 2000
    past = replay(orders.assign(ordered=MON), one_drug(), "rolling", **options)
    text = " ".join(str(past).split())
    assert "loses €0.00 to spillage, discarded doses and caps, and has 2 doses of overtime." in text
    assert "would have saved €0.00 in drugs and caps, with 2 doses of overtime fewer" in text


def test_an_implausible_dose_has_a_box_on_its_own_row():
    orders = rows(f"A,trastuzumab,4880,{MON},,,", f"B,trastuzumab,488,{MON},,,")
    result = plan(orders, DATA / "example_medications.csv", date=MON)
    assert by_request(result, "caution") == {"A": "Check the dose and unit first: it is outside 6 to 3750.", "B": ""}


@pytest.mark.parametrize(("bench", "warns"), [("prepared", True), ("given", False), ("pending", False)])
def test_a_row_that_is_left_out_but_made_gets_a_warning(case, bench, warns):
    case("two_statuses")
    orders = pd.read_csv("orders.csv").replace("prepared", bench)
    result = plan(orders, "meds.csv", settings="settings.toml", date=MON)
    assert ["but made: 1 request (2)" in each for each in result.warnings] == [True] * warns


def test_swapped_dates_and_a_wrong_year_get_a_warning(case):
    case("swapped_dates")
    (swapped,), (year,) = (plan(name, "meds.csv", date="2026-03-04").warnings for name in ("orders.xlsx", "typo.csv"))
    assert "Fri 3 Apr 2026 would then be Wed 4 Mar 2026" in swapped
    assert year.startswith("Check the year of 1 request (2)")


@pytest.mark.parametrize("cycle", [7, 14, 21, 28])
def test_cycles_that_are_booked_far_ahead_get_none_on_any_day(cycle, caplog):

    for today in pd.date_range("2026-01-01", "2026-12-31", freq="3D"):
        days = pd.Series([today + datetime.timedelta(cycle * n) for n in range(1, 700 // cycle)])
        for booked in (days, days.head(6)):
            question_days(pd.DataFrame({"request": "A", "appointment": booked, "status": "open"}), days, today.date())
    assert caplog.messages == []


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
