"""Plan all known requests over the coming days, carry out today's part, and plan again tomorrow."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pharmlib.basics.errors import check_number
from pharmlib.model.state import Action, Decision, State, with_vials
from pharmlib.solvers.decision import Solver
from pharmlib.solvers.search import several_days as fast_search
from pharmlib.solvers.several_days.problem import ComingDays, coming_days, days_to_plan

# A later day's spillage counts less, since requests that are not known yet will change that day's batch anyway.
DISCOUNT = 0.7


@dataclass(frozen=True, eq=False)
class Rolling:
    discount: float = DISCOUNT
    solver: Solver = Solver()
    surcharge: float = 0.0
    same_day_cost: float = 0.0

    @property
    def __name__(self) -> str:
        return "rolling"

    def with_same_day_cost(self, euros: float) -> Self:
        return replace(self, same_day_cost=float(euros))

    def with_surcharge(self, euros: float) -> Self:
        """The same policy, which makes a dose early by choice only if that gains this much."""
        check_number("The least saving", euros)
        return replace(self, surcharge=float(euros))

    def pose(self, state: State) -> ComingDays:
        """The problem that the policy solves in this state."""
        days = days_to_plan(state)
        return coming_days(state, days, discounts(days, self.discount), self.surcharge, self.same_day_cost)

    def reuse(self, state: State) -> np.ndarray:
        """Per medication, the chance that new requests use a leftover that is capped today. It takes a forecast."""
        return np.zeros(len(state.stock))

    def schedule(self, state: State) -> np.ndarray:
        """Per request of `state.queue`, the calendar days from today on which the policy plans to make it."""
        return self.solve(state)[0]

    def solve(self, state: State) -> tuple[np.ndarray, Action]:
        """The `schedule`, and today's part of it. That is only the doses, if `State.decision` can add the vials."""
        problem = self.pose(state)
        reuse = self.reuse(state)
        if self.solver.is_fast or not len(state.queue):
            schedule = fast_search.solve(state.instance.catalogue, problem)
            return schedule, with_vials(state, schedule == 0, reuse=reuse) if reuse.any() else schedule == 0

        from pharmlib.solvers.several_days.mip import build_model  # Importing Pyomo is slow.

        model = build_model(state, problem)
        chosen, decision = self.solver.solve(model, state, reuse)
        return np.array([day for _, day in model.A])[chosen], decision

    def action(self, state: State) -> Action:
        """Today's choice, before it is checked. A simulator does that itself."""
        due = state.queue["due"] <= 0
        if not (state.day["open"] or due.any()):  # Nothing is made by choice on a closed day, so no plan is needed.
            return due
        return self.solve(state)[1]

    def __call__(self, state: State) -> Decision:
        return state.decision(self.action(state))


def discounts(days: np.ndarray, discount: float) -> np.ndarray:
    """Per day, discount^k for the k-th open day after today. A closed day shares that of the open day before it."""
    return np.append(1.0, np.where(days["open"][1:], discount, 1.0)).cumprod()
