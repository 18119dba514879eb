"""Following the known requests to their end: on which day a policy makes each, and what that loses."""

import datetime
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

from pharmlib.basics.remarks import warn
from pharmlib.model.patients import Patients
from pharmlib.model.state import Decision, Policy, State
from pharmlib.pharmacy.books import Books
from pharmlib.pharmacy.calendar import Pharmacy, day_number, days_after
from pharmlib.pharmacy.wording import day_name

FOLLOWED_DAYS = 28  # A request that falls due later is left out, unless the horizon is long.
NOT_FOLLOWED = -1


class Course(NamedTuple):
    """What a policy does with the known requests, if none is cancelled and no other arrives."""

    made_on: np.ndarray  # per request of the state's queue: in how many days, or NOT_FOLLOWED
    lost: float  # after today, in spillage and caps
    risked: float  # after today: the expected loss from making early
    looks_ahead: bool  # whether the policy chose today with these days in mind
    overtime_doses: float = 0  # after today


def followed(pharmacy: Pharmacy, state: State) -> np.ndarray:
    """A mask of the requests that fall due within the projection."""
    return state.queue["due"] <= max(FOLLOWED_DAYS, 2 * pharmacy.horizon)


def follow(
    books: Books, state: State, decision: Decision, guide: Policy | np.ndarray, day: np.datetime64, windows: np.ndarray
) -> Course:
    """Go on from today's decision. `guide` is a policy for each later day, or a schedule for the state's queue."""
    waiting = followed(books.pharmacy, state) & ~decision.make
    made_on = np.where(decision.make, 0, NOT_FOLLOWED)
    looks_ahead = isinstance(guide, np.ndarray)
    if not waiting.any():
        return Course(made_on, 0.0, 0.0, looks_ahead)

    position = np.argsort(state.queue["id"])  # by id
    days = count(1)

    def each_day(later: State) -> Decision:
        today = next(days)
        own = position[later.queue["id"]]
        action = later.decision(guide[own] == today if isinstance(guide, np.ndarray) else guide(later))
        made_on[own[action.make]] = today
        return action

    after = state.after(decision)
    left = after.queue[waiting[position[after.queue["id"]]]]
    span = int(state.tau[waiting].max())
    patients = Patients.arriving(left, np.zeros(len(left), int), span)
    costs, *_ = books.run(each_day, patients, days_after(day, 1), windows, after.stock)
    return Course(made_on, costs["lost"], costs["early_loss"], looks_ahead, costs["overtime_doses"])


def load_by_day(pharmacy: Pharmacy, state: State, course: Course, today: datetime.date) -> pd.DataFrame:
    """For each open day that is followed, by days from today: the doses due and planned, and the room for them."""
    due = state.queue["due"][course.made_on != NOT_FOLLOWED]
    length = max(pharmacy.horizon, due.max(initial=0)) + 1
    dates = days_after(np.datetime64(today), range(length))
    days = pharmacy.calendar.days(day_number(today), length)
    days["capacity"][0] = state.day["capacity"]
    load = pd.DataFrame(
        {
            "date": dates,
            "due": np.bincount(due, minlength=length),
            "planned": np.bincount(course.made_on[course.made_on != NOT_FOLLOWED], minlength=length),
            "capacity": None if pharmacy.instance.capacity is None else days["capacity"],
        }
    )
    return load[days["open"]].astype({"capacity": "Int64"})


def warn_of_overflow(load: pd.DataFrame, course: Course) -> None:
    advice = "" if course.looks_ahead else " The policy rolling makes doses early to prevent that, where it can."
    over = load[(load.index > 0) & (load["planned"] > load["capacity"]).fillna(False)]
    for day in over.itertuples():
        doses = f"{day.planned:,} doses are planned, and the capacity is {day.capacity:,}"
        warn(f"{day_name(day.date)} will overflow: {doses}.{advice}")
