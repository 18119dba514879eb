"""`make_policy(..., extend=f)` and other solvers, for one-day and several-day policies."""

import shutil
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from oracle import ComingDays, Day, random_state

from pharmlib import DATA, InputError, SolverFailed, State, load_instance, make_policy, plan, replay, simulate
from pharmlib.solvers.highs import solve_model
from pharmlib.solvers.several_days.mip import build_model

OPTIMISING = ["myopic", "lookahead", "least-spillage", "risk-aware", "rolling", "anticipatory"]


def nothing_early(model, state):
    for index, a in model.a.items():
        i, k = index if isinstance(index, tuple) else (index, 0)
        if k == 0 and not state.must[i]:
            a.fix(0)


@pytest.mark.parametrize("name", OPTIMISING)
def test_an_extension_changes_every_optimising_policy(toy, name):
    policies = {"plain": name, "changed": make_policy(name, toy, extend=nothing_early), "on-the-day": "on-the-day"}
    totals = simulate(toy, policies, days=12).totals.set_index("policy")
    assert totals.loc["plain", "early_doses"] > 0
    pd.testing.assert_series_equal(totals.loc["changed"], totals.loc["on-the-day"], check_names=False)


@pytest.mark.parametrize("name", ["risk-aware", "rolling"])
def test_an_extension_reaches_plan_and_replay(name):
    medications = DATA / "example_medications.csv"
    changed = make_policy(name, load_instance(medications), extend=nothing_early)
    plans = [
        plan(DATA / "example_requests.csv", medications, date="2026-03-02", policy=policy, min_saving=0.01)
        for policy in (name, changed, "on-the-day")
    ]
    plain, limited, on_the_day = (each.to_dict()["make"] for each in plans)
    assert limited == on_the_day != plain
    history = pd.read_csv(DATA / "example_history.csv", dtype=str, skiprows=1).head(25)
    no_caps = load_instance(medications).with_medications(cap_days=0)
    lost = replay(history, no_caps, {"plain": name, "changed": changed, "on-the-day": "on-the-day"}).totals["lost"]
    assert lost["changed"] == pytest.approx(lost["on-the-day"]) != lost["plain"]


@pytest.mark.parametrize("name", ["risk-aware", "rolling"])
def test_the_vials_and_caps_are_the_models(one_drug, name):
    def small_vials_and_no_cap(model, state):
        largest = max(index[-1] for index in model.V)
        for index in model.V:
            if index[-1] == largest:
                model.n[index].fix(0)
        model.c.fix(0)

    instance = one_drug(vial_size=[100, 50], price_per_unit=[2, 3], cap_days=3, cap_cost=1)
    policy = make_policy(name, instance, extend=small_vials_and_no_cap)
    state = State.of(instance, [("a", 70, 0)])
    assert state.vials(policy(state))[["size", "count"]].to_numpy().tolist() == [[50, 2]]
    assert (state.costs(policy(state))["caps"], state.costs(make_policy(name, instance)(state))["caps"]) == (0, 1)

    orders = pd.DataFrame([{"request": "r", "medication": "a", "dose": 70, "appointment": "2026-03-02"}])
    sheet = plan(orders, instance, date="2026-03-02", policy=policy)
    assert sheet.vials[["size", "count"]].to_numpy().tolist() == [[50, 2]] and sheet.open_vials.empty
    assert (sheet.costs["vial_cost"], sheet.costs["spillage"]) == pytest.approx((300, 160))
    replayed = replay(orders.assign(ordered="2026-03-02"), instance, {"own": policy})
    assert replayed.totals.loc["own", ["vial_cost", "caps"]].tolist() == pytest.approx([300, 0])


def test_a_several_day_extension_gets_the_checks_of_a_one_day_one(toy):
    state = State.of(toy, [("5", 215, 0), ("5", 235, 1)])
    with pytest.raises(InputError, match="replaced model.made_once"):
        make_policy("rolling", toy, extend=lambda model, _: setattr(model, "made_once", pyo.Var()))(state)
    with pytest.raises(SolverFailed, match="No decision satisfies"):
        make_policy("rolling", toy, extend=lambda model, _: model.a[0, 0].fix(0))(state)
    with pytest.raises(InputError, match="must be a function"):
        make_policy("rolling", toy, extend=3)
    with pytest.raises(InputError, match="Choose from: myopic"):
        make_policy("zgt", toy, extend=nothing_early)


