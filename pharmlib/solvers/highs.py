"""Solve a Pyomo model to proven optimality, with HiGHS or with another solver that Pyomo knows.

HiGHS is called directly, since Pyomo's interfaces redirect the process's output, which deadlocks between threads.
"""

import math
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from time import monotonic

import highspy
import numpy as np
import pyomo.environ as pyo

from pharmlib.basics.errors import SolverFailed
from pharmlib.solvers.pieces import Matrices, solve_in_pieces
from pharmlib.solvers.problem import OWN_SOLVERS, TIME_LIMIT

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,  # The default of 0.01% is not exact.
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
    # On MIPs this small, these take longer than the search that they are meant to shorten.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
# By a part of a solver's name: its options for the gap, at which it would stop at 0.01%, and for the seconds.
_OWN_OPTIONS = {
    "highs": ("mip_rel_gap", "time_limit"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "xpress": ("miprelstop", "timelimit"),
}
# A status with either word is about the model, and any other about the solver.
_NO_OPTIMUM = ("infeasible", "unbounded")


def solve_model(model: pyo.ConcreteModel, time_limit: float = TIME_LIMIT, solver: str = "pyomo") -> np.ndarray:
    """Solve to proven optimality, load the solution into the model, and return which of `model.a` are chosen.

    `time_limit` and `solver` are as in `best_decision`.
    """
    deadline = monotonic() + time_limit  # for all the pieces together
    stop = threading.Event()
    name = "HiGHS" if solver in OWN_SOLVERS else solver

    def solve_piece(piece: Matrices) -> np.ndarray | None:
        seconds = max(0.0, deadline - monotonic())
        found = _with_highs(piece, seconds, stop) if solver in OWN_SOLVERS else _with_other(solver, piece, seconds)
        if stop.is_set() or monotonic() > deadline:
            raise SolverFailed(
                f"{name} did not prove one day's optimum within "
                f"{time_limit:g} s. Raise time_limit (--time-limit), or use the fast solver."
            )
        if not isinstance(found, str):
            return found
        if any(word in found.lower() for word in _NO_OPTIMUM):
            return None
        raise SolverFailed(f'{name} could not solve the day\'s model: {found}. Try solver="pyomo", which is HiGHS.')

    if solver in OWN_SOLVERS:
        with ThreadPoolExecutor(1) as pool:  # HiGHS runs in a thread, so that this one can hear Ctrl-C.
            try:
                search = pool.submit(solve_in_pieces, model, solve_piece)
                while not search.done():
                    wait([search], timeout=0.1)
            finally:
                stop.set()
        search.result()
    else:
        solve_in_pieces(model, solve_piece)
    return np.array([(a.value or 0) > 0.5 for a in model.a.values()], dtype=bool)


def _with_highs(piece: Matrices, seconds: float, stop: threading.Event) -> np.ndarray | str:
    """The optimum, or why there is none."""
    highs = highspy.Highs()
    for name, value in (_OPTIONS | {"time_limit": seconds}).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverFailed(f"This HiGHS has no option {name}. Upgrade highspy.")
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
    rows, columns = piece.rows.shape
    positions = np.arange(columns, dtype=np.int32)
    highs.addVars(columns, piece.lower, piece.upper)
    highs.changeColsCost(columns, positions, piece.cost)
    highs.changeColsIntegrality(columns, positions, piece.whole.astype(np.uint8))
    entries = (piece.rows.nnz, piece.rows.indptr[:-1], piece.rows.indices, piece.rows.data)
    highs.addRows(rows, piece.row_lower, piece.row_upper, *entries)
    highs.run()
    status = highs.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        return highs.modelStatusToString(status)
    return np.array(highs.getSolution().col_value)


def _with_other(name: str, piece: Matrices, seconds: float) -> np.ndarray | str:
    """As `_with_highs`, with the solver that has this name in Pyomo."""
    model = _as_model(piece)
    limit = math.ceil(seconds) + 1  # GLPK takes whole seconds, and none may stop before our deadline.
    options = {}
    for part, (gap, time_limit) in _OWN_OPTIONS.items():
        if part in name:
            options = {gap: 0, time_limit: limit}
    try:
        results = pyo.SolverFactory(name).solve(model, load_solutions=False, timelimit=limit, options=options)
    except Exception as error:  # Each solver has errors of its own, such as for its licence.
        return f"{type(error).__name__}, {str(error).rstrip('.')}"
    if not pyo.check_optimal_termination(results):
        status = str(results.solver.termination_condition)
        is_impossible = name == "glpk" and status == "other"  # Pyomo's word for GLPK's "no primal feasible solution"
        return "infeasible" if is_impossible else f"it ended with the status {status}"
    model.solutions.load_from(results)
    values = np.array([x.value for x in model.x.values()], dtype=float)
    return values if np.abs(values - values.round())[piece.whole].max(initial=0) < 1e-3 else "it ignores whole numbers"


def _as_model(piece: Matrices) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(piece.cost)))
    for x, lower, upper, whole in zip(model.x.values(), piece.lower, piece.upper, piece.whole, strict=True):
        x.domain = pyo.Integers if whole else pyo.Reals
        x.bounds = (lower, upper)
        x.set_value(np.clip(0, lower, upper), skip_validation=True)  # It stays so if nothing depends on it.
    model.cost = pyo.Objective(expr=sum(cost * model.x[at] for at, cost in enumerate(piece.cost.tolist())))
    model.rows = pyo.ConstraintList()
    entries = piece.rows.tolil()
    for columns, factors, lower, upper in zip(
        entries.rows, entries.data, piece.row_lower, piece.row_upper, strict=True
    ):
        if columns:
            total = sum(factor * model.x[at] for at, factor in zip(columns, factors, strict=True))
            model.rows.add(total == lower if lower == upper else (lower, total, upper))
    return model
