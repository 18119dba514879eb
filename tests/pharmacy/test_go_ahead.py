"""Cancellations on the morning itself, the day-ahead risk, and the rest of the advice in plan and replay."""

import json

import pandas as pd
import pytest
from plans import by_request

from pharmlib import DATA, InputError, Settings, estimate_instance, load_instance, plan, replay

MON, TUE, WED, THU, FRI = (f"2026-03-0{day}" for day in range(2, 7))
ADVICE = {"same_day_cost": 10, "disposal_probability": 0.01}


def history(*rows):
    """Rows of dose, ordered, appointment, cancelled and status."""
    table = pd.DataFrame(rows, columns=["dose", "ordered", "appointment", "cancelled", "status"])
    return table.assign(request=range(len(rows)), medication="a")


def with_stops(orders, stopped):
    return history(*[(100, MON, TUE, TUE if each < stopped else None, "") for each in range(orders)])


def test_a_cancellation_on_the_morning_asks_for_the_go_ahead_and_then_turns_the_saving(case, command, tmp_path):
    case("cancelled_on_the_morning")
    usual = ["replay", "hist.csv", "--medications", "meds.csv", "--policy", "rolling", "--same-day-cost", 10]
    usual += ["--disposal-probability", 0.01]
    unset, no, yes = (
        json.loads(command(*usual, "--json", *flag)[1]) for flag in ([], ["--no-go-ahead"], ["--go-ahead"])
    )
    (warning,) = unset.pop("warnings")
    assert warning.endswith("go_ahead = true") and no.pop("warnings") == [] and unset == no
    assert (no["policies"]["rolling"]["saving"], no["day_ahead_risk"]) == (1000, 0)
    assert (yes["current_practice"]["lost"], yes["policies"]["rolling"]["lost"], yes["day_ahead_risk"]) == (
        500,
        1500,
        1,
    )

    (tmp_path / "settings.toml").write_text(warning.rpartition(": ")[2])
    printed = command(*usual, "--settings", tmp_path / "settings.toml")[1]
    assert "\nzgt  " in printed and "Your day-ahead risk is 100.0%" in printed


def test_a_replay_with_the_go_ahead_gives_the_count_by_hand(one_drug):
    """Whole vials at €2 a unit, so only cancelled doses are lost. zgt makes each on the open day before."""
    orders = history(
        (100, MON, TUE, None, ""),
        (200, MON, TUE, TUE, ""),  # stopped on the morning: lost only if it was made ahead
        (400, MON, WED, WED, "no-show"),  # always lost
        (800, MON, THU, WED, ""),  # cancelled after the day before's production
        (1600, MON, FRI, TUE, ""),  # cancelled before anyone could make it
        (3200, WED, WED, WED, ""),  # ordered and stopped on the day
        (6400, THU, FRI, "2026-03-09", ""),  # entered late, so not known that morning
        (100, FRI, "2026-03-09", "2026-03-08", ""),  # cancelled on the Sunday after a Friday
    )
    options = {"statuses": {"no_show": ["no-show"]}, "go_ahead": True}
    result = replay(orders, one_drug(shelf_life_days=3, expensive=False), "on-the-day,zgt", **options)
    assert (result.totals["discarded"] / 2).tolist() == [400 + 6400, 200 + 400 + 800 + 6400 + 100]
    assert result.day_ahead_risk == 3 / 6


def test_with_no_order_ahead_there_is_no_risk_to_report(one_drug):
    result = replay(history((100, MON, MON, None, "")), one_drug(), "zgt")
    assert result.to_dict()["day_ahead_risk"] is None and "day-ahead risk" not in str(result)


@pytest.mark.parametrize(
    ("orders", "stopped", "told", "warns"),
    [(200, 20, 0.01, True), (200, 20, 0.07, False), (10, 1, 0.01, False), (200, 4, 0.01, False)],
)
@pytest.mark.parametrize("policy", ["rolling", "day-ahead"])
def test_a_policy_that_is_told_far_too_little_gets_a_warning(one_drug, policy, orders, stopped, told, warns):
    drug = one_drug(shelf_life_days=0, disposal_probability=told)
    options = {"margin": told} if policy == "day-ahead" else {}
    result = replay(with_stops(orders, stopped), drug, policy, go_ahead=True, **options)
    assert ["margin = 0.1, disposal_probability = 0.1 and" in each for each in result.warnings] == [True] * warns


def test_an_estimate_that_spreads_the_mornings_over_all_nights_says_so(one_drug, caplog):
    orders = with_stops(200, 20).assign(ordered="2026-02-23")
    estimate_instance(orders, one_drug(), go_ahead=True)
    assert ["risk of this history is 10.0%" in each for each in caplog.messages] == [True]
    estimate_instance(orders, one_drug())
    assert caplog.messages[-1].endswith("go_ahead = true")


@pytest.mark.parametrize("go_ahead", [None, True])
def test_the_example_history_is_quiet(go_ahead):
    files = DATA / "example_history.csv", DATA / "example_medications.csv"
    assert replay(*files, "risk-aware", go_ahead=go_ahead).warnings == []


def test_the_margin_decides_a_top_up(one_drug):
    """The example of docs/advice.md: the leftover falls by 25 mg, which is 20% of the dose."""
    drug = one_drug(vial_size=50, price_per_unit=100, disposal_probability=0.07)
    orders = history((120, MON, MON, None, ""), (125, MON, TUE, None, ""))
    for margin, early in [(0.07, 1), ("19%", 1), (0.2, 0)]:
        result = plan(orders.drop(columns="ordered"), drug, date=MON, policy="day-ahead", margin=margin)
        assert len(result.to_dict()["make"]) == 1 + early
        assert replay(orders, drug, "day-ahead", margin=margin).totals["same_day_doses"].item() == 2 - early
    with pytest.warns(UserWarning, match="margin has no effect"):
        replay(orders, drug, "rolling", margin=0.07)


@pytest.mark.parametrize(("name", "value"), [("margin", -0.1), ("margin", "much"), ("go_ahead", "yes")])
def test_a_bad_value_is_named(name, value):
    with pytest.raises(InputError, match=name):
        Settings(**{name: value})


def test_a_blank_risk_that_an_instance_has_made_0_is_named(case):
    case("blank_risk_in_instance")
    result = plan("orders.csv", load_instance("meds.csv"), date=MON, policy="rolling", **ADVICE)
    assert ["disposal_probability of dear is 0" in each for each in result.warnings] == [True]
    assert any("fills only blanks" in each and "for dear" in each for each in result.notes)
    explicit = plan("orders.csv", pd.read_csv("meds.csv").fillna(0), date=MON, policy="rolling", **ADVICE)
    assert explicit.warnings == [] and any("disposal_probability of dear is 0" in each for each in explicit.notes)


def test_the_pocket_rule_gives_its_own_reason_and_its_watch_list(case):
    case("pocket_rule")
    result = plan("orders.csv", "meds.csv", date="2026-03-24", policy="day-ahead", disposal_probability=0.01)
    assert "worth €1,012.00, and only a dose under €1,000.00" in by_request(result, "reason")["5"]
    assert result.notes == ["The watch list of day-ahead: nab-paclitaxel."]


def test_a_function_that_is_called_rolling_is_not_taken_for_ours(case):
    def rolling(state):
        return state.must

    case("pocket_rule")
    with pytest.warns(UserWarning, match="same_day_cost has no effect"):
        assert plan("orders.csv", "meds.csv", date="2026-03-24", policy=rolling, same_day_cost=10).warnings == []
