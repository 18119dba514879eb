"""The fast solver against Pyomo and HiGHS on the same states, in one run and on one core.

Run: python benchmarks/solvers.py [DAYS]. The default is a ZGT year, which takes about a minute.
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs
from timing import simulated, timed

from pharmlib import (
    Decision,
    Instance,
    Simulator,
    State,
    best_decision,
    fast_decide,
    load_instance,
    make_policy,
    replication_patients,
    simulate,
    thesis,
    train,
    training_patients,
)
from pharmlib.solvers.mip import build_model

PYOMO_ITERATIONS = 700
WHOLE_MIP_DAYS = 14


def myopic_states(instance: Instance, days: int) -> list[State]:
    simulator = Simulator(instance, replication_patients(instance, days))
    states = []
    for _ in range(days):
        states.append(simulator.morning())
        simulator.carry_out(myopic(states[-1]))
    return states


def myopic(state: State, solver: str = "fast", extend: Callable | None = None) -> Decision:
    return best_decision(state, state.eta * state.value, solver=solver, extend=extend)


def as_one_mip(state: State) -> np.ndarray:
    """The same model through Pyomo's own interface, unsplit, to the same gap and tie-break."""
    model = build_model(state, state.eta * state.value)
    options = {"mip_rel_gap": 0, "mip_abs_gap": 0, "user_objective_scale": 10, "mip_feasibility_tolerance": 1e-8}
    Highs().solve(model, solver_options=options)
    return np.array([model.a[i].value > 0.5 for i in model.I], dtype=bool)


def at_most_three_early(model: pyo.ConcreteModel, state: State) -> None:
    early = [model.a[i] for i, due in enumerate(state.must) if not due]
    if early:
        model.few_early = pyo.Constraint(expr=sum(early) <= 3)


def solved(states: list[State], solve: Callable, same_optimum: bool = True) -> float:
    """Seconds to solve all these states."""
    solve(states[0])
    seconds, actions = timed(lambda: [solve(state) for state in states])
    for state, action in zip(states, actions, strict=True):
        costs = [state.costs(each) for each in (action, myopic(state))]
        assert not same_optimum or np.ptp([each["thesis_cost"] + each["overtime"] for each in costs]) < 1e-3
    return seconds


def with_all_features(instance: Instance) -> Instance:
    """Made up: half- and fifth-size vials at 5% and 10% more per unit, 7-day caps at €10, and a quarter early."""
    table = instance.medications
    sizes = [
        table.assign(vial_size=table["vial_size"] / part, price_per_unit=table["price_per_unit"] * dearer)
        for part, dearer in [(1, 1), (2, 1.05), (5, 1.1)]
    ]
    return instance.replace(medications=pd.concat(sizes).assign(cap_days=7, cap_cost=10), early_share=0.25)


def decisions(zgt: Instance, days: int) -> None:
    states = myopic_states(zgt, days)
    fast = solved(states, myopic)
    pyomo = solved(states, partial(myopic, solver="pyomo"))
    print(f"{days} ZGT decisions: Pyomo {pyomo:.1f} s, fast {1e3 * fast:.0f} ms, {pyomo / fast:,.0f}x")

    some = states[-WHOLE_MIP_DAYS:]
    whole = solved(some, as_one_mip)
    split = solved(some, partial(myopic, solver="pyomo"))
    extended = solved(some, partial(myopic, extend=at_most_three_early), same_optimum=False)
    print(f"  the last {len(some)}: as one MIP {whole:.1f} s, in pieces {split:.2f} s, with extend {extended:.2f} s")


def with_a_set_up_cost(model: pyo.ConcreteModel, state: State) -> None:
    model.y = pyo.Var(model.J, domain=pyo.Binary)
    model.set_up = pyo.Constraint(model.A, rule=lambda m, i, k: m.a[i, k] <= m.y[state.medication[i], k])
    model.cost.expr += 50 * sum(model.y.values())


