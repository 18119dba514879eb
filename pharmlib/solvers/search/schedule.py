"""One medication's cheapest schedule over several days: a dynamic programme over which requests are already made.

A request that has a choice of days holds a *slot* from its first day to its last. A set of requests is then a number,
with a bit per slot, and a day with n slots in use takes 3^n steps. `rolling` and the hindsight bound both use this.

A *past* is a way of having made a set of requests by the end of a day. Only each set's cheapest past is kept. That is
exact unless vials stay open overnight, since a dearer past may leave a more useful vial.
"""

from typing import NamedTuple

import numpy as np

from pharmlib.basics.compiler import allocating, inlined, kernel
from pharmlib.solvers.search.batches import OpenVial, carries_over, first_vial, make_batch

NO_SLOT = -1
MOST_SLOTS = 16
# The cost of a set's cheapest past, and the OpenVial that this past leaves.
_PAST = np.dtype(
    [("cost", "f8"), ("held", "i8"), ("until", "i8"), ("weight", "f8"), ("wanted", "i8"), ("made", "i8")], align=True
)


class Charges(NamedTuple):
    """What the days charge for the number of doses: a `toll` for each, and the penalty for each beyond their `room`."""

    toll: np.ndarray
    room: np.ndarray
    penalty: float
    crowding: np.ndarray  # by day and the room that a dose would leave: the chance that new requests need more


class _Options(NamedTuple):
    """For each set of requests that could be made on one day: its cost, its total amount and its number of doses."""

    cost: np.ndarray
    amount: np.ndarray
    doses: np.ndarray


class _Day(NamedTuple):
    number: int
    batch: np.void
    reachable: int  # the set of open requests that may have been made before today
    allowed: int  # the set that may be made today
    due: int  # the set that must be made by today
    ending: int  # the set whose last day is today
    linked: bool  # whether an open vial links this day to others


@inlined
def dose_charge(charges: Charges, day: int, room: int) -> float:
    """The expected overtime of one more dose on a day that has this much room."""
    if room > charges.crowding.shape[1]:
        return 0.0
    return charges.penalty * (charges.crowding[day, room - 1] if room > 0 else 1.0)


@kernel
def give_slots(windows: np.ndarray, start: int, slots: int, in_use: np.ndarray) -> None:
    """From position `start` on, give a slot to each request that has a choice of days, until the slots run out.

    `in_use` is filled with the set of slots that is taken on each day.
    """
    for day in range(len(in_use)):
        in_use[day] = 0
    for i in range(len(windows)):
        window = windows[i]
        window["slot"] = NO_SLOT
        if i < start or (window["needed"] and window["first"] == window["last"]):
            continue
        taken = 0
        for day in range(window["first"], window["last"] + 1):
            taken |= in_use[day]
        slot = 0
        while taken >> slot & 1:
            slot += 1
        if slot < slots:
            window["slot"] = slot
            for day in range(window["first"], window["last"] + 1):
                in_use[day] |= 1 << slot


@allocating
def cheapest_schedule(
    medication: np.void,
    premiums: np.ndarray,
    windows: np.ndarray,
    price: np.ndarray,
    batches: np.ndarray,
    charges: Charges,
    choices: np.ndarray,
) -> float:
    """The least cost of adding the requests that have a slot to the batches. `windows` are in order of first day.

    price[i, n] is what request i costs n days before its last, or infinity if that day is not allowed.
    choices[day, made] is filled with the set to make on that day, in the cheapest past of the set `made`.
    A caller who needs only the cost may give `choices` a single row.
    """
    sets = choices.shape[1]
    pasts = np.empty(sets, _PAST)
    after = np.empty(sets, _PAST)
    options = _Options(np.empty(sets, np.float64), np.empty(sets, np.int64), np.empty(sets, np.int64))
    holder = np.empty(MOST_SLOTS, np.int64)  # by slot: the request
    overtime = np.empty(MOST_SLOTS + 1, np.float64)  # by the number of doses
    linked = carries_over(medication, batches)
    _remember(pasts[0], 0.0, first_vial(batches))
    reachable = 0  # the open requests that may have been made before today
    active = 0
    arrived = 0
    for day in range(len(batches)):
        while arrived < len(windows) and windows[arrived]["first"] <= day:
            slot = windows[arrived]["slot"]
            if slot != NO_SLOT:
                holder[slot] = arrived
                active |= 1 << slot
            arrived += 1

        allowed, due, ending = _list_options(windows, price, holder, active, day, charges.toll[day], options)
        _add_overtime(charges, day, allowed, overtime, options)
        today = _Day(day, batches[day], reachable, allowed, due, ending, linked)
        _add_day(medication, premiums, today, options, pasts, after, choices[day % len(choices)])
        pasts, after = after, pasts
        reachable = (reachable | allowed) & ~ending
        active &= ~ending
    return pasts[0]["cost"]