def test_a_capped_leftover_may_be_as_large_as_the_largest_vial(one_drug):
    sizes = {"vial_size": [150, 420], "price_per_unit": [32.03, 32.70]}
    instance = one_drug(**sizes, disposal_probability=0.01, cap_days=3, cap_cost=20).replace(capacity=4, penalty=15)
    state = State.of(instance, [("a", 532, 0), ("a", 519, 0), ("a", 249, 1), ("a", 236, 2)], weekday=1)
    model = build_model(state, make_policy("rolling", instance).pose(state))
    solve_model(model)
    oracle = ComingDays(state, 0.7)
    assert pyo.value(model.cost) == pytest.approx(min(map(oracle.objective, oracle.schedules())), abs=1e-4)
    assert round(pyo.value(model.cost), 2) == 1057.45


@pytest.mark.parametrize("capacity", [2, 5, 9])
def test_the_forecasts_mip_gives_the_enumerated_optimum(toy, capacity):
    instance = toy.replace(capacity=capacity, penalty=40.0)
    requests = [("5", 215, 0), ("5", 300, 2), ("3", 200, 1), ("3", 400, 3), ("4", 900, 2), ("2", 700, 3)]
    state = State.of(instance, requests)
    policy = make_policy("anticipatory", instance, solver="pyomo")
    problem = policy.pose(state)
    vials = instance.medications["vial_size"].to_numpy()
    prices = instance.medications["price_per_unit"].to_numpy()

    def objective(schedule):
        schedule = np.array(schedule)
        cost = state.value @ (1 - (1 - state.eta) ** (state.tau - schedule))
        for k in set(schedule):
            totals = np.bincount(state.medication, state.dose * (schedule == k), len(vials))
            cost += problem.batches["weight"][:, k] @ (prices * (-totals % vials))
            rooms_left = [capacity - doses for doses in range(1, (schedule == k).sum() + 1)]
            cost += 40 * sum(1 if room < 0 else problem.crowding[k, room] for room in rooms_left)
        return cost

    best = min(map(objective, product(*(range(tau + 1) for tau in state.tau))))
    model = build_model(state, problem)
    solve_model(model)
    assert (pyo.value(model.cost), objective(policy.schedule(state))) == pytest.approx((best, best), abs=1e-4)
    assert sum(variable.value for variable in model.place_taken.values()) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "program"), [("cbc", "cbc"), ("glpk", "glpsol"), ("appsi_highs", ""), ("highs", "")]
)
def test_another_solver_finds_the_same_optimum(solver, program):
    if program and not shutil.which(program):
        pytest.skip(f"{program} is not installed. Debian has it in coinor-cbc or glpk-utils.")
    for seed in range(3):
        state = random_state(seed, features=True)
        day = Day(state)
        make = make_policy("myopic", state.instance, solver=solver)(state).make
        assert day.objective(make) == pytest.approx(min(map(day.objective, day.actions())), abs=1e-4)
        problem = make_policy("rolling", state.instance).pose(state)
        models = [build_model(state, problem) for _ in range(2)]
        solve_model(models[0])
        solve_model(models[1], solver=solver)
        assert pyo.value(models[1].cost) == pytest.approx(pyo.value(models[0].cost), abs=1e-4)
    due = State.of("toy", [("5", 215, 0), ("5", 235, 1)])

    def impossible(model, _):
        model.half = pyo.Constraint(expr=model.b[4] + model.a[1] == 0.5)

    with pytest.raises(SolverFailed, match="No decision satisfies"):
        make_policy("myopic", "toy", solver=solver, extend=impossible)(due)


def test_a_solver_that_is_unknown_or_absent_is_refused(command):
    with pytest.raises(InputError, match="Unknown solver 'glpq'. Did you mean 'glpk'"):
        make_policy("rolling", "toy", solver="glpq")
    status, _, error = command("simulate", "--instance", "toy", "--policy", "myopic", "--solver", "baron")
    assert status == 2 and "baron is not installed" in error