def two_weeks_through_pyomo(zgt: Instance) -> None:
    """The time depends on the patients, so this is the mean of five sets of them."""
    policies = {
        "myopic": make_policy("myopic", zgt, solver="pyomo"),
        "rolling": make_policy("rolling", zgt, solver="pyomo"),
        "rolling with a set-up cost": make_policy("rolling", zgt, extend=with_a_set_up_cost),
    }
    seconds = {}
    for name, policy in policies.items():
        simulate(zgt, policy, days=1)  # compiles
        seconds[name] = timed(partial(simulate, zgt, policy, days=14, replications=5, workers=1))[0] / 5
        print(f"two ZGT weeks through Pyomo, {name}: {seconds[name]:.1f} s, {seconds[name] / seconds['myopic']:.1f}x")


def training(toy: Instance) -> None:
    for solver in ("fast", "pyomo"):
        train(toy, 2, solver=solver)
    slow, by_pyomo = timed(lambda: train(toy, PYOMO_ITERATIONS, solver="pyomo"))
    fast, compiled = timed(lambda: train(toy, PYOMO_ITERATIONS), 51)
    np.testing.assert_allclose(by_pyomo.history, compiled.history, rtol=1e-6)
    print(f"{PYOMO_ITERATIONS} toy iterations: Pyomo {slow:.1f} s, fast {1e3 * fast:.1f} ms, {slow / fast:,.0f}x")
    print(f"  ten million: {timed(lambda: train(toy, 10_000_000, sample_every=100))[0]:.1f} s")


def plain_training(toy: Instance) -> None:
    """The two take turns, so that a slow moment of the machine falls on both."""
    patients = training_patients(toy, PYOMO_ITERATIONS).frame(toy)
    plain = partial(thesis.train, toy.medications, patients, PYOMO_ITERATIONS, toy.capacity)
    ratios = []
    for _ in range(3):
        slow, by_highs = timed(plain)
        fast, by_search = timed(partial(plain, decide=fast_decide(toy)), 5)
        np.testing.assert_allclose(list(by_highs.values()), list(by_search.values()), rtol=1e-6)
        ratios.append(slow / fast)
    print(f"thesis.train: HiGHS {slow:.1f} s, fast_decide {fast:.2f} s, {np.median(ratios):.0f}x")


def years(zgt: Instance) -> None:
    plain = simulated(zgt, "risk-aware")
    featured = simulated(with_all_features(zgt), "risk-aware")
    print(f"risk-aware ZGT year: {1e3 * plain:.1f} ms; with sizes, caps and early requests {featured / plain:.1f}x")
    levers = {"round_within": 0.05, "bands": "log", "reassign_within": 0.05, "clinic_days": {"54": "mon,thu"}}
    seconds, _ = timed(partial(simulate, zgt, "risk-aware", **levers), 5)  # type: ignore[arg-type]
    print(f"  with all four levers: {seconds:.2f} s")
    for policy in ("rolling", "anticipatory"):
        seconds = simulated(zgt, policy, repeats=5)
        print(f"{policy} ZGT year: {seconds:.2f} s, {seconds / plain:.0f}x risk-aware's")


def price_on_the_day(zgt: Instance) -> None:
    """The two runs take turns, so that a slow moment of the machine falls on both."""
    for policy in ("risk-aware", "rolling", "anticipatory"):
        ratios = [simulated(zgt, policy, 3, same_day_cost=10) / simulated(zgt, policy, 3) for _ in range(15)]
        print(f"{policy} ZGT year with a same_day_cost: {np.median(ratios):.2f}x")


def main(days: int = 365) -> None:
    zgt = load_instance("zgt")
    decisions(zgt, days)
    two_weeks_through_pyomo(zgt)
    training(load_instance("toy"))
    plain_training(load_instance("toy"))
    years(zgt)
    price_on_the_day(zgt)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
