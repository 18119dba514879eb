"""The plan for the coming days, against enumeration and HiGHS."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from oracle import ComingDays, random_state

from pharmlib import Simulator, State, make_policy, replication_patients
from pharmlib.basics.compiler import plain_if_small
from pharmlib.model.calendar import CLOSED, Calendar
from pharmlib.solvers.highs import solve_model
from pharmlib.solvers.several_days.mip import build_model


def small_state(seed, features):
    """At most five requests, with a holiday the day after tomorrow for every third seed."""
    state = random_state(seed, features)
    closed = (2,) if seed % 3 == 0 else ()
    weekday = int(state.day["weekday"])
    calendar = replace(Calendar.of(state.instance), exceptions={weekday + day: CLOSED for day in closed})
    days = calendar.days(weekday, 40)
    return State(state.instance, state.queue[state.queue["id"] < 5], days[0], state.stock, days[1:]), closed


def without(state, capacity=False, caps=False):
    instance, stock = state.instance, state.stock
    if caps:
        instance, stock = instance.with_medications(cap_days=0), instance.empty_stock()
    if capacity:
        instance = instance.replace(capacity=99)
    days = state.days(40)
    days["capacity"] = instance.capacity * days["open"]
    return State(instance, state.queue, days[0], stock, days[1:])


@pytest.mark.slow
@pytest.mark.parametrize("features", [False, True])
def test_the_mip_gives_the_enumerated_optimum(features):
    for seed in range(24):
        state, closed = small_state(seed, features)
        discount = (0.7, 1.0, 0.3, 0.0)[seed % 4]
        oracle = ComingDays(state, discount, closed)
        allowed = list(oracle.schedules())
        best = min(map(oracle.objective, allowed))
        policy = make_policy("rolling", state.instance, discount=discount, solver="pyomo")
        schedule = tuple(policy.schedule(state))
        assert schedule in allowed and oracle.objective(schedule) == pytest.approx(best, abs=1e-4), seed
        if len(state.queue):
            model = build_model(state, policy.pose(state))
            solve_model(model)
            assert pyo.value(model.cost) == pytest.approx(best, abs=1e-4), seed


@pytest.mark.slow
def test_with_a_same_day_cost_both_solvers_give_the_enumerated_optimum():
    moved = 0
    for seed in range(24):
        full, closed = small_state(seed, features=True)
        price = (3, 10, 40)[seed // 3 % 3]
        for solver, state in {"pyomo": full, "fast": without(full, capacity=True, caps=True)}.items():
            oracle = ComingDays(state, 0.7, closed)
            best = min(oracle.objective(each, price) for each in oracle.schedules())
            found = schedule(state, solver=solver, same_day_cost=price)
            assert oracle.objective(tuple(found), price) == pytest.approx(best, abs=1e-4), (seed, solver)
        moved += found != schedule(state)
    assert moved > 5


@pytest.mark.slow
def test_the_fast_path_is_exact_where_it_claims_to_be_and_near_elsewhere():
    found, optimal = [], []
    for seed in range(24):
        full, closed = small_state(seed, features=True)
        for state in (without(full, capacity=True, caps=True), full):
            oracle = ComingDays(state, 0.7, closed)
            allowed = list(oracle.schedules())
            policy = make_policy("rolling", state.instance, discount=0.7)
            schedule = tuple(policy.schedule(state))
            assert schedule in allowed, seed
            with plain_if_small(0):
                assert tuple(policy.schedule(state)) == schedule
            found.append(oracle.objective(schedule))
            optimal.append(min(map(oracle.objective, allowed)))
    assert found[::2] == pytest.approx(optimal[::2], abs=1e-4)
    assert sum(found[1::2]) < 1.01 * sum(optimal[1::2])


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"capacity": 9}, {"calendar": "literal"}, {"arrival_rate": 25, "capacity": 30}])
def test_the_fast_path_is_near_highs_when_days_overflow_or_queues_are_long(toy, changes):
    instance = toy.replace(**changes)
    policy = make_policy("rolling", instance)
    simulator = Simulator(instance, replication_patients(instance, 10))
    found = optimal = 0
    for _ in range(10):
        state = simulator.morning()
        model = build_model(state, policy.pose(state))
        solve_model(model)
        optimal += pyo.value(model.cost)
        schedule = policy.schedule(state)
        for i, day in model.A:
            model.a[i, day].fix(int(schedule[i] == day))
        solve_model(model)
        found += pyo.value(model.cost)
        simulator.carry_out(schedule == 0)
    assert optimal - 1e-3 <= found < 1.01 * optimal


def schedule(state, **options):
    return make_policy("rolling", state.instance, **options).schedule(state).tolist()


@pytest.mark.parametrize("solver", ["fast", "pyomo"])
def test_a_dose_waits_for_a_later_batch_that_it_completes(one_drug, solver):
    state = State.of(one_drug(), [("a", 70, 0), ("a", 20, 2), ("a", 80, 2)])
    assert make_policy("risk-aware", state.instance)(state).make.tolist() == [True, True, False]
    assert schedule(state, discount=1, solver=solver) == [0, 2, 2]
    assert schedule(state, discount=0.5, solver=solver) == [0, 0, 2]


@pytest.mark.parametrize("solver", ["fast", "pyomo"])
def test_work_moves_along_a_chain_of_full_days(one_drug, solver):
    """Wednesday has a dose too many, which keeps only a day. So Tuesday has to hand one on to Monday."""
    table = one_drug(shelf_life_days=1).medications
    instance = one_drug().replace(medications=pd.concat([table, table.assign(medication="b")]), capacity=2)
    state = State.of(instance, [("a", 100, 1)] * 2 + [("b", 100, 2)] * 3)
    assert sorted(schedule(state, solver=solver)) == [0, 1, 1, 2, 2]


def test_a_long_queue_is_levelled_too(one_drug):
    state = State.of(one_drug().replace(capacity=20), [("a", 100, 1)] * 35)
    assert schedule(state).count(0) == 15


def test_a_limit_of_a_requests_own_and_the_surcharge_hold(one_drug):
    instance = one_drug(disposal_probability=0)
    state = State.of(instance, [("a", 60, 0), ("a", 40, 1)])  # Together they save €80 today, and €120 tomorrow.
    policy = make_policy("rolling", state.instance, discount=0.5)
    assert policy.with_surcharge(139)(state).make.tolist() == [True, True]
    assert policy.with_surcharge(141)(state).make.tolist() == [True, False]
    assert policy(state.only([False, False])).make.tolist() == [True, False]


def test_a_vial_is_not_opened_before_it_is_needed(one_drug):
    """A cap does not make a leftover free: opened today, this vial would expire before Thursday's dose."""
    instance = one_drug(shelf_life_days=1, cap_days=1, cap_cost=1)
    state = State.of(instance, [("a", 30, 1), ("a", 70, 3)])
    assert schedule(state, discount=1) == schedule(state, discount=1, solver="pyomo") == [1, 2]


def test_a_far_request_and_an_empty_queue(one_drug):
    assert schedule(State.of(one_drug(), [("a", 100, 4000)])) in ([4000], [3999], [3998])
    assert make_policy("rolling", one_drug())(State.of(one_drug(), [])).make.tolist() == []
    assert np.size(schedule(State.of(one_drug(), []), solver="pyomo")) == 0
