"""Which sizes are opened when a leftover can be capped."""

from functools import cache
from itertools import product
from math import ceil

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from oracle import Day, random_state

from pharmlib import DATA, POLICIES, Instance, State, load_instance, make_policy, plan, replay, simulate

SMALL, LARGE, PRICE, CAP = 40, 240, 10, 10


def drug(markup=0.01, cap_days=7, **fields):
    """Made up, after nivolumab."""
    sizes = {"vial_size": [SMALL, LARGE], "price_per_unit": [PRICE * (1 + markup), PRICE]}
    rest = {"shelf_life_days": 1, "disposal_probability": 0.01, "min_dose": 150, "max_dose": 500, "arrival_fraction": 1}
    return Instance(pd.DataFrame({"medication": "a", **sizes, **rest, "cap_days": cap_days, "cap_cost": CAP}), **fields)


def nothing(model, state):
    pass


def opened(state, action):
    return dict(state.vials(action)[["size", "count"]].to_numpy().tolist())


WAYS = {"fast": {}, "pyomo": {"solver": "pyomo"}, "extended": {"extend": nothing}}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", ["myopic", "risk-aware", "rolling"])
@pytest.mark.parametrize(
    ("later", "vials"),
    [
        ([], {240: 1, 40: 1}),
        ([("a", 250, 7)], {240: 2}),
        ([("a", 250, 8)], {240: 1, 40: 1}),
        ([("a", 200, 3)], {240: 1, 40: 1}),
    ],
)
def test_a_leftover_counts_as_lost_unless_a_known_request_uses_it_in_time(name, way, later, vials):
    state = State.of(drug(), [("a", 250, 0), *later])
    decision = make_policy(name, state.instance, **WAYS[way])(state)
    assert opened(state, decision) == vials
    assert decision.cap.all()


@pytest.mark.parametrize("name", [name for name in POLICIES if name != "lookahead"])
def test_every_policy_follows_the_rule(name):
    state = State.of(drug(arrival_rate=0.1), [("a", 250, 0)])
    assert opened(state, make_policy(name, state.instance)(state)) == opened(state, state.must) == {240: 1, 40: 1}


@pytest.mark.parametrize("way", WAYS)
def test_the_lower_bill_wins_a_tie(way):
    state = State.of(drug(markup=0), [("a", 250, 0), ("a", 500, 3)])
    for name in ("myopic", "rolling"):
        assert opened(state, make_policy(name, state.instance, **WAYS[way])(state)) == {240: 1, 40: 1}


@pytest.mark.parametrize("way", WAYS)
def test_a_forecast_of_a_busy_drug_opens_the_cheap_size(way):
    state = State.of(drug(markup=0.1, arrival_rate=4), [("a", 250, 0)])
    assert opened(state, make_policy("anticipatory", state.instance, **WAYS[way])(state)) == {240: 2}
    assert opened(state, make_policy("rolling", state.instance, **WAYS[way])(state)) == {240: 1, 40: 1}


@pytest.mark.parametrize("name", ["myopic", "rolling"])
def test_the_rule_holds_among_the_vials_that_an_extension_allows(name):
    def of_size(model, pick):
        size = pick(index[-1] for index in model.V)
        return [model.n[index] for index in model.V if index[-1] == size]

    def few_vials(model, _):
        model.few = pyo.Constraint(expr=sum(model.n.values()) <= 4)

    def no_large_vial(model, _):
        model.none = pyo.Constraint(expr=sum(of_size(model, max)) == 0)

    def dear_small_vials(model, _):
        model.cost.expr += 2500 * sum(of_size(model, min))

    for dose, extend, vials in [
        (250, few_vials, {240: 1, 40: 1}),
        (400, few_vials, {240: 2}),
        (250, no_large_vial, {40: 7}),
        (250, dear_small_vials, {240: 2}),
    ]:
        state = State.of(drug(), [("a", dose, 0)])
        decision = make_policy(name, state.instance, extend=extend)(state)
        assert opened(state, decision) == vials
        assert decision.cap.all()


def test_the_vials_are_the_enumerated_best_for_the_rule():
    by_the_rule = 0
    for seed in range(150):
        state = random_state(seed, features=True)
        day = Day(state)
        costs = state.costs(state.must)
        paid = costs["thesis_cost"] + costs["overtime"] + costs["caps"]
        assert paid == pytest.approx(day.objective(state.must, as_paid=True)), seed
        by_the_rule += paid > day.objective(state.must) + 0.01
    assert by_the_rule > 3


@pytest.mark.slow
@pytest.mark.parametrize("linear", [False, True])
def test_an_extension_that_does_nothing_opens_the_vials_of_the_rule(linear):
    for seed in range(30):
        state = random_state(seed, features=True)
        if linear:  # Every size costs the same per unit, so that many mixes tie.
            state = State(state.instance.with_medications(price_per_unit=3), state.queue, state.day, state.stock)
        for name in ("risk-aware", "rolling"):
            decision = make_policy(name, state.instance, extend=nothing)(state)
            pd.testing.assert_frame_equal(state.vials(decision), state.vials(decision.make))
            with_sizes = [len(sizes) > 1 for sizes in state.instance.sizes]
            assert decision.cap[with_sizes].tolist() == state.decision(decision.make).cap[with_sizes].tolist()


