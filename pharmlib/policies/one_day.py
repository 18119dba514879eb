"""A policy that looks at today alone: it poses one problem a day, in the form of the thesis's MIP."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pharmlib.basics.compiler import compiled, is_plain, kernel
from pharmlib.basics.errors import InputError, check_number
from pharmlib.model.feasibility import fill_permissions, keeps_routine
from pharmlib.model.instance import Instance
from pharmlib.model.records import UNLIMITED, Catalogue
from pharmlib.model.state import Decision, State
from pharmlib.model.workspace import Workspace
from pharmlib.policies.by_hand import top_up, work_ahead
from pharmlib.policies.made_for import MadeFor
from pharmlib.policies.priced import lookahead, myopic, risk_aware
from pharmlib.policies.rules_of_thumb import on_the_day, zgt, zgt_best_rule, zgt_new_rule
from pharmlib.policies.value_function import fewest_features
from pharmlib.solvers.decision import Solver, solve_problem
from pharmlib.solvers.problem import Problem, empty_problem


class Kind(IntEnum):
    """The policies, in the form by which a kernel knows them."""

    MYOPIC = 0
    LOOKAHEAD = 1
    LEAST_SPILLAGE = 2
    RISK_AWARE = 3
    ZGT = 4
    ZGT_NEW_RULE = 5
    ZGT_NEW_RULE_FITS = 6
    ZGT_BEST_RULE = 7
    ON_THE_DAY = 8
    BY_HAND = 9
    DAY_AHEAD = 10


ONE_DAY_POLICIES = tuple(kind.name.lower().replace("_", "-") for kind in Kind)
# Only these weigh overtime against spillage, so only their solver heeds the capacity.
_OPTIMISING_KINDS = (Kind.MYOPIC.value, Kind.LOOKAHEAD.value, Kind.LEAST_SPILLAGE.value, Kind.RISK_AWARE.value)
OPTIMISING = tuple(ONE_DAY_POLICIES[kind] for kind in _OPTIMISING_KINDS)


class Rule(NamedTuple):
    """A policy, in a form that kernels can take."""

    kind: int  # a Kind's value: numba takes a plain number much faster than a member
    theta: np.ndarray = np.zeros(0)  # This and beta are for LOOKAHEAD.
    beta: float = 0.0
    surcharge: float = 0.0  # what a dose must gain, to be made early by choice
    avoidable: bool = False  # whether theta was trained on avoidable cost
    same_day_cost: float = 0.0  # for RISK_AWARE
    vials: np.ndarray = np.zeros(0, np.int64)  # This and margin are for BY_HAND and DAY_AHEAD.
    margin: float = 0.0
    prices: np.ndarray = np.zeros(0)  # This and cheap are for DAY_AHEAD.
    cheap: float = 0.0


@kernel
def pose(rule: Rule, catalogue: Catalogue, work: Workspace, day: np.void, problem: Problem) -> int:
    """Fill in each request's permission and price. Returns the capacity that the solver has to heed."""
    fill_permissions(catalogue, work, day, problem.permission)
    for i in range(work.start[-1]):
        problem.price[i] = 0.0

    if rule.kind == Kind.MYOPIC:
        myopic(catalogue, work, problem)
    elif rule.kind == Kind.LOOKAHEAD:
        lookahead(catalogue, work, problem, rule.theta, rule.beta, rule.avoidable)
    elif rule.kind == Kind.LEAST_SPILLAGE:
        pass  # All prices stay at 0.
    elif rule.kind == Kind.RISK_AWARE:
        risk_aware(catalogue, work, problem)
    elif rule.kind == Kind.ZGT:
        zgt(catalogue, work, day, problem)
    elif rule.kind == Kind.ZGT_NEW_RULE or rule.kind == Kind.ZGT_NEW_RULE_FITS:
        zgt_new_rule(catalogue, work, day, problem, rule.kind == Kind.ZGT_NEW_RULE_FITS, rule.surcharge)
    elif rule.kind == Kind.ZGT_BEST_RULE:
        zgt_best_rule(catalogue, work, day, problem)
    elif rule.kind == Kind.ON_THE_DAY:
        on_the_day(work, problem)
    elif rule.kind == Kind.BY_HAND or rule.kind == Kind.DAY_AHEAD:
        top_up(catalogue, work, day, problem, rule.vials, rule.margin, rule.surcharge)
        if rule.kind == Kind.DAY_AHEAD:
            work_ahead(work, day, problem, rule.vials, rule.prices, rule.cheap)
        on_the_day(work, problem)
    else:
        raise ValueError("pose has no branch for this kind of policy.")

    for i in range(work.start[-1]):
        if rule.same_day_cost > 0 and keeps_routine(work.queue[i], day):
            problem.price[i] -= rule.same_day_cost
        else:
            problem.price[i] += rule.surcharge
    return day["capacity"] if rule.kind in _OPTIMISING_KINDS else UNLIMITED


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

    @property
    def same_day_cost(self) -> float:
        return self.rule.same_day_cost

    def with_same_day_cost(self, euros: float) -> "OneDayPolicy":
        return replace(self, rule=self.rule._replace(same_day_cost=float(euros)))

    def with_surcharge(self, euros: float) -> "OneDayPolicy":
        """The same policy, which makes a dose early by choice only if that gains this much."""
        check_number("The least saving", euros)
        return replace(self, rule=self.rule._replace(surcharge=float(euros)))

    def check_fits(self, instance: Instance) -> None:
        if self.made_for is not None:
            self.made_for.compare(instance, self.__name__)
        if self.rule.kind == Kind.LOOKAHEAD and len(self.rule.theta) < fewest_features(len(instance.names)):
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
