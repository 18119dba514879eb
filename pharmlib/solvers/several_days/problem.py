"""What `rolling` asks of a solver: the days on which each request may be made, and what each choice costs."""

from typing import NamedTuple

import numpy as np

from pharmlib.basics.compiler import compiled, kernel
from pharmlib.model.costs import added_risk
from pharmlib.model.feasibility import keeps_routine, permission
from pharmlib.model.records import NEVER, OPTIONAL, Catalogue
from pharmlib.model.state import State
from pharmlib.solvers.problem import TIE_BREAK

_LONGEST_WATCH = 28  # days after the last request, during which an open vial is still followed
# A request, with the days on which it can be made.
WINDOW = np.dtype(
    [
        ("medication", "i8"),
        ("dose", "i8"),
        ("first", "i8"),  # the first and last day on which the request can be made
        ("last", "i8"),
        ("needed", "?"),  # whether it has to be made at all
        ("slot", "i8"),  # its bit in the fast search's sets of requests
        ("day", "i8"),  # the day that it has been given
    ],
    align=True,
)
# One medication on one day.
BATCH = np.dtype(
    [
        ("amount", "i8"),  # the doses that are already given to this day
        ("weight", "f8"),  # how much its spillage and caps count
        ("cap_weight", "f8"),  # the weight of the day on which a vial expires that is capped on this day
        ("due_by_expiry", "i8"),  # the doses due from today until such a vial expires. 0 with no sizes to choose
        ("gap", "i8"),  # days to the next open day
        # Only the first day has the fields below. They describe the vials that are open this morning.
        ("expiring", "i8"),  # the amount that does not last until the next open day
        ("lasting", "i8"),  # the amount that lasts longer
        ("until", "i8"),  # its last day
        ("until_weight", "f8"),  # the weight of that day
    ],
    align=True,
)


class ComingDays(NamedTuple):
    """Days are calendar days from today. Medication j has the requests windows[start[j]:start[j + 1]]."""

    windows: np.ndarray  # by medication, and then by first day
    start: np.ndarray
    position: np.ndarray  # per window: where its request is in the state's queue
    price: np.ndarray  # by window and days before its last; infinite where that day is not allowed
    batches: np.ndarray  # by medication and day
    capacity: np.ndarray  # by day
    crowding: np.ndarray  # by day and room left: the chance that new requests need more. No columns without a forecast


def days_to_plan(state: State) -> np.ndarray:
    """The DAY records from today until all requests are due, and the vials that they leave open have expired."""
    cap_days = state.instance.catalogue.medications["cap_days"].max()
    watch = min(max(cap_days, state.stock["days_left"].max()), _LONGEST_WATCH)
    return state.days(int(state.queue["due"].max(initial=0) + watch) + 1)


def coming_days(
    state: State, days: np.ndarray, weights: np.ndarray, surcharge: float = 0.0, same_day_cost: float = 0.0
) -> ComingDays:
    """`weights` says how much spillage counts, by medication and day.

    A dose pays `same_day_cost` on the day of its appointment. Before it is due it pays `surcharge`, except on the
    day that `same_day_cost` moves it to.
    """
    windows = np.zeros(len(state.queue), WINDOW)
    price = np.full((len(windows), min(len(days), days["horizon"].max() + 1)), np.inf)
    queue = state.queue.copy()
    compiled(_fill_windows)(state.instance.catalogue, queue, days, float(surcharge), same_day_cost, windows, price)
    position = np.lexsort((windows["last"], windows["first"], windows["medication"]))
    return ComingDays(
        windows=windows.take(position),
        start=np.searchsorted(state.medication, np.arange(len(state.stock) + 1)),
        position=position,
        price=price[position],
        batches=_batches(state, days, weights),
        capacity=days["capacity"].copy(),
        crowding=np.zeros((len(days), 0)),
    )


def _batches(state: State, days: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The empty batches. A medication's open vials that outlast today count as one, which expires with the first."""
    batches = np.zeros((len(state.stock), len(days)), BATCH)
    batches["weight"] = weights
    batches["gap"] = days["gap"]
    cap_days = state.instance.catalogue.medications["cap_days"]
    remaining, days_left = state.stock["remaining"], state.stock["days_left"]
    if not cap_days.any() and not remaining.any():
        return batches

    def weight_on(day: np.ndarray) -> np.ndarray:
        return np.take_along_axis(batches["weight"], day.clip(max=len(days) - 1), axis=1) * (day < len(days))

    expiry = np.arange(len(days)) + cap_days[:, None]
    has_sizes = state.instance.catalogue.medications["length"] > 1
    if has_sizes.any():
        due = np.zeros(batches.shape, np.int64)
        np.add.at(due, (state.medication, state.queue["due"]), state.queue["dose"] * has_sizes[state.medication])
        batches["due_by_expiry"] = np.take_along_axis(due.cumsum(axis=1), expiry.clip(max=len(days) - 1), axis=1)
    batches["cap_weight"] = weight_on(expiry)
    lasts = (remaining > 0) & (days_left >= days["gap"][0])
    until = np.where(lasts, days_left, NEVER).min(axis=1, keepdims=True)
    today = batches[:, :1]
    today["lasting"] = (remaining * lasts).sum(axis=1, keepdims=True)
    today["expiring"] = (remaining * ~lasts).sum(axis=1, keepdims=True)
    today["until"] = until
    today["until_weight"] = weight_on(until)
    return batches


@kernel
def _fill_windows(
    catalogue: Catalogue,
    queue: np.ndarray,
    days: np.ndarray,
    surcharge: float,
    same_day_cost: float,
    windows: np.ndarray,
    price: np.ndarray,
) -> None:
    """Fill in on which days each request is allowed, and at what price. This changes `queue`, so give it a copy."""
    for i in range(len(queue)):
        request, window = queue[i], windows[i]
        medication = catalogue.medications[request["medication"]]
        last = request["due"]
        window["medication"] = request["medication"]
        window["dose"] = request["dose"]
        window["needed"] = True
        window["first"] = window["last"] = window["day"] = last
        price[i, 0] = same_day_cost if last == request["tau"] else 0.0
        request["tau"] -= last
        for early in range(1, min(last + 1, price.shape[1])):
            request["tau"] += 1
            request["due"] = early
            day = days[last - early]
            if day["open"] and permission(request, medication, day) == OPTIONAL:
                own_surcharge = 0.0 if same_day_cost > 0 and keeps_routine(request, day) else surcharge
                price[i, early] = added_risk(request, medication) + own_surcharge + TIE_BREAK * early
                window["first"] = last - early
