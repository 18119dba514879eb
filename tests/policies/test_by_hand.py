from fractions import Fraction

import pandas as pd
import pytest

from pharmlib import InputError, Simulator, State, make_policy, plan, replay, replication_patients, simulate


def made(state, **thresholds):
    return state.dose[make_policy("by-hand", state.instance, **thresholds)(state).make].tolist()


def with_pencil(state, dear, margin=None):
    """The four steps of the manual, in exact fractions."""
    queue = state.frame().assign(dose=[Fraction(str(dose)) for dose in state.dose])
    make = queue["must"].copy()
    for name, own in queue.groupby("medication"):
        smallest = state.instance.medications.set_index("medication").loc[[name]].sort_values("vial_size").iloc[0]
        vial = Fraction(str(smallest["vial_size"]))
        if own["must"].any() and not smallest["cap_days"] and vial * smallest["price_per_unit"] >= dear:
            for row in sorted(own[own["may"] & ~own["must"]].itertuples(), key=lambda row: (row.tau, row.Index)):
                total = sum(own["dose"][make[own.index]])
                share = Fraction(row.eta) if margin is None else margin
                make[row.Index] = -total % vial - -(total + row.dose) % vial > share * row.dose * row.tau
    return make.tolist()


def test_it_follows_the_manual(zgt):
    """Every second morning of three weeks, with a second size or caps for some medications."""
    instance = zgt.with_smaller_vials(["54", "48"], share=0.35, markup=0.1).with_medications(
        "58", cap_days=2, cap_cost=5
    )
    simulator = Simulator(instance, replication_patients(instance, 21))
    policy = make_policy("by-hand", instance, dear=600, margin=0.02)
    early = 0
    for day in range(21):
        state = simulator.morning()
        made_ids = simulator.step(policy)
        if day % 2:
            assert made_ids.tolist() == state.queue["id"][with_pencil(state, 600, Fraction(2, 100))].tolist(), day
            early += len(made_ids) - state.must.sum()
    assert early > 5


def test_day_ahead_follows_the_manual(zgt):
    """A capacity that some days reach, and caps that take a dear medication off the watch list."""
    instance = zgt.replace(capacity=90).with_medications("58", cap_days=2, cap_cost=5)
    table = instance.medications.set_index("medication")
    watched = table.index[(table["vial_size"] * table["price_per_unit"] >= 300) & (table["cap_days"] == 0)]
    simulator = Simulator(instance, replication_patients(instance, 19))
    full_days = []
    for day in range(19):
        state = simulator.morning()
        queue = state.frame().assign(make=with_pencil(state, 300))
        queue["value"] = queue["dose"] * queue["medication"].map(table["price_per_unit"])
        may_join = queue["may"] & ~queue["make"] & ~queue["medication"].isin(watched)
        cheap = queue[may_join & (queue["tau"] <= state.day["gap"]) & (queue["value"] < 1000)]
        room = max(0, state.day["capacity"] - queue["make"].sum())
        queue.loc[cheap.sort_values("value", kind="stable").index[:room], "make"] = True
        assert simulator.step("day-ahead").tolist() == state.queue["id"][queue["make"]].tolist(), day
        full_days += [len(cheap) > room] if state.day["open"] else []
    assert 2 < sum(full_days) < len(full_days) - 2


def test_day_ahead_takes_a_dose_under_cheap_and_no_watched_one(one_drug):
    state = State.of(one_drug(price_per_unit=0.1), [("a", 30, 1), ("a", 29.9, 1), ("a", 10, 2)])
    assert make_policy("day-ahead", state.instance, cheap=3)(state).make.tolist() == [False, True, False]
    assert not make_policy("day-ahead", state.instance, dear=10)(state).make.any()


