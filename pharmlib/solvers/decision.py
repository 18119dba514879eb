"""One day's best decision at given prices, by any solver."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pharmlib.basics.compiler import compiled
from pharmlib.basics.errors import InputError, check_number, suggestion
from pharmlib.basics.remarks import warn
from pharmlib.model.records import OPTIONAL
from pharmlib.model.state import Decision, State, with_vials
from pharmlib.model.workspace import Workspace
from pharmlib.solvers.problem import OWN_SOLVERS, TIME_LIMIT, Problem, priced_problem
from pharmlib.solvers.search.one_day import naming_what_is_too_hard, solve
from pharmlib.solvers.search.subsets import SHORT_QUEUE

Extension: TypeAlias = Callable[[Any, State], object]


@dataclass(frozen=True)
class Solver:
    """How each day's problem is solved. `best_decision` describes the three fields."""

    name: str = "fast"
    time_limit: float = TIME_LIMIT
    extend: Extension | None = None

    def __post_init__(self) -> None:
        if self.name not in OWN_SOLVERS:
            _check_installed(str(self.name))
        check_number("time_limit", self.time_limit)
        if self.extend is not None and not callable(self.extend):
            raise InputError(f"extend must be a function of the model and the state, not {self.extend!r}.")
        if self.is_fast and self.time_limit != TIME_LIMIT:
            warn("time_limit has no effect on the fast solver.")

    @property
    def is_fast(self) -> bool:
        """Whether the compiled search is used, and no Pyomo model is built."""
        return self.name == "fast" and self.extend is None

    def solve(self, model: Any, state: State, reuse: ArrayLike = 0.0) -> tuple[np.ndarray, Decision]:
        """Extend and solve a Pyomo model. Returns which of `model.a` are chosen, and today's decision."""
        from pharmlib.solvers.decoding import today_in, with_models_vials  # Importing Pyomo is slow.
        from pharmlib.solvers.extending import change
        from pharmlib.solvers.highs import solve_model
        from pharmlib.solvers.mip_sizes import choose_sizes

        if self.extend is not None:
            change(model, state, self.extend)
        solve = partial(solve_model, model, self.time_limit, self.name)
        chosen = solve()
        make = np.array([k for _, k in model.A])[chosen] == 0 if today_in(model) else chosen
        reuse = np.broadcast_to(reuse, len(state.stock))
        by_rule = with_vials(state, make, reuse=reuse)
        if self.extend is not None:
            choose_sizes(model, state, by_rule, reuse, solve)
            return chosen, with_models_vials(model, state, by_rule)
        if not today_in(model):
            return chosen, by_rule
        with_sizes = [j for j, sizes in enumerate(state.instance.sizes) if len(sizes) > 1]
        return chosen, with_models_vials(model, state, by_rule, but=with_sizes)


@cache
def _check_installed(name: str) -> None:
    from pyomo.environ import SolverFactory  # Importing Pyomo is slow.
    from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

    if name not in SolverFactory:
        hint = suggestion(name, [*OWN_SOLVERS, *SolverFactory])
        raise InputError(f"Unknown solver {name!r}.{hint} Choose fast, pyomo, or a name that Pyomo knows, such as cbc.")
    solver = SolverFactory(name)
    if isinstance(solver, PersistentSolver):
        other = name.replace("persistent", "direct")
        raise InputError(f"pharmlib cannot use {name}, which keeps one model: each day has a new one. Choose {other}.")
    if not solver.available(exception_flag=False):
        raise InputError(f"The solver {name} is not installed. Install it, or choose pyomo, which comes with HiGHS.")


def best_decision(
    state: State,
    prices: ArrayLike,
    *,
    solver: str = "fast",
    extend: Extension | None = None,
    time_limit: float = TIME_LIMIT,
) -> Decision:
    """Minimise `prices @ make` + spillage + caps + overtime, exactly. Among equal optima the fewest doses win.

    A capped leftover counts as stock while the doses are chosen. Their vials then follow the rule in docs/model.md.

    prices: a number per request of `state.queue`. `state.eta * state.value` gives the myopic policy.
    solver: "fast" for the compiled search, "pyomo" for the Pyomo model with HiGHS, or any solver that Pyomo knows.
    extend: a function (model, state) that changes the day's Pyomo model, in which `model.a[i]` is request i.
        With it, "fast" means "pyomo".
    time_limit: the seconds that a MIP solver gets, after which SolverFailed is raised.

    Medication 5 comes in vials of 30. A dose of 215 is due, and together with one of 235 it fills 15 vials exactly:

    >>> state = State.of("toy", [("5", 215, 0), ("5", 235, 1), ("5", 300, 1)])
    >>> best_decision(state, state.eta * state.value).make.tolist()
    [True, True, False]
    """
    work = state.workspace()
    problem = priced_problem(state, work, prices)
    return solve_problem(state, work, problem, int(state.day["capacity"]), Solver(solver, time_limit, extend))


def solve_problem(state: State, work: Workspace, problem: Problem, capacity: int, solver: Solver) -> Decision:
    """Solve a problem that was posed on this state. `work` is the state's workspace."""
    if solver.is_fast:
        search = compiled(solve, lambda: _most_subsets(state, problem))
        with naming_what_is_too_hard(state.instance.names, problem):
            search(state.instance.catalogue, work, state.day, problem, capacity)
        return Decision(work.make[:-1], work.opened, work.cap)

    from pharmlib.solvers.mip import build_model  # Importing Pyomo is slow.

    _, decision = solver.solve(build_model(state, problem, capacity), state)
    return state.decision(decision)


def _most_subsets(state: State, problem: Problem) -> int:
    """The most subsets of requests that the search may have to try."""
    optional = problem.permission[:-1] == OPTIONAL
    steps = 0
    for j, count in enumerate(np.bincount(state.medication[optional]).tolist()):
        subsets = 2**count
        if count > SHORT_QUEUE:  # The dynamic programme keeps one subset per remainder.
            medication = state.instance.catalogue.medications[j]
            doses = state.queue["dose"][optional & (state.medication == j)]
            unit = math.gcd(int(medication["vial"]), *doses.tolist())
            subsets = count * min(subsets, int(medication["length"] * medication["step"]) // unit)
        steps += subsets
    return steps
