"""`best_decision` against enumeration, with and without constraints of one's own."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from oracle import Day, random_state

from pharmlib import InfeasibleAction, InputError, SolverFailed, State, best_decision, make_policy
from pharmlib.basics.compiler import plain_if_small

# Forty large doses with four decimals, and rewards for making them: HiGHS needs far longer than any test waits.
HARD_DAY = """
import numpy as np, pandas as pd, pharmlib
table = pd.DataFrame({"medication": ["a"], "vial_size": 9973, "price_per_unit": 100, "shelf_life_days": 2})
doses = np.random.default_rng(0).integers(10**7, 10**8, 40) / 10**4
state = pharmlib.State.of(pharmlib.Instance(table), [("a", dose, int(i > 0)) for i, dose in enumerate(doses)])
"""


def objective(state, prices, make):
    day = Day(state)
    return day.objective(make) + (prices - state.eta * state.value) @ np.array(make)


def at_most_early(limit):
    def extend(model, state):
        early = [model.a[i] for i in model.I if not state.must[i]]
        if early:
            model.limit = pyo.Constraint(expr=sum(early) <= limit)

    return extend


@pytest.mark.parametrize("features", [False, True])
@pytest.mark.slow
def test_any_prices_give_the_enumerated_optimum(features):
    for seed in range(25):
        state = random_state(seed, features)
        prices = np.random.default_rng(seed).normal(0, 15, len(state.queue))
        best = min(objective(state, prices, action) for action in Day(state).actions())
        with plain_if_small(0):
            plain = best_decision(state, prices)
        np.testing.assert_equal(plain, best_decision(state, prices))
        for decision in (plain, best_decision(state, prices, solver="pyomo")):
            assert objective(state, prices, decision.make) == pytest.approx(best, abs=1e-5), seed


@pytest.mark.parametrize("features", [False, True])
@pytest.mark.slow
def test_a_constraint_of_ones_own_gives_the_enumerated_optimum(features):
    binding = 0
    for seed in range(40):
        state = random_state(seed, features)
        prices = np.random.default_rng(seed).normal(-20, 15, len(state.queue))
        allowed = [action for action in Day(state).actions() if sum(action) <= state.must.sum() + 1]
        best = min(objective(state, prices, action) for action in allowed)
        decision = best_decision(state, prices, extend=at_most_early(1))
        assert objective(state, prices, decision.make) == pytest.approx(best, abs=1e-5), seed
        assert state.costs(decision) == pytest.approx(state.costs(decision.make), abs=1e-5), seed
        binding += best_decision(state, prices).make.sum() > decision.make.sum()
    assert binding > 5


def test_the_myopic_policy_is_these_prices():
    for seed in range(20):
        state = random_state(seed, features=True)
        np.testing.assert_equal(
            best_decision(state, state.eta * state.value), make_policy("myopic", state.instance)(state)
        )


def test_an_extension_may_add_variables_and_costs(one_drug):
    state = State.of(one_drug(), [("a", 60, 0), ("a", 40, 1), ("a", 10, 5)])

    def reward_waiting(model, state):
        assert len(model.a) == len(state.queue)
        model.waiting = pyo.Var()  # unbounded but for the next line
        model.counted = pyo.Constraint(expr=model.waiting == sum(1 - model.a[i] for i in model.I))
        model.cost.expr -= 81 * model.waiting

    assert best_decision(state, [0, 0, 0]).make.tolist() == [True, True, False]  # It saves €80 of spillage.
    assert best_decision(state, [0, 0, 0], extend=reward_waiting).make.tolist() == [True, False, False]


def test_an_extension_may_forbid_caps(one_drug):
    state = State.of(one_drug(cap_days=3, cap_cost=1), [("a", 60, 0)])
    assert best_decision(state, [0]).cap.all()
    assert not best_decision(state, [0], extend=lambda model, _: model.c.fix(0)).cap.any()


@pytest.mark.parametrize(
    ("extend", "error", "message"),
    [
        (lambda model, _: model.add_component("no", pyo.Constraint(expr=model.a[0] == 0)), SolverFailed, "No decision"),
        (
            lambda model, _: model.add_component("no", pyo.Constraint(expr=model.a[1] == 0.5)),
            SolverFailed,
            "No decision",
        ),
        (lambda model, _: model.add_component("no", pyo.Constraint(expr=model.z**2 <= 1)), InputError, "linear"),
        (lambda model, _: model.a[0].fix(0), InfeasibleAction, "due today"),
        ("not a function", InputError, "extend must be"),
    ],
)
def test_an_impossible_extension_is_refused(one_drug, extend, error, message):
    with pytest.raises(error, match=message):
        best_decision(State.of(one_drug(), [("a", 60, 0), ("a", 40, 1)]), [0, 0], extend=extend)


@pytest.mark.parametrize("prices", [[1], [1, 2, 3], 1.0, [1, np.nan], [1, np.inf], ["a", "b"], [[1, 2]]])
def test_bad_prices_are_refused(one_drug, prices):
    with pytest.raises(InputError, match="one finite number for each of the 2 requests"):
        best_decision(State.of(one_drug(), [("a", 60, 0), ("a", 40, 1)]), prices)


def test_a_hard_day_stops_at_the_time_limit():
    names = {}
    exec(HARD_DAY, names)
    with pytest.raises(SolverFailed, match="within 0.2 s"):
        best_decision(names["state"], np.zeros(40), solver="pyomo", time_limit=0.2)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_stops_highs_and_exits_130():
    script = f"""{HARD_DAY}
import signal, sys, highspy
from pharmlib.commands import main, simulate
signal.signal(signal.SIGINT, signal.default_int_handler)
run = highspy.Highs.run
highspy.Highs.run = lambda self: print("searching", flush=True) or run(self)
simulate.simulate = lambda *_, **__: pharmlib.best_decision(state, np.zeros(40), solver="pyomo", time_limit=1e6)
sys.exit(main.main(["simulate", "--instance", "toy", "--policy", "myopic"]))
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"searching\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=120) == 130
            assert b"Traceback" not in process.stderr.read()
        finally:
            process.kill()


def test_ctrl_c_while_the_search_starts_stops_it_too(monkeypatch):
    names = {}
    exec(HARD_DAY, names)
    submit = ThreadPoolExecutor.submit
    searches = []

    def interrupted_submit(pool, *arguments):
        searches.append(submit(pool, *arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(ThreadPoolExecutor, "submit", interrupted_submit)
    with pytest.raises(KeyboardInterrupt):
        best_decision(names["state"], np.zeros(40), solver="pyomo", time_limit=10**6)  # Only a stop ends this search.
    [search] = searches
    assert isinstance(search.exception(timeout=0), SolverFailed)


@pytest.mark.slow
def test_pyomo_solves_in_several_threads_and_leaves_the_output_alone(capfd):
    states = [random_state(seed, features=True) for seed in range(16)]

    def solve(state):
        print("mine")
        return best_decision(state, state.eta * state.value, solver="pyomo")

    with ThreadPoolExecutor(4) as pool:
        in_threads = list(pool.map(solve, states, timeout=300))
    assert capfd.readouterr().out.replace("\n", "") == "mine" * 16
    np.testing.assert_equal(in_threads, list(map(solve, states)))
