"""What a policy asks of a solver: which doses it may choose from, and at what price."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pharmlib.basics.compiler import compiled
from pharmlib.basics.errors import InputError
from pharmlib.basics.labels import in_order
from pharmlib.model.feasibility import fill_permissions
from pharmlib.model.state import State
from pharmlib.model.workspace import Workspace

# Added to every dose's price, so that among equal optima the one with the fewest doses wins.
TIE_BREAK = 1e-7
MAX_PRICE = 1e15
TIME_LIMIT = 60.0  # seconds that a MIP solver gets for one day
OWN_SOLVERS = ("fast", "pyomo")  # The second is the Pyomo model with HiGHS.
# A request that the fast solver may choose. `best_case` is the least that it and the later items can add to the cost.
ITEM = np.dtype(
    [
        ("dose", "i8"),
        ("price", "f8"),
        ("request", "i8"),
        ("best_case", "f8"),
        ("taken", "i8"),  # Branch and bound keeps its stack in this field and the next two.
        ("total", "i8"),
        ("spent", "f8"),
    ],
    align=True,
)
BEST = np.dtype([("cost", "f8"), ("subset", "i8")], align=True)


class Problem(NamedTuple):
    """One day's choice. The arrays by request have one spare entry at the end, like those of a `Workspace`."""

    permission: np.ndarray  # per request: FORBIDDEN, OPTIONAL or REQUIRED
    price: np.ndarray  # per request: what making it today adds to the objective
    # The fast solver's working space.
    items: np.ndarray
    best: np.ndarray
    extras: np.ndarray  # per medication: how many optional doses it would make with no capacity limit


def empty_problem(work: Workspace) -> Problem:
    room = len(work.queue)
    medications = len(work.stock)
    return Problem(
        permission=np.zeros(room, np.int8),
        price=np.zeros(room),
        items=np.zeros(room, ITEM),
        best=np.zeros(room + medications, BEST),
        extras=np.zeros(medications, np.int64),
    )


def priced_problem(state: State, work: Workspace, prices: ArrayLike) -> Problem:
    """The problem in which every dose that the model allows may be chosen, at these prices."""
    needed = f"prices must hold one finite number for each of the {len(state.queue)} requests"
    prices = in_order(prices, state.queue["id"], "prices", "request")
    try:
        prices = np.asarray(prices, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{needed}.") from None
    if prices.shape != state.queue.shape:
        raise InputError(f"{needed}, but its shape is {prices.shape}.")
    if not np.abs(prices).max(initial=0) <= MAX_PRICE:
        raise InputError(f"{needed}, but one is {prices[np.abs(prices).argmax()]}.")
    problem = empty_problem(work)
    compiled(fill_permissions)(state.instance.catalogue, work, state.day, problem.permission)
    problem.price[:-1] = prices
    return problem
