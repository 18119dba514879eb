"""Random weeks through `plan`. PHARMLIB_WEEKS=100-129 plays other seeds, and every 20 hold each kind of export."""

import os
import re
from collections import Counter

import pandas as pd
import pytest
from clinic import Clinic, at, exact

FIRST, LAST = map(int, os.environ.get("PHARMLIB_WEEKS", "0-7").split("-"))
SEEDS = range(FIRST, LAST + 1)
IS_LONG = "PHARMLIB_WEEKS" in os.environ  # Otherwise a few seeds, which between them play every policy.
pytestmark = pytest.mark.slow
POLICIES = [
    (None, {}),  # as for a pharmacy that sets nothing
    ("risk-aware", {"disposal_probability": 0.01}),
    ("rolling", {"same_day_cost": 10, "disposal_probability": 0.01}),
    ("day-ahead", {}),
]


def check_sheet(clinic, result, listed, just_counted):
    """What holds for every sheet."""
    assert result.requests["request"].tolist() == [order.request for order in listed]
    assert ['"Trial"' in each for each in result.warnings if "Not read" in each] == [True] * len(clinic.new_column)
    for order, line in zip(listed, result.requests.itertuples(), strict=True):
        check_order(clinic, order, line)
    # The staff first book such a bag, and plan again.
    if all(bag.booked for bag in clinic.bags):
        check_stock(clinic, result)
    if clinic.chance(0.1):
        shuffled = pd.read_csv(clinic.folder / "requests.csv", dtype=str).sample(frac=1, random_state=clinic.runs)
        all_booked = any("--all-booked" in note for note in result.notes)
        again = clinic.planned(shuffled, just_counted=just_counted, all_booked=all_booked)
        pd.testing.assert_frame_equal(*(each.requests.set_index("request").sort_index() for each in (again, result)))
        clinic.seen["shuffle"] += 1


def check_order(clinic, order, line):
    if line.action == "make":
        assert order.status == "open"
        assert order.keeps_from(clinic.start(line.caution))
        assert order.appointment.date() >= clinic.day
        check_early(clinic, line.reason)
        clinic.seen["pump"] += order.duration_hours > 0
    is_due = order.appointment.date() == clinic.day
    if (order.status == "open" and order.appointment.date() <= clinic.day) or (order.status == "hold" and is_due):
        assert line.action in ("make", "attention")
    if order.status == "destroyed":
        assert line.action == "skip"


def check_early(clinic, reason):
    """A dose that is made early by choice shows a gain above its risk, or the overflow that it prevents."""
    clinic.seen["routine"] += "to keep the routine" in reason
    if clinic.policy == "day-ahead":  # A rule is followed as it is.
        return
    if found := re.search(r"early: (saves|adds) €([\d,.]+) .*risks €([\d,.]+) ", reason):
        gain, risk = (float(euros.replace(",", "")) for euros in found.groups()[1:])
        assert (found[1] == "saves" and gain > risk) or "It relieves" in reason, reason
        clinic.seen["gain"] += 1


def check_stock(clinic, result):
    for row in result.medications.itertuples():
        if row.Index not in clinic.unseen_draws:
            assert exact(row.from_open_vials) <= sum(left for _, left in clinic.usable(row.Index)), row.Index
            clinic.seen["open vial"] += row.from_open_vials > 0


def check_bags_are_named(clinic, result, listed, just_counted):
    """Every sheet names each bag that could be given, and is wrong for its order or has none."""
    check_sheet(clinic, result, listed, just_counted)
    lines = result.requests.set_index("request")
    for bag in clinic.bags:
        order = bag.order
        keeps = order.use_by(bag.made) > at(clinic.day, 8)
        is_expected = order in listed and order.status == "made" and order.appointment.date() >= clinic.day
        if bag.is_right or not bag.known or not (keeps or is_expected):
            continue
        if order not in listed:
            is_to_come = order.appointment.date() >= clinic.day
            named = any(order.request in each for each in (result.warnings if is_to_come else result.notes))
            assert named or (getattr(bag, "was_named", False) and not is_to_come), bag
            bag.was_named = True
            clinic.seen["bag without a row"] += 1
        elif order.status == "open":
            assert "bag" in lines.loc[order.request, "caution"] or lines.loc[order.request, "action"] == "attention", (
                bag
            )
            clinic.seen["bag of an open order"] += 1
        else:
            assert lines.loc[order.request, "action"] == "attention", bag
            clinic.seen["wrong bag"] += 1


def check_no_alarm(clinic, result, listed, just_counted):
    check_sheet(clinic, result, listed, just_counted)
    assert [each for each in result.warnings if "capacity" not in each] == []
    for order, line in zip(listed, result.requests.itertuples(), strict=True):
        if order.status in ("made", "given"):
            assert (line.action, line.caution) == ("skip", "")


def play(folder, trouble, check, seeds):
    seen = Counter()
    for seed in seeds:
        (folder / str(seed)).mkdir()
        policy, settings = POLICIES[seed // 2 % len(POLICIES)]
        clinic = Clinic(seed, policy, folder / str(seed), trouble, settings)
        try:
            clinic.run(12, check)
        except AssertionError as error:
            error.add_note(f"Seed {seed}, {clinic.day}, run {clinic.runs}.")
            raise
        seen += clinic.seen
    return set(+seen)


def test_every_wrong_bag_is_named_and_no_plan_uses_what_is_not_there(tmp_path):
    bags = {"wrong bag", "bag without a row", "booked late", "destroyed", "remake"}
    vials = {"open vial", "count", "count of one", "half a batch"}
    slips = {"trial", "wrong date", "wrong date twice", "file forgotten"}
    seeds = SEEDS if IS_LONG else [0, 1, 2, 5, 14]
    assert play(tmp_path, True, check_bags_are_named, seeds=seeds) >= bags | vials | slips | {"rerun", "fewer boxes"}


def test_weeks_in_which_nothing_goes_wrong_have_no_warning(tmp_path):
    seen = play(tmp_path, False, check_no_alarm, seeds=SEEDS if IS_LONG else [0, 3, 5, 6])
    assert seen >= {"open vial", "rerun", "half a batch", "pump", "gain", "routine", "shuffle"}
