"""The compiled solver and the Pyomo model, against enumeration and a plain dynamic programme."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from oracle import Day, random_state

from pharmlib import InputError, State, Weights, make_policy, simulate, train
from pharmlib.policies.value_function import feature_names
from pharmlib.solvers.highs import solve_model
from pharmlib.solvers.mip import build_model


@pytest.mark.parametrize("features", [False, True])
@pytest.mark.parametrize("policy", ["myopic", "lookahead", "risk-aware"])
@pytest.mark.slow
def test_both_solvers_find_the_enumerated_optimum(policy, features):
    over_capacity = 0
    for seed in range(150):
        state, rng = random_state(seed, features), np.random.default_rng(seed)
        weights = {name: rng.normal(0, 1 if "dose" in name else 20) for name in feature_names(state.instance)}
        settings, day = (policy, weights if policy == "lookahead" else None, 0.9), Day(state)
        best = min(day.objective(action, *settings) for action in day.actions())
        for solver in ("fast", "pyomo") if seed < 40 else ("fast",):
            own = {"weights": Weights(weights), "beta": 0.9} if policy == "lookahead" else {}
            decision = make_policy(policy, state.instance, solver=solver, **own)(state)
            assert day.objective(decision.make, *settings) == pytest.approx(best, abs=1e-5), (seed, solver)
        over_capacity += state.must.sum() < state.day["capacity"] < state.may.sum()
    assert over_capacity > 15


@pytest.mark.slow
def test_both_solvers_find_the_enumerated_optimum_with_a_same_day_cost():
    moved = 0
    for seed in range(150):
        state, price = random_state(seed, seed % 2 == 1), (3, 10, 40)[seed % 3]
        day = Day(state)
        best = min(day.objective(action, "risk-aware", same_day_cost=price) for action in day.actions())
        for solver in ("fast", "pyomo") if seed < 30 else ("fast",):
            make = make_policy("risk-aware", state.instance, solver=solver, same_day_cost=price)(state).make
            assert day.objective(make, "risk-aware", same_day_cost=price) == pytest.approx(best, abs=1e-5), seed
        moved += (make != make_policy("risk-aware", state.instance)(state).make).any()
    assert moved > 5


@pytest.mark.parametrize("features", [False, True])
@pytest.mark.slow
def test_the_mip_prices_vials_and_caps_as_the_model_does(features):
    for seed in range(200, 240):
        state = random_state(seed, features)
        _, problem, capacity = make_policy("myopic", state.instance).pose(state)
        model, day = build_model(state, problem, capacity), Day(state)
        solve_model(model)
        assert pyo.value(model.cost) == pytest.approx(min(map(day.objective, day.actions())), abs=1e-4), seed


@pytest.mark.parametrize("solver", ["fast", "pyomo"])
def test_among_equal_optima_the_fewest_doses_win(one_drug, solver):
    requests = [("a", 60, 0), ("a", 100, 1), ("a", 20, 1), ("a", 20, 1), ("a", 140, 2)]
    state = State.of(one_drug(disposal_probability=0), requests)
    assert make_policy("myopic", state.instance, solver=solver)(state).make.tolist() == [1, 0, 0, 0, 1]


@pytest.mark.parametrize("solver", ["fast", "pyomo"])
def test_an_empty_queue(toy, solver):
    state = State.of(toy, [])
    assert state.costs(make_policy("myopic", toy, solver=solver)(state))["waste"] == 0


@pytest.mark.parametrize(("length", "capacity", "step"), [(17, 3, 1), (70, 100, 1), (90, 3, 0.01), (70, 30, 0.01)])
@pytest.mark.slow
def test_a_long_queue_for_one_medication(one_drug, length, capacity, step):
    instance = one_drug(disposal_probability=0.001).replace(capacity=capacity, penalty=0.5)
    for seed in range(4):
        rng, vial = np.random.default_rng(seed), round(100 / step)
        doses = rng.integers(1, 3 * vial, length)
        state = State.of(instance, [("a", round(dose * step, 2), int(i > 0)) for i, dose in enumerate(doses)])
        weights = dict.fromkeys(feature_names(instance), 0.0) | {"requests_a": 0.3 * (seed % 2)}
        prices = 0.002 * step * doses - weights["requests_a"]
        best = np.full((length + 1, vial), np.inf)  # by number of doses and remainder
        best[1, doses[0] % vial] = prices[0]
        for dose, price in zip(doses[1:], prices[1:], strict=True):
            best[1:] = np.minimum(best[1:], np.roll(best[:-1], dose, axis=1) + price)
        best += 2 * step * (-np.arange(vial) % vial) + 0.5 * (np.arange(length + 1)[:, None] - capacity).clip(0)
        decision = make_policy("lookahead", instance, weights=Weights(weights), beta=1)(state)
        costs = state.costs(decision)
        assert costs["spillage"] + costs["overtime"] + prices @ decision.make == pytest.approx(best.min(), abs=1e-4)


@pytest.mark.slow
def test_a_long_queue_with_sizes_and_caps(one_drug):
    instance = one_drug(
        vial_size=[100, 30], price_per_unit=[2, 2.2], disposal_probability=0.01, cap_days=2, cap_cost=8
    ).replace(capacity=4, penalty=1)
    for seed in range(6):
        doses = np.random.default_rng(seed).integers(10, 1500, 24) / 10
        state = State.of(instance, [("a", dose, int(i > 1)) for i, dose in enumerate(doses)], 0, [("a", 90, seed % 2)])
        fast, highs = (make_policy("myopic", instance, solver=solver)(state) for solver in ("fast", "pyomo"))
        assert Day(state).objective(fast.make) == pytest.approx(Day(state).objective(highs.make), abs=1e-5)


@pytest.mark.slow
def test_whole_runs_can_switch_to_pyomo(toy):
    fast, highs = (simulate(toy, "myopic,zgt-new-rule", days=14, solver=solver) for solver in ("fast", "pyomo"))
    np.testing.assert_allclose(fast.totals["thesis_cost"], highs.totals["thesis_cost"])
    fast, highs = (train(toy, 20, solver=solver).weights.values for solver in ("fast", "pyomo"))
    assert fast == pytest.approx(highs)


@pytest.mark.slow
def test_a_medication_with_too_many_combinations_is_named(one_drug):
    table = one_drug(vial_size=99_730, price_per_unit=100, disposal_probability=0).medications
    instance = one_drug().replace(medications=pd.concat([table.assign(medication="easy"), table]))
    doses = np.random.default_rng(0).integers(10**7, 10**9, 61) / 10**4
    state = State.of(instance, [("a", dose, int(i > 0)) for i, dose in enumerate(doses)])
    with pytest.raises(InputError, match="Medication a has too many combinations"):
        make_policy("myopic", instance)(state)
