"""A row that is incomplete or in doubt costs that row. A doubt about the whole file refuses it."""

import pandas as pd
import pytest
from plans import by_request, rows

from pharmlib import InputError, plan

MON, WED = "2027-03-15", "2027-03-17"
MARCH, OCTOBER = "2026-03-02", "2026-10-20"


def test_a_doubtful_row_costs_that_row(case):
    case("one_cell_stops_the_day")
    result = plan("r.csv", "m.csv", date=MON, settings="s.toml")
    assert result.to_dict()["make"] == list("ABCDH") and by_request(result, "duration_hours")["H"] == 1.5
    assert [by_request(result, "time")[each] for each in "CD"] == ["09:30"] * 2
    places = [each["reason"].partition(":")[0] for each in result.to_dict()["attention"]]
    assert places == ["Row 6, column Date + Time", "Row 7, column dose", "Row 8, column dose"]


@pytest.mark.parametrize(
    "cells",
    [
        f"100,{MON} 13:00 am,,,",
        f"100,{MON} 0.25,,,",
        "100,,,,",
        f"100,{MON},made,someday,",
        f"100,{MON},made,,x",
        "x,y,made,,",
    ],
)
def test_a_request_that_may_be_due_is_on_top_and_its_bag_counts(one_drug, cells, tmp_path):
    drug = one_drug(cap_days=3, cap_cost=1)
    requests = rows(f"A,a,10,{MON},,,", "late,a,10,2027-03-01,,,", f"doubt,a,{cells}")
    vials = pd.DataFrame({"medication": ["a"], "remaining": 90, "expires": WED})
    result = plan(requests, drug, date=MON, open_vials=vials)
    result.save(tmp_path / "plan.xlsx", open_vials=tmp_path / "vials.csv")
    assert by_request(result) == {"A": "make", "late": "attention", "doubt": "attention"}
    assert str(result).index("  doubt ") < str(result).index("MAKE TODAY")
    assert result.medications["from_open_vials"].item() == (0 if "made" in cells else 10)
    assert by_request(plan(requests, drug, date=MON, open_vials=tmp_path / "vials.csv"))["doubt"] == "attention"


@pytest.mark.slow
def test_held_without_dose(case):
    case("held_without_dose")
    assert by_request(plan("r.csv", "m.csv", date=OCTOBER)) == {"A": "make", "B": "wait", "C": "wait"}


def test_a_dose_beyond_the_tables_own_limits_needs_attention(case):
    case("above_max_dose")
    for dose, doubts in [(20, 1), (2, 0), (0.4, 1)]:
        result = plan(pd.read_csv("r.csv").assign(dose=dose), "m.csv", date=MON)
        assert sum("outside 0.5 to 2" in each for each in result.requests["reason"]) == doubts


@pytest.mark.parametrize(("doses", "cause"), [(["x", "y", "5"], "is not a number"), (["1,500", "5", "5"], "--decimal")])
def test_a_doubt_about_the_whole_file_refuses_it(one_drug, doses, cause):
    with pytest.raises(InputError, match=cause):
        plan(rows(*(f"{at},a,0,{MON}" for at in range(3)), columns="").assign(dose=doses), one_drug(), date=MON)


@pytest.mark.slow
def test_dose_called_date(case):
    case("dose_called_date")
    with pytest.raises(InputError, match=r"column dose: '12.5 3' is not a number\.$"):
        plan("orders.csv", "meds.csv", date=MARCH)
