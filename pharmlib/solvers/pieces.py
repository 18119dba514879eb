"""A Pyomo model as matrices, solved in pieces where that is exact.

Proving one MIP optimal multiplies the search trees of its medications, and proving each alone only adds them. So the
constraints that join medications are left out at first. If the pieces' optima satisfy them anyway, they are the
whole model's optimum. Otherwise the broken constraints come back, and the pieces that they join are solved as one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pharmlib.basics.errors import InputError, SolverFailed
from pharmlib.solvers.problem import MAX_PRICE

_COST_SCALE = 2.0**10  # lifts TIE_BREAK above a solver's tolerances
_TOLERANCE = 1e-7
_ROUNDING = 1e-6  # as a share of a constraint's terms
_SMALLEST, _LARGEST = 1e-9, 1e15  # HiGHS's limits on a coefficient
_SETS_WITHIN_A_MEDICATION = ("I", "J", "H", "K", "HK", "S", "medications")
_INFEASIBLE = "No decision satisfies the day's model. Do your constraints clash, or rule out a dose that is due today?"
_UNBOUNDED = "The day's model is unbounded: its cost can fall without end. Does a variable of yours lack a bound?"
_PRODUCTS = "Write x * y <= 0 for two binaries as x + y <= 1, and a factor x that is fixed as pyo.value(x)."


class Matrices(NamedTuple):
    """Minimise cost @ x, for lower <= x <= upper and row_lower <= rows @ x <= row_upper."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    whole: np.ndarray  # per column: whether it must be a whole number
    rows: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray

    def piece(self, rows: np.ndarray, columns: np.ndarray) -> "Matrices":
        cost, lower, upper, whole = (each[columns] for each in (self.cost, self.lower, self.upper, self.whole))
        matrix = self.rows[rows][:, columns]
        return Matrices(_COST_SCALE * cost, lower, upper, whole, matrix, self.row_lower[rows], self.row_upper[rows])


PieceSolver: TypeAlias = Callable[[Matrices], np.ndarray | None]  # gives the optimum, or None if there is none


def solve_in_pieces(model: pyo.ConcreteModel, solve_piece: PieceSolver) -> None:
    """Find the optimum, check it against every constraint, and load it into the model."""
    form = _standard_form(model)
    matrices = _matrices(form)
    _check_scale(matrices, form)
    solution = _solve(matrices, _first_rows(model, form, matrices), solve_piece)

    # A solver's tolerance on a whole number, times a large coefficient, can be enough to break a constraint.
    allowance = _ROUNDING * (1 + abs(matrices.rows) @ np.abs(solution))
    for row in np.flatnonzero(_broken(matrices, solution, allowance)):
        name = form.rows[row].constraint.name
        raise SolverFailed(f"The solver's answer breaks the constraint {name}. Use smaller coefficients in it.")
    for variable, value in zip(form.columns, solution.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)


def _standard_form(model: pyo.ConcreteModel) -> Any:
    """Pyomo's own matrix form of the model, in which fixed variables are constants."""
    try:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except InfeasibleConstraintException:
        raise SolverFailed(_INFEASIBLE) from None
    except ValueError as error:
        raise InputError(f"pharmlib can only solve a linear model. {error} {_PRODUCTS}") from None
    if form.c.shape[0] != 1:
        raise InputError("The model needs exactly one active objective. To add a term, change model.cost.expr.")
    for variable in form.columns:
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(f"{variable.name} must be real or whole. Write other domains with binaries.")
    return form


def _matrices(form: Any) -> Matrices:
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float).reshape(-1, 2)
    sense = np.array([row.bound_type for row in form.rows], dtype=int)  # -1 for >=, 0 for ==, 1 for <=
    limits = np.asarray(form.rhs, dtype=float)
    whole = np.array([variable.is_integer() for variable in form.columns], dtype=bool)
    lower = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
    upper = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
    return Matrices(
        cost=form.c.toarray()[0],
        lower=np.where(whole, np.ceil(lower - _TOLERANCE), lower),  # GLPK refuses a whole variable with other bounds.
        upper=np.where(whole, np.floor(upper + _TOLERANCE), upper),
        whole=whole,
        rows=sparse.csr_array(form.A),
        row_lower=np.where(sense <= 0, limits, -np.inf),
        row_upper=np.where(sense >= 0, limits, np.inf),
    )


