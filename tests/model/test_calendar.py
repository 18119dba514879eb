"""One calendar serves simulate, a state, plan and replay, so they agree on what a closed day is."""

import numpy as np
import pandas as pd
import pytest

from pharmlib import InputError, Settings, clinic_day_plans, estimate_instance, plan, replay, simulate
from pharmlib.model.calendar import CLOSED, Calendar

MONDAY = pd.Timestamp("2026-03-02")


def orders(*rows):
    """Doses of 100 of medication "a", each as (day ordered, day of the appointment)."""
    ordered, appointment = (MONDAY + pd.to_timedelta(days, "D") for days in zip(*rows, strict=True))
    ids = [f"r{at}" for at in range(len(rows))]
    return pd.DataFrame(
        {"request": ids, "medication": "a", "dose": 100, "ordered": ordered, "appointment": appointment}
    )


def test_the_days_agree_with_numpys_business_days(toy):
    calendar = Calendar.of(toy).with_days([16, 16, CLOSED, 16, CLOSED, CLOSED, CLOSED, CLOSED])
    dates = np.datetime64(MONDAY, "D") + np.arange(15)
    numpys = np.busdaycalendar(holidays=dates[[2, 4, 7]])
    days = calendar.days(0, 15)
    assert days["open"].tolist() == np.is_busday(dates, busdaycal=numpys).tolist() == (days["capacity"] > 0).tolist()
    assert (dates + days["gap"] == np.busday_offset(dates, 1, "backward", busdaycal=numpys)).all()


@pytest.mark.parametrize("day_capacity", [[16] * 5 + [0] * 2, np.resize([16] * 5 + [0] * 2, 30)])
def test_its_own_week_as_day_capacity_leaves_the_literal_model_alone(toy, day_capacity):
    literal = toy.replace(calendar="literal", early_share=0.3)
    usual, given = (
        simulate(literal, "zgt,myopic,rolling", days=30, day_capacity=each) for each in (None, day_capacity)
    )
    assert usual.totals["overtime"].min() > 0
    pd.testing.assert_frame_equal(given.by_day, usual.by_day)


@pytest.mark.filterwarnings("ignore:.*closed day")
def test_clinic_days_are_checked_against_the_runs_own_week(toy):
    week = {"days": 28, "day_capacity": [16, 16, 0, 16, 16, 16, 0]}
    with pytest.raises(InputError, match="closed on wed"):
        simulate(toy, "myopic", clinic_days={"5": "wed"}, **week)
    assert simulate(toy, "myopic", clinic_days={"5": "sat"}, **week).totals["delayed"].item() > 0
    chosen = clinic_day_plans(toy, "on-the-day", [0], **week).loc[0, "clinic_days"]
    assert chosen and "wed" not in "".join(chosen.values())


def test_the_forecast_has_no_work_on_closed_days_with_or_without_a_capacity(toy, monkeypatch):
    from pharmlib.policies import anticipatory

    forecast = anticipatory._days_of_arrivals_due
    forecasts = []
    monkeypatch.setattr(
        anticipatory, "_days_of_arrivals_due", lambda *a: forecasts.append(forecast(*a)) or forecast(*a)
    )
    requests = orders((0, 0), (0, 1)).drop(columns="ordered").assign(medication="5")
    for capacity in (None, 10**6):
        plan(requests, toy.replace(capacity=capacity), date=MONDAY, policy="anticipatory", holidays=["2026-03-05"])
    without, with_capacity = forecasts
    assert without.tolist() == with_capacity.tolist()
    assert (without[1:8] > 0).tolist() == [True, True, False, True, False, False, True]


def test_a_capacity_by_weekday_in_plan_replay_and_simulate(one_drug, command, tmp_path):
    week = [3, 1, 0, 2, 2, 0, 0]
    history = orders((0, 1), (0, 1), (0, 2), (0, 3))
    requests = history.drop(columns="ordered")
    today = plan(requests, one_drug(), date=MONDAY, policy="rolling", capacity=week)
    assert today.coming_days["capacity"].tolist() == [3, 1, 2, 2]
    assert today.coming_days["planned"].tolist() == [2, 1, 1, 0]

    replayed = replay(history, one_drug(), "on-the-day,rolling", capacity=week).totals["overtime"]
    table = history.assign(ordered=0, appointment=[1, 1, 2, 3]).drop(columns="request")
    simulated = simulate(one_drug(), "on-the-day,rolling", patients=table, day_capacity=week).totals["overtime"]
    assert replayed.tolist() == simulated.tolist() == [2000, 0]

    requests.to_csv(tmp_path / "r.csv", index=False)
    one_drug().save(tmp_path / "m.json")
    (tmp_path / "s.toml").write_text(f"capacity = {week}")
    line = ["plan", tmp_path / "r.csv", "--medications", tmp_path / "m.json", "--date", "2026-03-02", "--json"]
    by_option = command(*line, "--capacity", "3,1,0,2,2,0,0")
    assert by_option == command(*line, "--settings", tmp_path / "s.toml") != command(*line, "--capacity", "3")
    assert estimate_instance(history, one_drug(), capacity=week).open_days == (0, 1, 3, 4)


@pytest.mark.parametrize(
    "given",
    [{"capacity": each} for each in ("30,30", "0,0,0,0,0,0,0", "1,1,1,1,x,0,0", "many", -1, [1.5] * 7)]
    + [{"capacity": [1] * 7, "open_days": "mon-fri"}],
)
def test_a_bad_capacity_is_refused(given):
    with pytest.raises(InputError, match="capacity"):
        Settings(**given)
