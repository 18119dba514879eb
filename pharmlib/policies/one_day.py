"""A policy that looks at today alone: it poses one problem a day, in the form of the thesis's MIP."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pharmlib.basics.compiler import compiled, is_plain, kernel
from pharmlib.basics.errors import InputError, check_number
from pharmlib.model.feasibility import fill_permissions
from pharmlib.model.instance import Instance
from pharmlib.model.records import UNLIMITED, Catalogue
from pharmlib.model.state import Decision, State
from pharmlib.model.workspace import Workspace
from pharmlib.policies.by_hand import by_hand
from pharmlib.policies.made_for import MadeFor
from pharmlib.policies.priced import lookahead, myopic, risk_aware
from pharmlib.policies.rules_of_thumb import on_the_day, zgt, zgt_best_rule, zgt_new_rule
from pharmlib.solvers.decision import Solver, solve_problem
from pharmlib.solvers.problem import Problem, empty_problem

OPTIMISING = ("myopic", "lookahead", "least-spillage", "risk-aware")  # Only these heed the capacity.
RULES_OF_THUMB = ("zgt", "zgt-new-rule", "zgt-new-rule-fits", "zgt-best-rule", "on-the-day", "by-hand")
ONE_DAY_POLICIES = (*OPTIMISING, *RULES_OF_THUMB)
# A kernel knows a policy by its position in ONE_DAY_POLICIES.
MYOPIC, LOOKAHEAD, LEAST_SPILLAGE, RISK_AWARE = range(4)
ZGT, ZGT_NEW_RULE, ZGT_NEW_RULE_FITS, ZGT_BEST_RULE, ON_THE_DAY, BY_HAND = range(4, 10)


class Rule(NamedTuple):
    """A policy, in a form that kernels can take."""

    kind: int
    theta: np.ndarray  # This and beta are for LOOKAHEAD.
    beta: float
    surcharge: float = 0.0  # what a dose must gain, to be made early by choice
    avoidable: bool = False  # whether theta was trained on avoidable cost
    vials: np.ndarray = np.zeros(0, np.int64)  # This and margin are for BY_HAND.
    margin: float = 0.0


@kernel
def pose(rule: Rule, catalogue: Catalogue, work: Workspace, day: np.void, problem: Problem) -> int:
    """Fill in each request's permission and price. Returns the capacity that the policy heeds."""
    fill_permissions(catalogue, work, day, problem.permission)
    for i in range(work.start[-1]):
        problem.price[i] = 0.0

    if rule.kind == MYOPIC:
        myopic(catalogue, work, problem)
    elif rule.kind == LOOKAHEAD:
        lookahead(catalogue, work, problem, rule.theta, rule.beta, rule.avoidable)
    elif rule.kind == RISK_AWARE:
        risk_aware(catalogue, work, problem)
    elif rule.kind == ZGT:
        zgt(catalogue, work, day, problem)
    elif rule.kind == ZGT_BEST_RULE:
        zgt_best_rule(catalogue, work, day, problem)
    elif rule.kind == ON_THE_DAY:
        on_the_day(work, problem)
    elif rule.kind == BY_HAND:
        by_hand(catalogue, work, day, problem, rule.vials, rule.margin, rule.surcharge)
    elif rule.kind != LEAST_SPILLAGE:  # LEAST_SPILLAGE leaves all prices at 0.
        zgt_new_rule(catalogue, work, day, problem, rule.kind == ZGT_NEW_RULE_FITS, rule.surcharge)

    for i in range(work.start[-1]):
        problem.price[i] += rule.surcharge
    return day["capacity"] if rule.kind <= RISK_AWARE else UNLIMITED


@dataclass(frozen=True, eq=False)
class OneDayPolicy:
    rule: Rule
    solver: Solver = Solver()
    made_for: MadeFor | None = None  # if it has weights or a watch list

    @property
    def __name__(self) -> str:
        return ONE_DAY_POLICIES[self.rule.kind]

    @property
    def runs_compiled(self) -> bool:
        """Whether a simulator may run it in its compiled loop."""
        return self.solver.is_fast and not is_plain()

    def with_surcharge(self, euros: float) -> "OneDayPolicy":
        """The same policy, which makes a dose early by choice only if that gains this much."""
        check_number("The least saving", euros)
        return replace(self, rule=self.rule._replace(surcharge=float(euros)))

    def check_fits(self, instance: Instance) -> None:
        if self.made_for is not None:
            self.made_for.warn(instance, self.__name__)
        if self.rule.kind == LOOKAHEAD and len(self.rule.theta) < 2 * len(instance.names) + 3:
            raise InputError(f"These {len(self.rule.theta)} weights are too few for instance {instance.name}.")

    def pose(self, state: State) -> tuple[Workspace, Problem, int]:
        """Today's workspace, each request's permission and price, and the capacity that the policy heeds."""
        self.check_fits(state.instance)
        work = state.workspace()
        problem = empty_problem(work)
        return work, problem, int(compiled(pose)(self.rule, state.instance.catalogue, work, state.day, problem))

    def __call__(self, state: State) -> Decision:
        work, problem, capacity = self.pose(state)
        return solve_problem(state, work, problem, capacity, self.solver)
