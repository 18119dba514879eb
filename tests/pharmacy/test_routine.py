"""Keeping the day-ahead routine in plan and replay: same_day_cost, day-ahead, and the settings that go with them."""

import json
import re
import tomllib

import pandas as pd
import pytest

from pharmlib import InputError, Settings, estimate_instance, load_instance, make_policy, plan, replay

MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY = (f"2026-03-0{day}" for day in range(2, 7))
# Made-up: a whole vial of a is worth €200, and one of b €5,000.
TABLE = pd.DataFrame({"medication": ["a", "b"], "vial_size": 100, "price_per_unit": [2, 50], "shelf_life_days": 4})
ADVICE = {"same_day_cost": 10, "disposal_probability": 0.01}
WEIGHING = ["risk-aware", "rolling"]


def orders(*rows):
    """Rows of medication, dose and appointment, as requests 0, 1 and so on."""
    return pd.DataFrame(rows, columns=["medication", "dose", "appointment"]).rename_axis("request").reset_index()


def today(*rows, date=MONDAY, table=TABLE, **options):
    return plan(orders(*rows), table, date=date, **options)


def actions(result):
    return result.requests["action"].tolist()


@pytest.mark.parametrize("policy", WEIGHING)
@pytest.mark.parametrize("extend", [None, lambda model, state: None])
def test_a_dose_is_made_a_day_ahead_if_it_risks_less_than_the_price(policy, extend):
    rows = [("a", 100, TUESDAY), ("b", 100, TUESDAY), ("a", 100, WEDNESDAY)]
    chosen = make_policy(policy, load_instance(TABLE), extend=extend)
    assert actions(today(*rows, policy=chosen, disposal_probability=0.01)) == ["wait"] * 3
    result = today(*rows, policy=chosen, **ADVICE)
    assert actions(result) == ["make", "wait", "wait"] and not result.warnings
    assert result.requests["reason"][0] == "Made 1 day early, to keep the routine: risks €1.98 through cancellation."
    assert result.coming_days["planned"].tolist()[:3] == [1, 2, 0]
    assert result.costs["avoidable"] == pytest.approx(1.98)  # The price is not booked.
    assert result.comparison.saving == 0


def test_anticipatory_takes_the_price_too():
    history = orders(("a", 100, "2026-02-27")).assign(ordered="2026-02-23")
    result = today(("a", 100, TUESDAY), ("b", 100, TUESDAY), policy="anticipatory", history=history, **ADVICE)
    assert actions(result) == ["make", "wait"]


@pytest.mark.parametrize("policy", [*WEIGHING, "day-ahead"])
def test_the_day_before_a_monday_is_the_last_open_one(policy):
    options = {"policy": policy, "disposal_probability": 0.01} | (ADVICE if policy in WEIGHING else {})
    row = ("a", 100, "2026-03-09")
    assert [actions(today(row, date=day, **options)) for day in (THURSDAY, FRIDAY)] == [["wait"], ["make"]]
    result = today(row, date=THURSDAY, holidays=[FRIDAY], **options)
    assert result.requests["reason"][0].startswith("Made 4 days early, to keep the routine")


@pytest.mark.parametrize("policy", WEIGHING)
def test_min_saving_and_the_price_never_fall_on_one_dose(policy):
    """The third dose would use up today's leftover, which is worth €80."""
    rows = [("a", 60, MONDAY), ("a", 100, TUESDAY), ("a", 40, THURSDAY)]
    assert actions(today(*rows, policy=policy, min_saving=500, **ADVICE)) == ["make", "make", "wait"]
    result = today(*rows, policy=policy, min_saving=20, **ADVICE)
    assert actions(result) == ["make"] * 3
    assert ["routine" in reason for reason in result.requests["reason"]] == [False, True, False]


@pytest.mark.parametrize("policy", WEIGHING)
def test_a_later_dose_may_share_the_vial_of_one_that_keeps_the_routine(policy):
    rows = [("a", 60, TUESDAY), ("a", 40, WEDNESDAY)]
    assert actions(today(*rows, policy=policy, **ADVICE)) == ["make", "make"]


def test_the_routine_stops_at_the_capacity():
    rows = [("a", 100, MONDAY), ("a", 200, TUESDAY), ("a", 100, TUESDAY)]
    for options in ({"policy": "day-ahead", "disposal_probability": 0.01}, ADVICE):
        result = today(*rows, capacity=2, **options)
        assert actions(result) == ["make", "wait", "make"]
        assert result.requests["reason"][1].startswith("Not today: today's capacity is used up.")


