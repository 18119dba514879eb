"""Which decisions the model allows."""

import numpy as np

from pharmlib.basics.compiler import inlined, kernel
from pharmlib.model.medications import GRID
from pharmlib.model.records import FORBIDDEN, OPTIONAL, REQUIRED, Catalogue
from pharmlib.model.vials import amount_held, premium_of
from pharmlib.model.workspace import Workspace, requests_of, total_dose

FEASIBLE, NOT_MADE, MADE_TOO_EARLY, WRONG_VIALS, WRONG_CAP = range(5)
VIOLATIONS = {
    NOT_MADE: "it is due today, but is not made",
    MADE_TOO_EARLY: "it is made earlier than its shelf life, the horizon or make_ahead allows",
    WRONG_VIALS: "the vials to open do not match the doses",
    WRONG_CAP: "a cap is put on a vial that cannot be kept",
}


class InfeasibleAction(ValueError):
    """A policy chose something that the model does not allow. `policy` and `day` are filled in where they are known."""

    policy: str | None = None
    day: int | None = None

    def __str__(self) -> str:
        by = "" if self.policy is None else f" by policy {self.policy}"
        on = "" if self.day is None else f" on day {self.day}"
        return f"Infeasible action{by}{on}: {super().__str__()}"


@inlined
def permission(request: np.void, medication: np.void, day: np.void) -> int:
    """Constraints (8) and (9): whether a request is REQUIRED, OPTIONAL or FORBIDDEN today."""
    if request["due"] <= 0:
        return REQUIRED
    if medication["make_ahead"] and request["tau"] <= min(medication["shelf_life"], request["keeps"], day["horizon"]):
        return OPTIONAL
    return FORBIDDEN


@inlined
def keeps_routine(request: np.void, day: np.void) -> bool:
    """Whether this is the last open day on which a dose can be made that would otherwise be made on the day itself."""
    return day["open"] and request["due"] == request["tau"] and 0 < request["tau"] <= day["gap"]


@inlined
def fill_permissions(catalogue: Catalogue, work: Workspace, day: np.void, permissions: np.ndarray) -> None:
    for j in range(len(work.stock)):
        for i in range(work.start[j], work.start[j + 1]):
            permissions[i] = permission(work.queue[i], catalogue.medications[j], day)


@kernel
def violation(catalogue: Catalogue, work: Workspace, day: np.void) -> tuple[int, int]:
    """Returns the first rule that the decision breaks, or FEASIBLE, and the request or medication that breaks it."""
    for j in range(len(work.stock)):
        medication = catalogue.medications[j]
        requests, make = requests_of(work, j)
        for i in range(len(requests)):
            allowed = permission(requests[i], medication, day)
            if allowed == REQUIRED and not make[i]:
                return NOT_MADE, work.start[j] + i
            if allowed == FORBIDDEN and make[i]:
                return MADE_TOO_EARLY, work.start[j] + i
        opened = work.opened[j]
        need = max(0, total_dose(requests, make) - amount_held(work.stock[j]))
        # A whole vial too many is never the cheapest supply, and would not fit under one cap.
        if not need <= opened < need + medication["largest"] or (opened > 0 and need == 0):
            return WRONG_VIALS, j
        if opened % medication["step"] or premium_of(medication, catalogue.premiums, opened) == np.inf:
            return WRONG_VIALS, j
        if work.cap[j] and (opened == need or medication["cap_days"] < day["gap"]):
            return WRONG_CAP, j
    return FEASIBLE, 0


def refuse_infeasible(names: list[str], work: Workspace, rule: int, at: int) -> None:
    """Raise for what `violation` found, if anything."""
    if rule in (NOT_MADE, MADE_TOO_EARLY):
        request = work.queue[at]
        details = f"{request['dose'] / GRID:g} of medication {names[request['medication']]}, tau {request['tau']}"
        raise InfeasibleAction(f"request {request['id']} ({details}): {VIOLATIONS[rule]}.")
    if rule != FEASIBLE:
        raise InfeasibleAction(f"medication {names[at]}: {VIOLATIONS[rule]}.")
