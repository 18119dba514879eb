"""A rule for a pocket calculator: use up the expensive vials that have to be opened today anyway."""

import numpy as np

from pharmlib.basics.compiler import kernel
from pharmlib.model.instance import Instance
from pharmlib.model.records import OPTIONAL, REQUIRED, Catalogue
from pharmlib.model.workspace import Workspace
from pharmlib.policies.rules_of_thumb import on_the_day
from pharmlib.solvers.problem import Problem

DEAR = 1000
MARGIN = 0.01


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


@kernel
def by_hand(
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
                    gain = cut - margin * dose * days_early - 1e-3  # A tie is no gain, whatever a float's last bit.
                    if gain > 0 and gain * catalogue.medications[j]["price"] >= min_saving:
                        problem.permission[i] = REQUIRED
                        total += dose
    on_the_day(work, problem)