def test_dear_and_cheap_are_options_and_settings(command, tmp_path):
    orders(("a", 100, TUESDAY)).to_csv(tmp_path / "r.csv", index=False)
    TABLE.to_csv(tmp_path / "m.csv", index=False)
    (tmp_path / "s.toml").write_text('medications = "m.csv"\npolicy = "day-ahead"\ncheap = 200\n')

    def made(*options):
        arguments = [tmp_path / "r.csv", "--settings", tmp_path / "s.toml", "--date", MONDAY, "--json"]
        return json.loads(command("plan", *arguments, *options)[1])["make"]

    assert [made(), made("--cheap", 201), made("--cheap", 201, "--dear", 200)] == [[], ["0"], []]
    assert made("--policy", "rolling", "--same-day-cost", 10, "--disposal-probability", "1%") == ["0"]
    status, _, err = command("plan", tmp_path / "r.csv", "--medications", tmp_path / "m.csv", "--dear", 5)
    assert status == 0 and "dear has no effect" in err


def line_to_write(message):
    return tomllib.loads(re.search(r"disposal_probability = \S+$", message)[0])


@pytest.mark.parametrize(("name", "policy"), [("same_day_cost", "myopic"), ("dear", "rolling"), ("cheap", "by-hand")])
def test_an_option_that_no_policy_uses_is_named(name, policy):
    with pytest.warns(UserWarning, match=f"{name} has no effect"):
        today(("a", 100, TUESDAY), policy=policy, **{name: 10})
    notes = today(("a", 100, TUESDAY), policy=policy, settings={name: 10}).notes
    assert any(note.startswith(f"{name} has no effect") for note in notes)


@pytest.mark.parametrize(
    ("name", "value"),
    [("same_day_cost", -1), ("dear", "300"), ("cheap", float("inf")), ("early_until", "9")]
    + [("disposal_probability", value) for value in (1, -0.1, "1,5", "nan", True, "150%")],
)
def test_a_bad_value_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"{name} must be"):
        Settings(**{name: value})


def test_a_dose_for_opening_time_is_made_the_day_before(case):
    case("no_time_to_make")
    options = {"date": MONDAY, "policy": "rolling", "capacity": 30}
    assert actions(plan("orders.csv", "meds.csv", **options)) == ["make"] * 3
    assert actions(plan("orders.csv", "meds.csv", opening_time="07:30", **options)) == ["wait"] * 3


def test_early_until_includes_its_own_minute_and_no_dose_without_a_time():
    rows = [("a", 100, f"{TUESDAY} 09:30"), ("a", 100, f"{TUESDAY} 09:31"), ("a", 100, TUESDAY)]
    result = today(*rows, early_until="09:30")
    assert actions(result) == ["make", "wait", "wait"]
    assert result.requests["reason"][0].startswith("An appointment at 09:30 counts as early, so it is due today.")
    short_lived = today(*rows, early_until="09:30", table=TABLE.assign(shelf_life_days=0))
    assert actions(short_lived) == ["wait"] * 3 and "made on the day" in short_lived.requests["reason"][0]

    history = orders(*rows).assign(ordered=MONDAY)
    assert replay(history, TABLE, "on-the-day", early_until="09:30").totals["same_day_doses"].tolist() == [2]
    assert estimate_instance(history, TABLE, early_until="09:30").early_share == pytest.approx(1 / 3)


def test_a_replay_counts_the_doses_on_the_day():
    history = orders(("a", 100, TUESDAY), ("b", 100, TUESDAY), ("a", 100, MONDAY), ("b", 100, FRIDAY))
    history = history.assign(ordered=MONDAY, cancelled=[None, None, None, TUESDAY])
    result = replay(history, TABLE, "on-the-day,day-ahead,rolling", **ADVICE)
    assert [each["same_day_doses"] for each in result.to_dict()["policies"].values()] == [3, 2, 2]
    assert re.search(r"same_day_doses\nzgt .*\non-the-day .* 3\n", str(result))
    assert result.totals["lost"].tolist() == [0, 0, 0] and not result.warnings


def test_an_empty_watch_list_gets_a_note(case):
    case("empty_watch_list")
    empty, watching = (plan("orders.csv", "meds.csv", date=MONDAY, policy="by-hand", dear=dear) for dear in (None, 900))
    assert any("lower dear" in note for note in empty.notes) and not empty.warnings
    assert actions(watching) == ["make", "make"] and "The watch list of by-hand: cabazitaxel." in watching.notes
