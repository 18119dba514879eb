"""The engine's search as the `decide` of thesis.py, which this file knows only by its fields."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pharmlib.basics.compiler import compiled
from pharmlib.basics.errors import InputError
from pharmlib.model.instance import Instance, as_instance
from pharmlib.model.medications import to_grid
from pharmlib.model.records import FORBIDDEN, OPTIONAL, REQUIRED
from pharmlib.model.workspace import empty_workspace
from pharmlib.solvers.problem import MAX_PRICE, empty_problem
from pharmlib.solvers.search.one_day import naming_what_is_too_hard, solve


def fast_decide(instance: Instance | str) -> Callable[[Any, Any, np.ndarray], np.ndarray]:
    """A `decide(S, pharmacy, future)` for `thesis.lookahead` and `thesis.train`, which needs no HiGHS.

    It finds the optimum of the thesis's MIP, and knows nothing of an edited `daily_mip`. The `instance` gives the vials
    and prices. The capacity, penalty and shelf lives are those that the plain file passes on each call.

    >>> from pharmlib import load_instance, thesis
    >>> table = load_instance("toy").medications
    >>> patients = thesis.sample_patients(table, days=50, arrival_rate=10, seed=1)
    >>> len(thesis.train(table, patients, iterations=50, capacity=16, decide=fast_decide("toy")))
    16
    """
    instance = as_instance(instance)
    instance._check_is_plain(Instance.horizon)
    name, names, catalogue = instance.name, instance.names, instance.catalogue
    vials, prices = instance.medications["vial_size"].tolist(), instance.medications["price_per_unit"].tolist()
    no_stock = instance.empty_stock()
    day = instance.week[0]  # The search needs the day only for caps.

    def decide(S: Any, pharmacy: Any, future: np.ndarray) -> np.ndarray:
        if pharmacy.M.tolist() != vials or pharmacy.P.tolist() != prices:
            raise InputError(f"fast_decide was made for instance {name}, which has other vials or prices than these.")
        price = S.eta * S.m * pharmacy.P[S.y] - future
        if not np.abs(price).max(initial=0) <= MAX_PRICE:
            raise InputError("future must hold a finite number for each request. Have the weights run away?")
        permission = np.where(S.tau <= pharmacy.shelf_life[S.y], OPTIONAL, FORBIDDEN)
        permission[S.tau == 0] = REQUIRED

        order = S.y.argsort(kind="stable")  # The search takes the requests by medication.
        work = empty_workspace(len(order), no_stock)
        work.queue["dose"][:-1] = to_grid(S.m[order])
        work.start[1:] = np.bincount(S.y, minlength=len(names)).cumsum()
        problem = empty_problem(work)
        problem.permission[:-1] = permission[order]
        problem.price[:-1] = price[order]
        capacity = int(min(pharmacy.u[S.psi], len(order)))
        with naming_what_is_too_hard(names, problem):
            compiled(solve)(catalogue._replace(penalty=float(pharmacy.penalty)), work, day, problem, capacity)
        return work.make[order.argsort()]

    return decide
