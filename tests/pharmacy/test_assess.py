"""`assess` against plain replays, and against pharmacies whose true saving is known."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from plans import by_request, rows

from pharmlib import DATA, POLICIES, InputError, assess, estimate_instance, load_instance, plan, replay, simulate
from pharmlib.pharmacy.assessment import Assessment, Saving, Step

MON, TUE = "2026-03-02", "2026-03-03"
TABLE = pd.DataFrame(
    {"medication": ["dear", "cheap"], "vial_size": 100, "unit": "mg", "vial_price": [1500, 40], "shelf_life_days": 3}
)


def made_up(weeks, seed, stopped=0.08, per_day=5):
    rng = np.random.default_rng(seed)
    days = pd.bdate_range("2026-01-05", periods=5 * weeks + 3)
    ordered = np.repeat(np.arange(5 * weeks), rng.poisson(per_day, 5 * weeks))
    lead = rng.integers(0, 4, len(ordered))
    orders = pd.DataFrame({"ordered": days[ordered], "appointment": days[ordered + lead]})
    return orders.assign(
        request=[f"ID{at}" for at in orders.index],
        medication=rng.choice(TABLE["medication"], len(orders)),
        dose=rng.integers(60, 400, len(orders)),
        cancelled=orders["appointment"].where((lead > 0) & (rng.random(len(orders)) < stopped)),
    )


def check_each_step_is_the_difference_of_two_replays(history, table, **options):
    result = assess(history, table, **options).to_dict()
    risk = result["day_ahead_risk"] or 0.07

    def bill(policy, cap_days, **more):
        caps = table.reindex(columns=["cap_days", "cap_cost"]).fillna({"cap_days": cap_days, "cap_cost": 10})
        past = replay(history, table.assign(**caps), policy, disposal_probability=risk, **options, **more)
        parts = past.by_medication.loc[policy, ["vial_cost", "caps", "early_loss"]]
        return parts.sum(axis=1) * 52 / result["weeks"]

    for step in result["steps"]:
        baseline, days = step["baseline"], 7 * step["after_caps"]
        policy, cap_days, more = {
            "caps": (baseline, 7, {}),
            "one-day caps": (baseline, 1, {}),
            "rounding": (baseline, days, {"round_within": 0.05}),
            "day-ahead": ("day-ahead", days, {"cheap": 0 if baseline == "on-the-day" else 1000}),
            "rolling": ("rolling", days, {}),
            "rolling, routine kept": ("rolling", days, {"same_day_cost": 1000 * risk}),
        }[step["step"]]
        saved = bill(baseline, days) - bill(policy, cap_days, **more)
        assert step["medications"] == pytest.approx(saved.to_dict(), abs=1e-4), step
        assert step["saving"] == pytest.approx(saved.sum(), abs=1e-4)
    return result


@pytest.mark.slow
def test_each_step_is_the_difference_of_two_replays():
    sizes = pd.concat([TABLE, TABLE.head(1).assign(vial_size=40, vial_price=620)], ignore_index=True)
    result = check_each_step_is_the_difference_of_two_replays(made_up(8, 1), sizes, capacity=7, vial_handling=2)
    assert (len(result["steps"]), result["weeks"]) == (18, 8)
    assert all(step["low"] <= step["saving"] <= step["high"] for step in result["steps"])
    unknown = made_up(3, 2).drop(columns="cancelled")
    capped = TABLE.assign(cap_days=[None, 2], cap_cost=[None, 1])
    assert check_each_step_is_the_difference_of_two_replays(unknown, capped, baseline="zgt")["day_ahead_risk"] is None


@pytest.mark.slow
def test_on_the_trial_clinic_too(clinic):
    history, table = (pd.read_csv(clinic / name) for name in ("history.csv", "medications.csv"))
    check_each_step_is_the_difference_of_two_replays(history, table)


@pytest.mark.slow
@pytest.mark.parametrize("weeks", [8, 24])
def test_how_often_an_interval_covers_the_true_saving(weeks):
    """One long history gives the truth. The 120 intervals come from 15 histories, so allow for some chance."""
    options = {"baseline": "on-the-day", "disposal_probability": 0.08}
    truth = assess(made_up(400, 0, per_day=3), TABLE, **options).to_dict()["steps"]
    covered = []
    for seed in range(1, 16):
        steps = assess(made_up(weeks, 100 * weeks + seed, per_day=3), TABLE, **options).to_dict()["steps"]
        covered += [own["low"] <= true["saving"] <= own["high"] for own, true in zip(steps, truth, strict=True)]
    print(f"With {weeks} weeks, {np.mean(covered):.0%} of the intervals cover the truth.")
    assert 0.85 <= np.mean(covered) < 1


def test_the_weekly_parts_add_up_to_the_saving_also_where_doses_form_several_batches():
    table = TABLE.drop(columns="shelf_life_days").assign(shelf_life_hours=[3, 72])
    history = made_up(2, 3)
    history["appointment"] += pd.to_timedelta(9 + history.index % 8, unit="h")
    for step in assess(history, table, baseline="zgt").steps:
        assert step.saving.by_week.sum() == pytest.approx(step.saving.amount, abs=1e-4)


def answer(**savings):
    """The words for steps that save these amounts, give or take 100. A name with _after is a step after caps."""
    noise = np.random.default_rng(0)
    steps = []
    for name in ("caps", "rounding", "rolling", "rounding_after", "rolling_after"):
        by_week = noise.normal(0, 10, 25)
        step, _, after = name.partition("_")
        steps.append(Step(step, "zgt", bool(after), Saving(savings.get(name, 0), by_week), 0.5, {}))
    return " ".join(str(Assessment(25, 10**5, 0.1, "€", [], [], steps, ())).split("\n\n")[1].split())


def test_the_answer_advises_only_clear_savings_and_calls_a_tie_a_tie():
    usual = answer(caps=9000, rolling=3000, rounding=2000, rolling_after=800, rounding_after=30)
    assert re.search(
        r"Start by capping .*€9,000.* Go on by planning .*€800.* Not worth it.*: rounding [a-z ]*.$", usual
    )
    assert re.search(r"Start by planning .* or by capping .*these tie", answer(caps=5000, rolling=5020))
    caps_second = answer(caps=900, rolling=5000, rolling_after=4600)
    assert re.search(r"Start by planning .* Go on by capping .* adds about €500", caps_second)
    assert answer(caps=50, rolling=-3000).endswith("No step shows a clear saving, so none is advised.")


def test_a_short_history_has_no_interval_and_no_advice():
    result = assess(made_up(7, 1, per_day=2), TABLE, baseline="on-the-day")
    assert {(step["low"], step["high"]) for step in result.to_dict()["steps"]} == {(None, None)}
    assert "no step is advised" in " ".join(str(result).split())


def test_the_command_writes_a_page_with_no_request_in_it_and_leaves_the_days_sheet_alone(command, tmp_path):
    name = "<b>dear</b>"
    history = made_up(9, 4, per_day=2).replace("dear", name).assign(patient="PATIENT", status="")
    history.loc[0, "status"], history.loc[1, "dose"] = "hold", 9000
    history.to_csv(tmp_path / "h.csv", index=False)
    TABLE.replace("dear", name).assign(currency="£").to_csv(tmp_path / "m.csv", index=False)
    (tmp_path / "s.toml").write_text('medications = "m.csv"\nout = "plan.html"\nbaseline = "zgt"\n')
    usual = ["assess", tmp_path / "h.csv", "--settings", tmp_path / "s.toml", "--cap-days", 3]
    _, text, _ = command(*usual, "--out", tmp_path / "report.html")
    _, as_json, _ = command(*usual, "--json")
    page = (tmp_path / "report.html").read_text("utf-8")
    for each in (text, page, as_json):
        assert not re.search(r"ID\d|PATIENT|€|\\u20ac", each) and "on hold" in each
    assert "&lt;b&gt;dear" in page and name not in page and "<svg" in page and "3 days" in page
    assert not re.search("src=|href=|url\\(", page) and not (tmp_path / "plan.html").exists()
    assert set(json.loads(as_json)) == {"weeks", "bill", "day_ahead_risk", "currency", "warnings", "steps"}


def test_bad_input_gets_the_error_of_a_replay():
    errors = []
    for function in (replay, assess):
        with pytest.raises(InputError, match="column dose") as error:
            function(made_up(1, 1).assign(dose="much"), TABLE)
        errors.append(str(error.value))
    assert errors[0] == errors[1]


# A saved instance knows the go-ahead


@pytest.mark.slow
def test_an_instance_from_a_history_with_morning_stops_gives_its_savings(tmp_path):
    history = made_up(100, 5, stopped=0.1)
    estimate_instance(history, TABLE).save(tmp_path / "own.json")
    instance = load_instance(tmp_path / "own.json")
    assert instance.stopped_share == pytest.approx(0.1, abs=0.02) and not instance.table["disposal_probability"].any()
    simulated = simulate(instance, "zgt,day-ahead,rolling", days=364, replications=12, workers=1).saving("zgt")
    steps = assess(history, TABLE, baseline="zgt").to_dict()["steps"]
    for step in (each for each in steps if each["step"] in simulated.index and not each["after_caps"]):
        assert step["low"] < simulated.loc[step["step"], "mean"] < step["high"]


@pytest.mark.slow
def test_a_saved_instance_does_not_promise_what_its_history_lost(case):
    case("replay_go_ahead")
    instance = estimate_instance("h.csv", "m.csv")
    past = replay("h.csv", instance, "zgt-best-rule")
    runs = simulate(instance, "zgt,zgt-best-rule", days=98, replications=100, workers=1).samples("spillage + discarded")
    low, high = (runs["zgt"] - runs["zgt-best-rule"]).quantile([0.025, 0.975])
    assert low < past.totals["saving"].item() < 0 < high
    assert "taken as 10.1% a night" in past.notes[0]


# Drugs that are never made ahead


@pytest.mark.parametrize("policy", [name for name in POLICIES if name not in ("lookahead", "anticipatory")])
def test_a_drug_that_is_never_made_ahead_waits_and_the_sheet_says_why(policy):
    table = TABLE.assign(make_ahead=["no", ""], disposal_probability=0)
    orders = rows(f"A,dear,30,{MON},", f"B,dear,30,{TUE},", f"C,dear,30,{TUE},yes", columns="early")
    result = plan(orders, table, date=MON, policy=policy, capacity=5)
    assert by_request(result) == {"A": "make", "B": "wait", "C": "make"}
    assert "not made before it is confirmed (make_ahead)" in by_request(result, "reason")["B"]


def test_without_working_ahead_no_policy_saves_anything():
    result = assess(
        DATA / "example_history.csv",
        pd.read_csv(DATA / "example_formulary.csv", skiprows=1).assign(make_ahead="no"),
        baseline="zgt",
    )
    assert all(abs(step.saving.amount) < 1e-6 for step in result.steps if step.step in ("day-ahead", "rolling"))
