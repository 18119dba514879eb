"""ZGT's current practice, the thesis's rules that top it up, and making everything on the day.

Each rule turns OPTIONAL requests into REQUIRED or FORBIDDEN ones. Among any that stay OPTIONAL, the solver picks the
set that spills least.
"""

import numpy as np

from pharmlib.basics.compiler import inlined, kernel
from pharmlib.model.records import FORBIDDEN, OPTIONAL, REQUIRED, Catalogue
from pharmlib.model.vials import cheapest_supply, on_hand_of
from pharmlib.model.workspace import Workspace
from pharmlib.solvers.problem import Problem


@inlined
def on_the_day(work: Workspace, problem: Problem) -> None:
    """Make nothing by choice."""
    for i in range(work.start[-1]):
        if problem.permission[i] == OPTIONAL:
            problem.permission[i] = FORBIDDEN


@inlined
def zgt_best_rule(catalogue: Catalogue, work: Workspace, day: np.void, problem: Problem) -> None:
    """Make cheap medication on the open day before its appointment, and add whichever doses spill least."""
    for i in range(work.start[-1]):
        request = work.queue[i]
        if problem.permission[i] != OPTIONAL:
            continue
        if not day["open"]:
            problem.permission[i] = FORBIDDEN
        elif request["tau"] <= day["gap"] and not catalogue.medications[request["medication"]]["expensive"]:
            problem.permission[i] = REQUIRED


@inlined
def zgt(catalogue: Catalogue, work: Workspace, day: np.void, problem: Problem) -> None:
    """Current practice: expensive medication on the day, and the rest on the open day before."""
    zgt_best_rule(catalogue, work, day, problem)
    on_the_day(work, problem)


@kernel
def zgt_new_rule(
    catalogue: Catalogue, work: Workspace, day: np.void, problem: Problem, must_fit: bool, min_saving: float
) -> None:
    """Current practice, plus per medication the first dose that lowers today's spillage (section 7.1).

    With `must_fit`, the whole dose has to fit in the leftover (section 6.1.3).
    """
    zgt_best_rule(catalogue, work, day, problem)
    for j in range(len(work.stock)):
        medication = catalogue.medications[j]
        on_hand = on_hand_of(medication, work.stock[j], day["gap"], 0.0)
        total = 0
        for i in range(work.start[j], work.start[j + 1]):
            total += work.queue[i]["dose"] * (problem.permission[i] == REQUIRED)
        spillage, opened, _ = cheapest_supply(medication, catalogue.premiums, on_hand, total)
        for i in range(work.start[j], work.start[j + 1]):
            with_it = total + work.queue[i]["dose"]
            if problem.permission[i] != OPTIONAL or (must_fit and with_it > on_hand.held + opened):
                continue
            if cheapest_supply(medication, catalogue.premiums, on_hand, with_it)[0] + min_saving < spillage:
                problem.permission[i] = REQUIRED
                break
    on_the_day(work, problem)
