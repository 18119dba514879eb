"""The fast solver for one day. It finds the same optimum as the Pyomo model in `solvers/mip.py`.

The objective is a price per dose, a cost of supply per medication, and one shared overtime term. So each medication
is solved alone, and only if the result exceeds capacity are their best choices per number of doses combined.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pharmlib.basics.compiler import allocating, inlined
from pharmlib.basics.errors import InputError
from pharmlib.model.costs import choose_vials
from pharmlib.model.records import OPTIONAL, REQUIRED, Catalogue
from pharmlib.model.vials import on_hand_of
from pharmlib.model.workspace import Workspace
from pharmlib.solvers.problem import TIE_BREAK, Problem
from pharmlib.solvers.search.subsets import TOO_HARD, best_subset


class _TooHard(Exception):
    """Compiled code cannot put a name in a message, so it marks the medication in `Problem.extras`."""


@contextmanager
def naming_what_is_too_hard(names: list[str], problem: Problem) -> Iterator[None]:
    """Every call that leads to `solve` stands in this block."""
    try:
        yield
    except _TooHard:
        raise InputError(
            f"Medication {names[problem.extras.argmin()]} has too many combinations of doses to plan exactly. "
            "Round its doses to fewer decimals."
        ) from None


@inlined
def solve(catalogue: Catalogue, work: Workspace, day: np.void, problem: Problem, capacity: int) -> None:
    """Put an optimal decision in the workspace."""
    room = capacity
    for i in range(work.start[-1]):
        room -= problem.permission[i] == REQUIRED
    # With no room left every optional dose pays the penalty, which is then just part of its price.
    surcharge = catalogue.penalty if room <= 0 else 0.0
    wanted = 0
    for j in range(len(work.stock)):
        problem.extras[j] = _solve_medication(catalogue, work, day, problem, j, surcharge, 1, 0)
        wanted += problem.extras[j]
    if 0 < room < wanted:
        _respect_capacity(catalogue, work, day, problem, wanted - room)
    choose_vials(catalogue, work, day, 0.0)


@inlined
def _solve_medication(
    catalogue: Catalogue,
    work: Workspace,
    day: np.void,
    problem: Problem,
    j: int,
    surcharge: float,
    limits: int,
    limit: int,
) -> int:
    """Decide medication j's requests, at `surcharge` more per dose. Returns how many optional doses it makes.

    `problem.best` is filled with `limits` entries: the best set of at most 0 optional doses, of at most 1, and so on.
    The entry at position `limit` becomes the decision.
    """
    required = 0
    count = 0
    for i in range(work.start[j], work.start[j + 1]):
        work.make[i] = problem.permission[i] == REQUIRED
        required += work.queue[i]["dose"] * work.make[i]
        if problem.permission[i] == OPTIONAL:
            _insert_by_price(problem.items, count, i, work.queue[i]["dose"], problem.price[i] + surcharge + TIE_BREAK)
            count += 1
    if not count:
        return 0
    medication = catalogue.medications[j]
    on_hand = on_hand_of(medication, work.stock[j], day["gap"], 0.0)
    best = problem.best[work.start[j] + j : work.start[j] + j + limits]
    items = problem.items[:count]
    chosen = best_subset(medication, catalogue.premiums, on_hand, required, items, best, limit, work.make)
    if chosen == TOO_HARD:
        problem.extras[j] = TOO_HARD
        raise _TooHard
    return chosen


@inlined
def _insert_by_price(items: np.ndarray, count: int, request: int, dose: int, price: float) -> None:
    at = count
    while at and items[at - 1]["price"] > price:
        items[at]["request"] = items[at - 1]["request"]
        items[at]["dose"] = items[at - 1]["dose"]
        items[at]["price"] = items[at - 1]["price"]
        at -= 1
    items[at]["request"] = request
    items[at]["dose"] = dose
    items[at]["price"] = price


@allocating
def _respect_capacity(catalogue: Catalogue, work: Workspace, day: np.void, problem: Problem, excess: int) -> None:
    """Find each medication's optimum per number of doses, and give up the doses that are missed least."""
    extras = problem.extras
    for j in range(len(extras)):
        if extras[j]:
            _solve_medication(catalogue, work, day, problem, j, 0.0, extras[j] + 1, extras[j])
    dropped = share_capacity(problem.best, work.start, extras, excess, catalogue.penalty)
    for j in range(len(extras)):
        if dropped[j]:
            limit = extras[j] - dropped[j]
            # The last entry of `best` has no limit on its doses, so ask for one entry more than the one we need.
            _solve_medication(catalogue, work, day, problem, j, 0.0, limit + 2, limit)


@allocating
def share_capacity(best: np.ndarray, start: np.ndarray, extras: np.ndarray, excess: int, penalty: float) -> np.ndarray:
    """How many doses each medication should give up, when together they want `excess` more than capacity.

    best[start[j] + j + k] is medication j's cost with at most k optional doses, for k up to extras[j].
    """
    # cost[left] is the cheapest way for the later medications to deal with `left` doses too many.
    cost = np.empty(excess + 1, np.float64)
    for left in range(excess + 1):
        cost[left] = penalty * left
    dropped = np.empty((len(extras), excess + 1), np.int64)
    for j in range(len(extras) - 1, -1, -1):
        full = start[j] + j + extras[j]
        for left in range(excess, -1, -1):
            dropped[j, left] = 0
            for drop in range(1, min(left, extras[j]) + 1):
                option = best[full - drop]["cost"] - best[full]["cost"] + cost[left - drop]
                if option < cost[left]:
                    cost[left] = option
                    dropped[j, left] = drop
    answer = np.empty(len(extras), np.int64)
    for j in range(len(extras)):
        answer[j] = dropped[j, excess]
        excess -= answer[j]
    return answer
