"""Two rules for a pocket calculator.

`by-hand` uses up the expensive vials that have to be opened today anyway. `day-ahead` does that too, and then makes
the next open day's cheap doses.
"""

import numpy as np

from pharmlib.basics.compiler import inlined, kernel
from pharmlib.model.instance import Instance
from pharmlib.model.records import FORBIDDEN, OPTIONAL, REQUIRED, Catalogue
from pharmlib.model.workspace import Workspace
from pharmlib.solvers.problem import Problem

DEAR = {"by-hand": 1000, "day-ahead": 300}
CHEAP = 1000
OWN_RISK = -1.0  # as a margin: each dose's own chance of cancellation. A kernel takes no None.


def watched_vials(instance: Instance, dear: float) -> np.ndarray:
    """Per medication, its smallest vial if the rule watches it, and otherwise 0.

    A cap keeps a leftover without any risk, so a medication with caps is never watched.
    """
    medications = instance.catalogue.medications
    sizes, premiums = np.array([each[0] for each in instance.sizes]).T
    vial_prices = (sizes * medications["price"] + premiums / 1e6).round(4)
    return sizes * ((vial_prices >= dear) & (medications["cap_days"] == 0))


def facts_of_watch_list(instance: Instance, dear: float) -> dict[str, np.ndarray]:
    return {"vials to watch": watched_vials(instance, dear)}


def facts_of_day_ahead(instance: Instance, dear: float) -> dict[str, np.ndarray]:
    return {**facts_of_watch_list(instance, dear), "prices": instance.catalogue.medications["price"]}


@kernel
def top_up(
    catalogue: Catalogue,
    work: Workspace,
    day: np.void,
    problem: Problem,
    vials: np.ndarray,
    margin: float,
    min_saving: float,
) -> None:
    """Add each waiting dose that cuts the leftover by more than `margin` times its amount times its days early."""
    for j, vial in enumerate(vials):
        requests = range(work.start[j], work.start[j + 1])
        total = 0
        for i in requests:
            total += work.queue[i]["dose"] * (problem.permission[i] == REQUIRED)
        if not vial or not total:
            continue
        for days_early in range(1, day["horizon"] + 1):
            for i in requests:
                if work.queue[i]["tau"] == days_early and problem.permission[i] == OPTIONAL:
                    dose = work.queue[i]["dose"]
                    cut = (-total % vial) - (-(total + dose) % vial)
                    share = work.queue[i]["eta"] if margin == OWN_RISK else margin
                    gain = cut - share * dose * days_early - 1e-3  # A tie is no gain, whatever a float's last bit.
                    if gain > 0 and gain * catalogue.medications[j]["price"] >= min_saving:
                        problem.permission[i] = REQUIRED
                        total += dose


@kernel
def work_ahead(
    work: Workspace, day: np.void, problem: Problem, vials: np.ndarray, prices: np.ndarray, cheap: float
) -> None:
    """Add the unwatched doses for the next open day that are worth under `cheap`, cheapest first, while there is room.

    `prices` are the real ones, by medication. Those of a plan's catalogue include the work of opening a vial.
    """
    requests = range(work.start[-1])
    doses = 0
    for i in requests:
        request = work.queue[i]
        if problem.permission[i] == OPTIONAL:
            is_cheap = _value(request, prices) < cheap - 1e-6  # A tie is not under, whatever a float's last bit.
            if vials[request["medication"]] or request["tau"] > day["gap"] or not is_cheap:
                problem.permission[i] = FORBIDDEN
        doses += problem.permission[i] != FORBIDDEN

    for _ in range(doses - day["capacity"]):  # Most days have room for all, so it is quicker to drop than to add.
        dearest = -1
        for i in requests:
            is_candidate = problem.permission[i] == OPTIONAL
            if is_candidate and (dearest < 0 or _value(work.queue[i], prices) >= _value(work.queue[dearest], prices)):
                dearest = i
        if dearest < 0:
            break
        problem.permission[dearest] = FORBIDDEN

    for i in requests:
        if problem.permission[i] == OPTIONAL:
            problem.permission[i] = REQUIRED


@inlined
def _value(request: np.void, prices: np.ndarray) -> float:
    return request["dose"] * prices[request["medication"]]