@pytest.mark.parametrize("name", ["myopic", "risk-aware", "rolling"])
def test_an_extension_that_does_nothing_opens_the_same_vials_in_a_plan(name):
    files = DATA / "example_requests.csv", DATA / "example_medications.csv"
    usual, same = (
        plan(*files, date="2026-03-02", policy=policy)
        for policy in (name, make_policy(name, load_instance(files[1]), extend=nothing))
    )
    pd.testing.assert_frame_equal(usual.vials, same.vials)


@pytest.mark.parametrize("name", ["risk-aware", "rolling", "anticipatory"])
def test_no_dose_is_made_early_to_use_up_a_needless_leftover(name):
    """240 + 40 mg fit today's dose exactly. Two large vials would leave 200 mg, which expires before Friday."""
    instance = drug(cap_days=2, arrival_rate=0.1).with_medications(shelf_life_days=4)
    state = State.of(instance, [("a", 280, 0), ("a", 200, 4)])
    decision = make_policy(name, instance)(state)
    assert decision.make.tolist() == [True, False]
    assert opened(state, decision) == {240: 1, 40: 1}


@cache
def orders(rate, days):
    """Made-up orders on working days, with up to three working days of notice. Nobody cancels."""
    rng = np.random.default_rng(7)
    ordered = np.repeat(np.arange(days // 7 * 5 - 3), rng.poisson(rate, days // 7 * 5 - 3))
    due = ordered + rng.integers(4, size=len(ordered))
    days_of = {"ordered": ordered // 5 * 7 + ordered % 5, "appointment": due // 5 * 7 + due % 5}
    return pd.DataFrame({"medication": "a", "dose": rng.integers(150, 501, len(due)), **days_of})


def loss_on_the_day(table, markup, cap_days, lost_share):
    """Spillage and caps, if sizes are chosen as if this share of every capped leftover were lost."""
    loss = held = until = 0
    for day, total in table.groupby("appointment")["dose"].sum().items():
        if until < day:
            loss, held = loss + PRICE * held, 0
        need = total - held
        held = max(0, -need)
        options = []
        for large in range(ceil(need / LARGE) + 1 if need > 0 else 0):
            small = max(0, ceil((need - LARGE * large) / SMALL))
            leftover = LARGE * large + SMALL * small - need
            caps = PRICE * leftover > CAP and cap_days >= (3 if day % 7 == 4 else 1)
            paid = markup * PRICE * SMALL * small + (CAP if caps else PRICE * leftover)
            options.append((paid + lost_share * PRICE * leftover * caps, leftover * caps, paid))
        if options:
            _, held, paid = min(options)
            loss, until = loss + paid, day + cap_days
    return loss


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "cap_days", "markup"), list(product([0.1, 0.3, 1, 4], [2, 7], [0.01, 0.1])))
def test_no_policy_loses_much_more_than_the_better_of_two_simple_rules(rate, cap_days, markup):
    days = 7 * round(60 / rate)
    table = orders(rate, days)
    better = min(loss_on_the_day(table, markup, cap_days, lost_share) for lost_share in (0, 1))
    instance = drug(markup, cap_days).with_medications(disposal_probability=0)
    results = simulate(instance, "on-the-day,risk-aware,rolling", patients=table, days=days)
    assert results.totals["avoidable"].max() <= 1.1 * better + 15 * len(table)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["risk-aware", "rolling"])
def test_whole_runs_cost_about_the_same_under_both_solvers(toy, name):
    capped = toy.with_medications(cap_days=7, cap_cost=10).with_smaller_vials(share=0.25, markup=0.02)
    instance = capped.replace(arrival_rate=2)
    policies = {"fast": name, "pyomo": make_policy(name, instance, solver="pyomo")}
    totals = simulate(instance, policies, days=112, replications=2, workers=1).totals.groupby("policy").mean()
    assert totals["avoidable"].max() <= 1.1 * totals["avoidable"].min()
    assert totals["avoidable"].max() <= 1.1 * 2470  # what the MIP of several days gets by choosing sizes itself


@pytest.mark.slow
@pytest.mark.parametrize(("every", "markup", "mips_own"), [(1, 0.05, 8832), (3, 0.01, 5842)])
def test_the_trial_clinics_drugs_cost_about_the_same_under_both_solvers(clinic, every, markup, mips_own):
    table = pd.read_csv(clinic / "medications.csv").query("medication in ['bevacizumab', 'trastuzumab']")
    table = table.assign(price_per_unit=table.pop("vial_price") / table["vial_size"], cap_days=7, cap_cost=10)
    table = pd.concat([table, table.tail(1).assign(vial_size=420)])
    table["price_per_unit"] *= np.where(table["vial_size"] < 400, 1 + markup, 1)
    history = pd.read_csv(clinic / "history.csv", dtype=str).query("medication in @table.medication")[::every]
    pyomo = make_policy("rolling", load_instance(table), solver="pyomo")
    policies = {"fast": "rolling", "pyomo": pyomo, "forecast": "anticipatory"}
    lost = replay(history, table, policies).totals["lost"]
    assert lost["fast"] == pytest.approx(lost["pyomo"], rel=0.01)
    assert lost["forecast"] < lost["fast"] <= 1.1 * mips_own + 10 * len(history)