def test_one_pass_from_the_earliest_appointment(one_drug):
    dear = one_drug(price_per_unit=10)
    requests = [("a", 30, 0), ("a", 50, 2), ("a", 90, 1), ("a", 40, 1), ("a", 25, 1), ("a", 5, 3)]
    assert made(State.of(dear, requests)) == [30, 40, 25]
    assert made(State.of(dear.replace(capacity=1), requests)) == [30, 40, 25]
    assert made(State.of(dear, requests[1:])) == []  # No vial has to be opened.
    assert made(State.of(one_drug(price_per_unit=9.99), requests)) == [30]
    assert made(State.of(dear.with_medications(cap_days=1, cap_cost=10), requests)) == [30]
    assert made(State.of(dear.with_smaller_vials(share=0.5), requests)) == [30]


def test_the_cut_must_be_more_than_the_margin(one_drug):
    state = State.of(one_drug(price_per_unit=10), [("a", 10, 0), ("a", 125, 2)])  # It cuts 25: a tenth for each day.
    assert [made(state, margin=margin) for margin in (0.1, 0.099)] == [[10], [10, 125]]
    policy = make_policy("by-hand", state.instance, margin=0.01)
    assert [policy.with_surcharge(euros)(state).make.sum() for euros in (224, 226)] == [2, 1]


@pytest.mark.parametrize("name", ["by-hand", "day-ahead"])
def test_the_default_margin_is_each_doses_own_risk_as_the_policy_sees_it(one_drug, name):
    """The second dose cuts the leftover by a tenth of itself for each day that it is early."""
    instance = one_drug(price_per_unit=10)
    state = State.of(instance, [("a", 10, 0), ("a", 125, 2)])
    policy = make_policy(name, instance)
    assert [policy(state.with_eta(eta)).make[1] for eta in ([0.5, 0.099], [0, 0.1])] == [True, False]

    patients = pd.DataFrame({"medication": "a", "dose": [10, 125], "ordered": 0, "appointment": [0, 2]})

    def early_doses(true, **options):
        table = patients.assign(disposal_probability=true)
        return simulate(instance, name, patients=table, **options).by_day["early_doses"][0]

    assert (early_doses(0.099), early_doses(0.099, believed_probability=0.1)) == (1, 0)
    assert (early_doses(0.1), early_doses(0.1, believed_probability=0.099)) == (0, 1)
    assert early_doses(0.1, believed_probability=0.5, margin=0.099) == 1


def test_its_options_belong_to_it(toy, zgt):
    assert (make_policy("by-hand", zgt).rule.vials > 0).sum() == 12
    for name, options in [("myopic", {"dear": 300}), ("by-hand", {"margin": -1}), ("by-hand", {"extend": print})]:
        with pytest.raises(InputError, match="dear|margin|extend"):
            make_policy(name, toy, **options)
    for name, option, value in [
        ("by-hand", "cheap", 5),
        ("day-ahead", "cheap", -1),
        ("day-ahead", "same_day_cost", 10),
        ("rolling", "same_day_cost", float("nan")),
    ]:
        with pytest.raises(InputError, match=option):
            make_policy(name, toy, **{option: value})
    with pytest.raises(InputError, match="made for instance toy"):
        simulate(zgt, make_policy("by-hand", toy), days=1)


@pytest.mark.parametrize(("price", "early"), [(10, 1), (9.995, 0)])
def test_plan_and_replay_go_by_the_real_price_of_a_vial(one_drug, price, early):
    """With several sizes, other policies see each vial as a euro dearer than it is."""
    medications = one_drug(vial_size=[100, 500], price_per_unit=price)
    orders = {"request": ["A", "B"], "medication": "a", "dose": [60, 30], "appointment": ["2026-03-02", "2026-03-03"]}
    today = plan(pd.DataFrame(orders), medications, date="2026-03-02", policy="by-hand", min_saving=100)
    assert len(today.to_dict()["make"]) == 1 + early
    past = replay(pd.DataFrame(orders).assign(ordered="2026-03-02"), medications, "by-hand", vial_handling=1)
    assert past.totals.loc["by-hand", "vial_cost"] == pytest.approx((2 - early) * 100 * price)
