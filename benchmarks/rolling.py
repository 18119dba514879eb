"""How far the fast search of `rolling` is from the optimum that HiGHS proves, on the states that the policy meets.

With caps it also compares whole runs under the two solvers, in the money that the pharmacy pays.

Run: python benchmarks/rolling.py [DAYS]
"""

import sys
from itertools import product

import numpy as np
import pyomo.environ as pyo

from pharmlib import (
    Instance,
    Simulator,
    SolverFailed,
    State,
    load_instance,
    make_policy,
    replication_patients,
    simulate,
)
from pharmlib.policies.rolling import Rolling
from pharmlib.solvers.highs import solve_model
from pharmlib.solvers.several_days.mip import build_model

SECONDS_PER_DAY = 10


def objectives(state: State, schedule: np.ndarray) -> tuple[float, float]:
    """The MIP's optimum, and its objective with each request fixed to its day in this schedule."""
    model = build_model(state, Rolling().pose(state))
    solve_model(model, SECONDS_PER_DAY)
    optimum = pyo.value(model.cost)
    for i, day in model.A:
        model.a[i, day].fix(int(schedule[i] == day))
    solve_model(model, SECONDS_PER_DAY)
    return optimum, pyo.value(model.cost)


def gap(instance: Instance, days: int) -> str:
    simulator = Simulator(instance, replication_patients(instance, days))
    solved = []
    unproved = 0
    for _ in range(days):
        state = simulator.morning()
        schedule = Rolling().schedule(state)
        if state.day["open"] and len(schedule):
            try:
                solved.append(objectives(state, schedule))
            except SolverFailed:
                unproved += 1
        simulator.carry_out(schedule == 0)
    optimum, found = np.transpose(solved)
    exact = (found < optimum + 0.005).sum()
    above = found.sum() / optimum.sum() - 1
    return f"optimal on {exact} of {len(solved)} days, {above:z.3%} above in all; {unproved} more days were not proved"


def paid(instance: Instance, days: int) -> str:
    policies = {solver: make_policy("rolling", instance, solver=solver) for solver in ("fast", "pyomo")}
    results = simulate(instance, policies, days=days, replications=2)
    fast, pyomo = results.samples("avoidable").mean()
    per_dose = (fast - pyomo) / results.samples("doses")["fast"].mean()
    return f"fast {fast:,.0f} euros, Pyomo {pyomo:,.0f}: {fast / pyomo - 1:+z.1%}, or {per_dose:+z.2f} a dose"


def main(days: int = 28) -> None:
    toy = load_instance("toy")
    cases = {
        "ZGT": load_instance("zgt"),
        "toy, capacity 9": toy.replace(capacity=9),
        "toy, 25 requests a day and capacity 30": toy.replace(arrival_rate=25, capacity=30),
        "toy, up to 9 days of notice": toy.replace(lead_probabilities=[1] * 10),
        "toy, made-up caps of 3 days at 10 euros": toy.with_medications(cap_days=3, cap_cost=10),
        "toy, those caps and a second size": toy.with_medications(cap_days=3, cap_cost=10).with_smaller_vials(
            share=0.4, markup=0.02
        ),
    }
    for name, instance in cases.items():
        print(f"{name}: {gap(instance, days)}", flush=True)

    print(f"Avoidable cost of {4 * days} days of the toy, with made-up caps and a size of a quarter:")
    for rate, cap_days, markup in product((2, 10), (2, 7), (0.02, 0.1)):
        capped = toy.replace(arrival_rate=rate).with_medications(cap_days=cap_days, cap_cost=10)
        outcome = paid(capped.with_smaller_vials(share=0.25, markup=markup), 4 * days)
        print(f"  {rate} requests a day, {cap_days}-day caps, {markup:.0%} dearer: {outcome}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
