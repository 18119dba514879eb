"""The policies that put a price on each dose, and leave the choice to the solver."""

import numpy as np

from pharmlib.basics.compiler import inlined
from pharmlib.model.costs import added_risk, dose_costs
from pharmlib.model.records import OPTIONAL, Catalogue
from pharmlib.model.workspace import Workspace
from pharmlib.policies.value_function import waiting_value
from pharmlib.solvers.problem import Problem


@inlined
def myopic(catalogue: Catalogue, work: Workspace, problem: Problem) -> None:
    """A dose costs its expected disposal, eta * R."""
    for i in range(work.start[-1]):
        request = work.queue[i]
        disposal, _ = dose_costs(request, catalogue.medications[request["medication"]])
        problem.price[i] = disposal


@inlined
def lookahead(
    catalogue: Catalogue, work: Workspace, problem: Problem, theta: np.ndarray, beta: float, avoidable: bool
) -> None:
    """As `myopic`, but making a dose also takes its request's part out of the value function.

    Weights that were trained on `avoidable` cost go with a dose's early loss in place of its disposal.
    """
    for i in range(work.start[-1]):
        request = work.queue[i]
        disposal, early_loss = dose_costs(request, catalogue.medications[request["medication"]])
        cost_today = early_loss if avoidable else disposal
        problem.price[i] = cost_today - beta * waiting_value(request, len(work.stock), theta)


@inlined
def risk_aware(catalogue: Catalogue, work: Workspace, problem: Problem) -> None:
    """A dose costs only the risk that making it before it is due adds."""
    for i in range(work.start[-1]):
        request = work.queue[i]
        if problem.permission[i] == OPTIONAL:
            problem.price[i] = added_risk(request, catalogue.medications[request["medication"]])