@inlined
def _remember(past: np.void, cost: float, vial: OpenVial) -> None:
    past["cost"] = cost
    past["held"] = vial.held
    past["until"] = vial.until
    past["weight"] = vial.weight
    past["wanted"] = vial.wanted
    past["made"] = vial.made


@inlined
def _vial_of(past: np.void) -> OpenVial:
    return OpenVial(past["held"], past["until"], past["weight"], past["wanted"], past["made"])


@inlined
def _next_subset(subset: int, of: int) -> int:
    """Counts down through the subsets of a set, from the whole to the empty one, and then gives -1."""
    return (subset - 1) & of if subset else -1


@kernel
def _list_options(
    windows: np.ndarray, price: np.ndarray, holder: np.ndarray, active: int, day: int, toll: float, options: _Options
) -> tuple[int, int, int]:
    """Fill in each set that may be made today. Returns the requests that are allowed, due, and on their last day."""
    costs, amounts, doses = options
    costs[0] = 0.0
    amounts[0] = doses[0] = 0
    allowed = due = ending = 0
    slot = 0
    while active >> slot:
        bit = 1 << slot
        if active & bit:
            window = windows[holder[slot]]
            if window["last"] == day:
                ending |= bit
                due |= bit if window["needed"] else 0
            own_price = price[holder[slot], window["last"] - day] + toll
            if own_price < np.inf:
                dose = window["dose"]
                others = allowed
                while others >= 0:
                    costs[others | bit] = costs[others] + own_price
                    amounts[others | bit] = amounts[others] + dose
                    doses[others | bit] = doses[others] + 1
                    others = _next_subset(others, allowed)
                allowed |= bit
        slot += 1
    return allowed, due, ending


@kernel
def _add_overtime(charges: Charges, day: int, allowed: int, overtime: np.ndarray, options: _Options) -> None:
    overtime[0] = 0.0
    for doses in range(options.doses[allowed]):
        overtime[doses + 1] = overtime[doses] + dose_charge(charges, day, charges.room[day] - doses)
    option = allowed
    while option >= 0:
        options.cost[option] += overtime[options.doses[option]]
        option = _next_subset(option, allowed)


@kernel
def _add_day(
    medication: np.void,
    premiums: np.ndarray,
    day: _Day,
    options: _Options,
    pasts: np.ndarray,
    after: np.ndarray,
    choice: np.ndarray,
) -> None:
    """Extend each past by every set that can be made today, which includes what is due and not yet made."""
    costs, amounts, _ = options
    vial = _vial_of(pasts[0])
    left = vial
    option = -1 if day.linked else day.allowed
    while option >= 0:  # Without open vials, a set's spillage is the same after every past, so it is priced once.
        vials, left = make_batch(medication, premiums, day.batch, day.number, vial, amounts[option])
        costs[option] += vials
        option = _next_subset(option, day.allowed)

    staying = (day.reachable | day.allowed) & ~day.ending
    cheapest = after["cost"]
    made = staying
    while made >= 0:
        cheapest[made] = np.inf
        made = _next_subset(made, staying)

    made = day.reachable
    while made >= 0:
        past = pasts[made]
        spent = past["cost"]
        vial = _vial_of(past)
        free = day.allowed & ~(made | day.due)
        extra = free
        while extra >= 0:
            option = extra | (day.due & ~made)
            cost = spent + costs[option]
            if day.linked:
                vials, left = make_batch(medication, premiums, day.batch, day.number, vial, amounts[option])
                cost += vials
            result = (made | option) & staying
            if cost < cheapest[result]:
                _remember(after[result], cost, left)
                choice[result] = option
            extra = _next_subset(extra, free)
        made = _next_subset(made, day.reachable)


@kernel
def read_schedule(windows: np.ndarray, choices: np.ndarray) -> None:
    """Give each request that has a slot its day, from `cheapest_schedule`'s `choices`. Each must be `needed`."""
    made = 0
    for day in range(len(choices) - 1, -1, -1):
        today = choices[day, made]
        for i in range(len(windows)):
            window = windows[i]
            if window["slot"] != NO_SLOT and window["first"] <= day <= window["last"]:
                bit = 1 << window["slot"]
                if window["last"] == day:
                    made |= bit
                if today & bit:
                    window["day"] = day
        made &= ~today