def _check_scale(model: Matrices, form: Any) -> None:
    """HiGHS drops a row with a huge coefficient, and a tiny one from its row. It takes a huge cost for infinity."""
    entries = model.rows.tocoo()
    sizes = np.abs(entries.data)
    for at in np.flatnonzero((sizes != 0) & ~((sizes > _SMALLEST) & (sizes < _LARGEST))):
        where = f"{form.columns[entries.col[at]].name} in {form.rows[entries.row[at]].constraint.name}"
        raise InputError(f"The solver cannot take the coefficient {entries.data[at]:g} of {where}. Rescale it.")
    for at in np.flatnonzero(~(np.abs(model.cost) <= 2 * MAX_PRICE)):
        raise InputError(f"The solver cannot take the cost {model.cost[at]:g} of {form.columns[at].name}. Rescale it.")


def _first_rows(model: pyo.ConcreteModel, form: Any, matrices: Matrices) -> np.ndarray:
    """A mask of the rows that concern one medication only. Any mask gives the same optimum, but more slowly."""
    sets = {id(model.component(name)) for name in _SETS_WITHIN_A_MEDICATION}
    included = np.array([id(row.constraint.parent_component().index_set()) in sets for row in form.rows], dtype=bool)
    # An extension's row can start in a piece too, if it has variables of no other.
    row_piece, column_piece = _piece_numbers(matrices, included)
    entries = matrices.rows.tocoo()
    in_a_piece = np.isin(column_piece[entries.col], row_piece)
    pairs = np.unique([entries.row[in_a_piece], column_piece[entries.col[in_a_piece]]], axis=1)
    return np.bincount(pairs[0], minlength=len(included)) <= 1


def _solve(model: Matrices, included: np.ndarray, solve_piece: PieceSolver) -> np.ndarray:
    constant = np.diff(model.rows.indptr) == 0  # such as a constraint on doses that are all due today
    if _broken(model, np.zeros(len(model.cost)))[constant].any() or (model.lower > model.upper).any():
        raise SolverFailed(_INFEASIBLE)
    solution = np.zeros(len(model.cost))
    solved: set[tuple[bytes, bytes]] = set()
    while True:
        for rows, columns in _pieces(model, included):
            if (rows.tobytes(), columns.tobytes()) in solved:
                continue
            piece = model.piece(rows, columns)
            values = solve_piece(piece)
            if values is None and included.all():
                is_possible = solve_piece(piece._replace(cost=0 * piece.cost)) is not None
                raise SolverFailed(_UNBOUNDED if is_possible else _INFEASIBLE)
            if values is None:  # A piece may be unbounded for want of a row that was left out.
                included[:] = True
                break
            solution[columns] = np.where(piece.whole, values.round(), values)
            solved.add((rows.tobytes(), columns.tobytes()))
        else:
            broken = _broken(model, solution)
            if not (broken & ~included).any():
                return solution
            included |= broken


def _broken(model: Matrices, solution: np.ndarray, allowance: Any = _TOLERANCE) -> np.ndarray:
    activity = model.rows @ solution
    return (activity < model.row_lower - allowance) | (activity > model.row_upper + allowance)


def _piece_numbers(model: Matrices, included: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each included row and for each column, a number that it shares with all that it is connected to."""
    matrix = model.rows[np.flatnonzero(included)]
    _, piece = connected_components(sparse.block_array([[None, matrix], [matrix.T, None]]), directed=False)
    return piece[: matrix.shape[0]], piece[matrix.shape[0] :]


def _pieces(model: Matrices, included: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The (rows, columns) of each group of variables that the included rows connect."""
    rows = np.flatnonzero(included)
    row_piece, column_piece = _piece_numbers(model, included)
    # Pieces with nothing to choose need no search, and are quickest together.
    trivial = np.bincount(column_piece, model.whole, len(rows) + len(column_piece)) <= 1
    row_piece = np.where(trivial[row_piece], -1, row_piece)
    column_piece = np.where(trivial[column_piece], -1, column_piece)
    return [(rows[row_piece == each], np.flatnonzero(column_piece == each)) for each in np.unique(column_piece)]
