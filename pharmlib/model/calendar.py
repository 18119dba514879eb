"""The one calendar: which days are closed, and how many doses each open day can take.

On a closed day the capacity is 0, and a dose for that day is due on the open day before. The thesis's `literal`
calendar has no closed days in this sense: its weekends have a capacity of 0 too, but their doses stay due on the day.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pharmlib.basics.errors import InputError, check_number
from pharmlib.basics.labels import by_whole_number
from pharmlib.model.records import DAY, UNLIMITED

if TYPE_CHECKING:
    from pharmlib.model.instance import Instance

CLOSED = -1  # in place of a capacity, since an open day may have a capacity of 0 too
LOOK_AHEAD = 35  # days after the last appointment that a policy may look at, to follow its open vials


@dataclass(frozen=True)
class Calendar:
    """Days are numbered from 0 for a Monday. Each method takes one day or an array of them."""

    week: Sequence[int]  # the capacity of Monday to Sunday, or CLOSED
    horizon: int
    literal: bool = False
    exceptions: Mapping[int, int] = field(default_factory=dict)  # by day, such as a holiday
    # In the thesis's model, overtime can buy any dose on any day. A real pharmacy plans no extra work on a closed day.
    works_ahead_when_closed: bool = True

    @classmethod
    def of(cls, instance: Instance, day_capacity: Any = None, days: int = 7) -> Calendar:
        """The instance's own weeks, or a `day_capacity`: seven numbers from Monday, or one for each of the `days`."""
        capacity = UNLIMITED if instance.capacity is None else instance.capacity
        week = [capacity if weekday in instance.open_days else CLOSED for weekday in range(7)]
        regular = cls(week, instance.horizon, instance.calendar == "literal")
        if day_capacity is None:
            return regular
        given = capacities("day_capacity", day_capacity, days)
        return replace(regular, week=given) if len(given) == 7 else regular.with_days(given)

    def with_days(self, capacity: Sequence[int] | np.ndarray) -> Calendar:
        """This calendar with these capacities for its first days."""
        own = {day: int(each) for day, each in enumerate(capacity) if each != self.week[day % 7]}
        return replace(self, exceptions=own)

    def capacity(self, days: Any) -> Any:
        days = np.asarray(days)
        capacity = np.array(np.take(self.week, days % 7))
        special = np.isin(days, list(self.exceptions))
        capacity[special] = [self.exceptions[day] for day in days[special].tolist()]
        return capacity

    def works(self, days: Any) -> Any:
        """Whether the pharmacy is at work on each day."""
        return self.capacity(days) != CLOSED

    def working_day(self, days: Any, step: int) -> Any:
        """The nearest day of work after each day, for a `step` of 1, or before it, for -1."""
        found = np.asarray(days) + step
        while (closed := ~self.works(found)).any():
            found = found + step * closed
        return found

    def weekdays(self) -> list[int]:
        """The weekdays on which the pharmacy is ever at work."""
        days = np.array([*self.exceptions], dtype=int)
        usual = np.flatnonzero(np.not_equal(self.week, CLOSED))
        return np.union1d(usual, days[self.works(days)] % 7).tolist()

    def days(self, first: int, count: int) -> np.ndarray:
        """The DAY records of so many days from `first`."""
        numbers = first + np.arange(count)
        days = np.zeros(count, DAY)
        days["weekday"] = numbers % 7
        days["capacity"] = self.capacity(numbers).clip(min=0)
        days["open"] = self.literal | self.works(numbers)
        days["gap"] = 1 if self.literal else self.working_day(numbers, 1) - numbers
        days["horizon"] = self.horizon * (days["open"] | self.works_ahead_when_closed)
        return days


def capacities(name: str, given: Any, days: int = 7) -> list[int]:
    """Check the argument of this name, which has a capacity for each weekday or day. Its zeros become CLOSED."""
    given = by_whole_number(given, name)
    if np.ndim(given) != 1 or len(given) not in (7, days):
        by_day = f", or one for each of the {days} days" if days != 7 else ""
        raise InputError(f"{name} needs seven numbers from Monday{by_day}.")
    checked = []
    for day, value in enumerate(given):
        number = UNLIMITED if value is None or value == math.inf else value
        whole = int(number) if isinstance(number, float | np.floating) and float(number).is_integer() else number
        check_number(f"{name} of day {day}", whole, 0, UNLIMITED, whole=True)
        checked.append(int(whole) or CLOSED)
    if max(checked) == CLOSED:
        raise InputError(f"{name} closes every day.")
    return checked
