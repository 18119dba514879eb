"""The choice of sizes, the saving that is stated, and the options that steer both."""

import random

import pandas as pd
import pytest

from pharmlib import plan, replay

MON = "2026-03-30"
PRICES = {10: 2.78, 20: 5.57, 50: 13.92, 200: 55.66}
SIZES = pd.DataFrame(
    {"medication": "a", "vial_size": list(PRICES), "vial_price": PRICES.values(), "shelf_life_days": 4}
)
FRIDAY = "T1,trastuzumab,488,2026-03-27", "T2,trastuzumab,402,2026-04-01"


@pytest.mark.parametrize(("handling", "vials", "bill"), [(None, [[200, 1]], 55.66), (0, [[10, 20]], 55.60)])
def test_handling_steers_the_sizes_and_is_not_booked(planned, handling, vials, bill):
    result = planned(f"1,a,100,{MON}", f"2,a,100,{MON}", medications=SIZES, vial_handling=handling)
    assert result.vials[["size", "count"]].to_numpy().tolist() == vials
    assert (result.costs["vial_cost"], result.costs["spillage"]) == pytest.approx((bill, bill - 55.60))


def test_handling_never_enlarges_a_capped_leftover(planned):
    assert planned(f"1,rituximab,715,{MON}", vial_handling=50).open_vials["remaining"].tolist() == [85]


def random_requests(seed):
    rng = random.Random(seed)
    days = pd.bdate_range(MON, periods=7)
    rows = [(str(at), rng.choice("ab"), rng.randint(200, 3000) / 10, rng.choice(days)) for at in range(14)]
    return pd.DataFrame(rows, columns=["request", "medication", "dose", "appointment"])


@pytest.mark.parametrize("seed", range(4))
def test_the_books_are_at_real_prices_and_a_replay_confirms_the_saving(seed):
    dear = SIZES.assign(medication="b", vial_price=SIZES["vial_price"] * 10, cap_days=2, cap_cost=5)
    medications = pd.concat([SIZES, dear]).assign(disposal_probability=0.01)
    options = {"vial_handling": 3, "baseline": "on-the-day", "capacity": 6}
    asked = random_requests(seed)
    result = plan(asked, medications, date=MON, policy="risk-aware", **options)

    scale = {"a": 1, "b": 10}
    bill = sum(PRICES[row.size] * row.count * scale[row.medication] for row in result.vials.itertuples())
    used = sum(0.278 * scale[name] * total for name, total in result.medications["total"].items())
    assert result.costs["vial_cost"] == pytest.approx(bill)
    assert result.costs["spillage"] + result.costs["stock"] == pytest.approx(bill - used)
    totals = replay(asked.assign(ordered=MON, cancelled=""), medications, "risk-aware", **options).totals.loc[
        "risk-aware"
    ]
    assert result.saving == pytest.approx(totals["saving"], abs=1e-5)
    assert totals["vial_cost"] == pytest.approx(totals[["administered", "spillage", "stock"]].sum())


def test_an_early_doses_reason_is_the_difference_that_it_makes(planned):
    medications = SIZES[SIZES["vial_size"] > 20]
    alone = planned(f"1,a,155,{MON}", medications=medications)
    both = planned(f"1,a,155,{MON}", "2,a,40,2026-03-31", medications=medications)
    assert f"saves €{alone.costs['spillage'] - both.costs['spillage']:.2f}" in both.requests["reason"][1]


def test_a_saving_that_comes_back_later_is_not_claimed(planned):
    result = planned(f"T1,trastuzumab,488,{MON}", "T2,trastuzumab,402,2026-04-02", "T3,trastuzumab,498,2026-04-02")
    assert (result.saving, round(result.saving_today, 2)) == (0, 337.79)
    assert "337.79" not in str(result) and "€70.21 more" in " ".join(str(result).split())


def test_the_horizon_is_named_as_the_reason_and_can_be_set(planned):
    result = planned(*FRIDAY, date="2026-03-27")
    assert "horizon" in result.requests["reason"][1] and "horizon" in result.medications["why_unused"].item()
    assert planned(*FRIDAY, date="2026-03-27", horizon=5).to_dict()["make"] == ["T1", "T2"]
    assert planned(*FRIDAY, date="2026-03-27", horizon=0).to_dict()["make"] == ["T1"]


@pytest.mark.parametrize(("least", "make", "bill"), [(290, ["T1", "T2"], 3600), (300, ["T1"], 4200)])
def test_an_early_dose_must_gain_the_least_saving(planned, csv, fixtures, least, make, bill):
    # It saves €408 and risks €1,608 * (1 - 0.985^5) = €117.
    options = {"horizon": 5, "min_saving": least}
    assert planned(*FRIDAY, date="2026-03-27", policy="risk-aware", **options).to_dict()["make"] == make
    history = csv("ordered,request,medication,dose,appointment", *(f"2026-03-27,{row}" for row in FRIDAY))
    assert replay(history, fixtures / "medications.csv", "risk-aware", **options).totals["vial_cost"].item() == bill


def test_a_replay_by_hand_against_a_chosen_baseline(csv, fixtures):
    history = csv(
        "request,medication,dose,appointment,ordered,cancelled",
        "T1,trastuzumab,488,2026-03-30,2026-03-30,",
        "T2,trastuzumab,402,2026-04-01,2026-03-30,",
        "T3,trastuzumab,488,2026-04-06,2026-04-06,",
        "T4,trastuzumab,402,2026-04-08,2026-04-06,2026-04-07",
    )
    result = replay(history, fixtures / "medications.csv", "zgt,risk-aware", baseline="risk-aware")
    assert result.totals[["vial_cost", "discarded", "saving"]].round(6).to_numpy().tolist() == [
        [6600, 0, 600],
        [7200, 1608, 0],
    ]


def test_the_trial_clinics_monday_opens_few_vials(clinic):
    result = plan(clinic / "requests_2026-03-02.csv", clinic / "medications.csv", date="2026-03-02")
    assert result.vials.query("medication == 'doxorubicin'")["count"].sum() <= 6


def test_no_large_vial_is_opened_to_save_a_cent(case):
    case("big_vial_for_a_cent")
    today = plan("today.csv", "meds.csv", policy="rolling", date="2026-03-02")
    assert today.vials[["size", "count"]].to_numpy().tolist() == [[240, 1], [40, 1]]
    assert "No known request will use the capped leftover. It is worth €300.00" in " ".join(str(today).split())
    for table, lost in {"meds.csv": 3 * 300 + 4 * 10.01, "meds_no_caps.csv": 4 * 300.01}.items():
        totals = replay("history.csv", table, "on-the-day,risk-aware,rolling").totals
        assert totals["lost"].tolist() == pytest.approx([lost] * 3)


@pytest.mark.parametrize(
    ("later", "wanted", "at_risk", "words"),
    [
        ("B,nivolumab,20,2026-03-09", 20, 100, "will use 20 mg of the capped leftover. The rest is worth €100.00"),
        ("B,nivolumab,100,2026-03-09", 30, 0, "will use all of the capped leftover."),
        ("B,nivolumab,100,2026-03-10", 0, 300, "No known request will use"),
    ],
)
def test_the_sheet_says_what_becomes_of_a_capped_leftover(planned, fixtures, later, wanted, at_risk, words):
    table = fixtures / "cases" / "big_vial_for_a_cent" / "meds.csv"
    today = planned("A,nivolumab,250,2026-03-02", later, medications=table, date="2026-03-02")
    assert today.batches[["wanted", "at_risk"]].to_numpy().tolist() == [pytest.approx([wanted, at_risk])]
    assert words in " ".join(str(today).split())
