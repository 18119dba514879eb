"""A plan that looks ahead. 30 March 2026 is a Monday."""

import random

import pandas as pd
import pytest

from pharmlib import plan, replay

MON, TUE, WED, THU = "2026-03-30", "2026-03-31", "2026-04-01", "2026-04-02"


@pytest.fixture
def rolling(planned, one_drug):
    """The plan for doses of "a", each as "dose,appointment"."""

    def run(*doses, drug=None, **options):
        rows = [f"R{at},a,{dose}" for at, dose in enumerate(doses)]
        medications = one_drug(**{"disposal_probability": 0.01, **(drug or {})})
        return planned(*rows, medications=medications, policy="rolling", **options)

    return run


def load(result):
    return {day["date"]: day["planned"] for day in result.to_dict()["coming_days"] if day["planned"]}


def test_crowded_tomorrow_is_levelled(fixtures):
    folder = fixtures / "cases" / "crowded_tomorrow"
    result = plan(folder / "r.csv", folder / "m.csv", date="2026-03-02", capacity=5, policy="rolling")
    assert (load(result), result.warnings) == ({"2026-03-02": 5, "2026-03-03": 5}, [])
    assert result.requests["reason"].str.contains("relieves Tue 3 Mar 2026, which is full").sum() == 3
    assert result.comparison.overtime_doses_saved == 5  # The baseline makes all ten today.


def test_a_day_that_cannot_be_relieved_gets_a_warning(rolling):
    result = rolling(*[f"100,{TUE}"] * 3, drug={"shelf_life_days": 0}, capacity=2)
    assert result.warnings == ["Tue 31 Mar 2026 will overflow: 3 doses are planned, and the capacity is 2."]


def test_a_holiday_has_no_room_and_is_not_listed(rolling):
    result = rolling(*[f"100,{WED}"] * 4, capacity=2, holidays=TUE)
    assert load(result) == {MON: 2, WED: 2} and TUE not in result.coming_days["date"].astype(str).tolist()


def test_a_dose_waits_to_share_a_later_days_vial_and_says_so(rolling):
    # Today R1 would save 20 of 90 units. With R2, which cannot be made today, it fills a vial.
    result = rolling(f"80,{MON}", f"20,{WED}", f"180,{THU}", f"10,{TUE}", f"10,{TUE}")
    assert result.to_dict()["make"] == ["R0", "R3", "R4"]
    assert result.requests["reason"][1].endswith("Planned for Wed 1 Apr 2026, to share a vial.")


def test_a_dose_that_is_made_to_spare_a_later_batch_says_so(rolling):
    result = rolling(f"50,{MON}", f"110,{TUE}", f"40,{TUE}")
    assert result.to_dict()["make"] == ["R0", "R1", "R2"]
    assert "On Tue 31 Mar 2026 it would add €180.00 of spillage." in result.requests["reason"][1]


def test_a_held_request_is_not_planned_and_an_early_one_is_due_the_day_before(rolling):
    result = rolling(f"50,{MON},,", f"50,{TUE},hold,", f"100,{THU},,yes", columns="status,early")
    assert load(result) == {MON: 1, WED: 1}


@pytest.mark.parametrize("seed", range(3))
def test_every_planned_day_is_open_and_keeps_to_the_end_and_a_replay_balances(seed):
    medications = pd.DataFrame(
        {
            "medication": ["sizes", "sizes", "hours", "caps"],
            "vial_size": [100, 250, 100, 100],
            "vial_price": [210, 500, 300, 400],
            "shelf_life_days": [3, 3, None, 2],
            "shelf_life_hours": [None, None, 30, None],
            "cap_days": [0, 0, 0, 3],
            "cap_cost": 5,
            "disposal_probability": 0.01,
        }
    )
    rng = random.Random(seed)
    open_days = pd.bdate_range(MON, periods=7).drop(WED)
    asked = pd.DataFrame(
        {
            "request": str(at),
            "medication": rng.choice(["sizes", "hours", "caps"]),
            "dose": rng.randint(20, 300),
            "appointment": rng.choice(open_days) + pd.Timedelta(hours=rng.randint(9, 16)),
            "duration_hours": rng.choice([0, 0, 20]),
        }
        for at in range(18)
    )
    options = {"holidays": WED, "capacity": 4, "horizon": 9}
    result = plan(asked, medications, date=MON, policy="rolling", **options)

    days = pd.to_datetime(result.requests["reason"].str.extract(r"Planned for (.*? 2026)")[0]).fillna(pd.Timestamp(MON))
    assert ((days == MON) == (result.requests["action"] == "make")).all() and days.isin(open_days).all()
    assert load(result) == days.dt.strftime("%Y-%m-%d").value_counts().to_dict()
    ends = asked["appointment"] + pd.to_timedelta(asked["duration_hours"], unit="h")
    hours = asked["medication"].map({"sizes": 4 * 24, "caps": 3 * 24, "hours": 8 + 30})
    ahead = days < asked["appointment"].dt.normalize()
    assert ahead.any() and (ends <= days + pd.to_timedelta(hours, unit="h"))[ahead].all()

    past = replay(asked.assign(ordered=MON, cancelled=""), medications, "rolling", **options)
    totals = past.totals.loc["rolling"]
    assert totals["vial_cost"] == pytest.approx(totals[["administered", "spillage", "stock"]].sum())
    assert totals["saving"] + 1000 * (past.current_practice["overtime_doses"] - totals["overtime_doses"]) > 0


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["risk-aware", "zgt", "on-the-day"])
def test_crowded_tomorrow_gets_a_warning_only_if_it_will_overflow(case, policy):
    case("crowded_tomorrow")
    result = plan("r.csv", "m.csv", date="2026-03-02", capacity=5, policy=policy).to_dict()
    made_today = 10 if policy == "zgt" else 2
    assert result["coming_days"][:2] == [
        {"date": "2026-03-02", "due": 2, "planned": made_today, "capacity": 5},
        {"date": "2026-03-03", "due": 8, "planned": 10 - made_today, "capacity": 5},
    ]
    assert any("Tue 3 Mar 2026 will overflow" in each for each in result["warnings"]) == (policy != "zgt")
    assert plan("r.csv", "m.csv", date="2026-03-02", capacity=10, policy=policy).warnings == []
