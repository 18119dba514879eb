"""The fast search for the coming days' plan.

Each medication gets its own cheapest schedule. That is the MIP's optimum if no day overflows, no vial stays open
overnight, and no medication has more than SLOTS requests with a choice of days. Otherwise the search is a heuristic,
whose gap is in docs/benchmark.md.
"""

import numpy as np

from pharmlib.basics.compiler import allocating, compiled, inlined
from pharmlib.model.records import Catalogue
from pharmlib.solvers.search.batches import carries_over
from pharmlib.solvers.search.levelling import book, level
from pharmlib.solvers.search.schedule import NO_SLOT, Charges, cheapest_schedule, dose_charge, give_slots, read_schedule
from pharmlib.solvers.several_days.problem import ComingDays

SLOTS = 9
_FEWER_SLOTS = 7  # Where the search is not exact anyway, seven slots plan as well, and are several times quicker.


def solve(catalogue: Catalogue, problem: ComingDays) -> np.ndarray:
    """Per request of the state's queue, the day on which to make it."""
    compiled(_plan_coming_days, lambda: _usual_subsets(catalogue, problem))(catalogue, problem)
    days = np.empty(len(problem.position), np.int64)
    days[problem.position] = problem.windows["day"]
    return days


def _usual_subsets(catalogue: Catalogue, problem: ComingDays) -> float:
    """About how many sets of requests the search prices. With caps, a set's price also depends on the days before."""
    windows = problem.windows
    choices = windows["last"] - windows["first"]
    takes_caps = catalogue.medications["cap_days"][windows["medication"]] > 0
    return float(choices @ np.where(takes_caps, 3**_FEWER_SLOTS, 2 * 2**_FEWER_SLOTS)) / _FEWER_SLOTS


@allocating
def _plan_coming_days(catalogue: Catalogue, problem: ComingDays) -> None:
    days = len(problem.capacity)
    room = np.empty(days, np.int64)
    tolls = np.empty(days, np.float64)
    no_tolls = np.empty(days, np.float64)
    overtime = Charges(no_tolls, room, catalogue.penalty, problem.crowding)
    for day in range(days):
        room[day] = problem.capacity[day]
        no_tolls[day] = 0.0
        tolls[day] = dose_charge(overtime, day, room[day])
    for i in range(len(problem.windows)):
        book(problem, room, i, 1)

    # A charge per dose, the day's toll, stands in for the capacity. Each medication can then be planned alone.
    by_toll = Charges(tolls, room, 0.0, problem.crowding)
    _replan(catalogue, problem, by_toll)
    crowded = False
    for day in range(days):
        crowded |= dose_charge(overtime, day, room[day] + 1) > tolls[day]
    if crowded:
        level(catalogue, problem, overtime, tolls)
        _replan(catalogue, problem, by_toll)  # At the tolls that levelling found, whole batches can move too.
        level(catalogue, problem, overtime, tolls)
        _replan(catalogue, problem, overtime)
        level(catalogue, problem, overtime, tolls)


@allocating
def _replan(catalogue: Catalogue, problem: ComingDays, charges: Charges) -> None:
    """Give each medication in turn its cheapest schedule, with all other doses where they are."""
    in_use = np.empty(len(problem.capacity), np.int64)
    choices = np.empty((len(problem.capacity), 1 << SLOTS), np.int32)
    for j in range(len(problem.batches)):
        windows = problem.windows[problem.start[j] : problem.start[j + 1]]
        price = problem.price[problem.start[j] : problem.start[j + 1]]
        medication = catalogue.medications[j]
        days = undecided = 0
        for i in range(len(windows)):
            days = max(days, windows[i]["last"] + 1)
            undecided += windows[i]["first"] < windows[i]["last"]
        slots = _FEWER_SLOTS if undecided > SLOTS or carries_over(medication, problem.batches[j]) else SLOTS
        batches = problem.batches[j, :days]
        start = 0
        while start < len(windows):
            give_slots(windows, start, slots, in_use[:days])
            if _book_part(problem, charges.room, j, -1):
                cheapest_schedule(medication, catalogue.premiums, windows, price, batches, charges, choices)
                read_schedule(windows, choices[:days])
                _book_part(problem, charges.room, j, 1)
            start = _next_part(windows, start, slots // 2)


@inlined
def _book_part(problem: ComingDays, room: np.ndarray, j: int, sign: int) -> int:
    """Call `book` for each of medication j's requests that has a slot. Returns how many requests that is."""
    count = 0
    for i in range(problem.start[j], problem.start[j + 1]):
        if problem.windows[i]["slot"] != NO_SLOT:
            book(problem, room, i, sign)
            count += 1
    return count


@inlined
def _next_part(windows: np.ndarray, start: int, overlap: int) -> int:
    """A long queue is planned in parts that overlap. Returns the position at which the next part starts."""
    for i in range(start, len(windows)):
        if windows[i]["slot"] == NO_SLOT and windows[i]["first"] < windows[i]["last"]:
            return i - overlap
    return len(windows)
