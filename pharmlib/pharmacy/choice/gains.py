"""What each early dose gains, in the sheet's own figures, and the rule that it must gain more than it risks.

A *schedule* gives each request of the state's queue its day of making, counted from today.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pharmlib.model.costs import dose_costs, wanted_later
from pharmlib.model.feasibility import keeps_routine
from pharmlib.model.state import Action, Policy, State
from pharmlib.model.vials import draw_stock
from pharmlib.pharmacy.batches import batch_groups, windows_on
from pharmlib.pharmacy.books import Books
from pharmlib.pharmacy.choice.coming_days import followed
from pharmlib.policies.anticipatory import Anticipatory
from pharmlib.policies.named import our_name, same_day_cost_of

CENT = 0.01


class Gain(NamedTuple):
    """What making some doses today saves in spillage and caps, against making them on their due days."""

    today: float
    in_all: float  # over the known requests, with all others made as scheduled
    risk: float  # the expected loss through cancellation that it adds
    fewer_vials: int  # today

    def pays(self, min_saving: float = 0.0, credit: float = 0.0) -> bool:
        return max(self.today, self.in_all) + credit >= self.risk + max(CENT, min_saving)


class Gains:
    """`routine` marks the doses that the policy would rather make today than on the day of their appointment."""

    def __init__(self, books: Books, state: State, windows: np.ndarray, policy: Policy) -> None:
        forecast = policy if isinstance(policy, Anticipatory) else None
        self.books = books
        self.policy = policy
        self.state = state
        self.windows = windows[state.queue["id"]]
        self.crowding = forecast.pose(state).crowding if forecast else None
        self.reuse = forecast.reuse(state) if forecast else np.zeros(len(state.stock))
        self.due = state.queue["due"].astype(int)
        self.must = state.must
        self.same_day_cost = same_day_cost_of(policy)
        works_ahead = self.same_day_cost > 0 or our_name(policy) == "day-ahead"
        self.routine = np.array([works_ahead and keeps_routine(each, state.day) for each in state.queue], bool)
        self.days = state.days(int(state.tau[followed(books.pharmacy, state)].max(initial=0)) + 1)

    def of(self, doses: list[int], schedule: np.ndarray, days: int | None = None) -> Gain:
        """The gain of these doses of one medication, over all followed days or over the first so many."""
        at = int(self.state.medication[doses[0]])
        early, on_time = schedule.copy(), schedule.copy()
        early[doses] = 0
        on_time[doses] = self.due[doses]
        with_them, vials = self._losses(at, early, self.days[:days])
        without, vials_without = self._losses(at, on_time, self.days[:days])
        saved = without - with_them
        return Gain(saved[0], saved.sum(), sum(self.risk(i, self.due[i]) for i in doses), vials_without - vials)

    def min_saving(self, doses: list[int]) -> float:
        """What these doses must gain. A same_day_cost and a min_saving never fall on one dose, as they would cancel."""
        is_exempt = self.same_day_cost > 0 and self.routine[doses].all()
        return 0.0 if is_exempt else self.books.pharmacy.settings.min_saving

    def pays(self, doses: list[int], gain: Gain) -> bool:
        """Whether the gain of these doses, with the same_day_cost that they avoid, outweighs their risk."""
        return gain.pays(self.min_saving(doses), self.same_day_cost * self.routine[doses].sum())

    def has_batch_anyway(self, j: int) -> bool:
        """Whether medication j has a dose that is due today, or an open vial that expires tonight."""
        stock = self.state.stock[j]
        expiring = (stock["remaining"] > 0) & (stock["days_left"] < self.state.day["gap"])
        return bool(expiring.any() or self.must[self.state.medication == j].any())

    def risk(self, i: int, days_early: int) -> float:
        """The early loss of request i today, less that of making it so many days later."""
        request = self.state.queue[i].copy()
        medication = self.state.instance.catalogue.medications[request["medication"]]
        today = dose_costs(request, medication)[1]
        request["tau"] -= days_early
        return (today - dose_costs(request, medication)[1]) * self.books.real_share[request["medication"]]

    def _losses(self, j: int, schedule: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, int]:
        """Medication j's spillage and caps on each day, and the number of vials that it opens today."""
        medication = self.state.instance.catalogue.medications[j]
        stock = self.state.stock[j].copy()
        own = np.flatnonzero(self.state.medication == j)
        requests = self.state.queue[own]
        losses = np.zeros(len(days))
        vials_today = 0
        for k, day in enumerate(days):
            doses = own[schedule[own] == k]
            if not len(doses) and not stock["remaining"].any():
                continue
            wanted = 0
            if medication["cap_days"]:
                requests["due"] = self.due[own] - k
                wanted = wanted_later(medication, requests, schedule[own] <= k)
            windows = windows_on(self.windows[doses], self.state.tau[doses].astype(int) - k)
            for batch in batch_groups(windows, medication["cap_days"] > 0):
                total = int(self.state.queue["dose"][doses[batch]].sum())
                supply = self.books.supply(j, total, stock, day["gap"], wanted, self.reuse[j])
                draw_stock(medication, stock, total, supply.opened, supply.cap, day["gap"])
                losses[k] += supply.loss
                vials_today += supply.vials * (k == 0)
        return losses, vials_today

    def prevents_overflow(self, i: int, schedule: np.ndarray) -> bool:
        """Whether today has room for request i, and the later days would overflow by one more if it waited."""
        if self.books.pharmacy.instance.capacity is None or self._is_overfull(schedule):
            return False
        later = schedule > 0
        return self._least_overflow(later | (np.arange(len(later)) == i)) > self._least_overflow(later)

    def _is_overfull(self, schedule: np.ndarray) -> bool:
        return (schedule == 0).sum() > self.state.day["capacity"]

    def _least_overflow(self, later: np.ndarray) -> int:
        """Filling each day with the doses that are due first gives the least overflow that any schedule can have."""
        queue = self.state.queue
        keeps = queue["keeps"]
        reach = np.minimum(self.state.day["horizon"], keeps)
        reach *= self.state.instance.table["make_ahead"].to_numpy()[self.state.medication]
        first = np.minimum(queue["tau"] - reach, self.due)
        waiting = np.flatnonzero(later)[np.argsort(self.due[later], kind="stable")]
        overflow = 0
        for k in range(1, len(self.days)):
            made = np.flatnonzero(first[waiting] <= k)[: self.days[k]["capacity"]]
            waiting = np.delete(waiting, made)
            overflow += int((self.due[waiting] == k).sum())
            waiting = waiting[self.due[waiting] > k]
        return overflow

    def expected_overtime(self, i: int, schedule: np.ndarray) -> float:
        """What request i is expected to cost on its due day, by taking the place of one that has yet to be ordered."""
        due = self.due[i]
        if self.crowding is None or due >= len(self.days) or self._is_overfull(schedule):
            return 0.0
        room_left = self.days[due]["capacity"] - (schedule == due).sum() - 1
        chance = 1.0 if room_left < 0 else self.crowding[due, room_left : room_left + 1].sum()
        return self.state.instance.penalty * chance

    def worth_making(self, schedule: np.ndarray) -> np.ndarray:
        """Of the doses that the schedule makes today, those that are due, make room, or gain more than they risk.

        Without a due dose or a vial that expires tonight, a batch can move to a later day at no loss. So only the need
        for room, or a dose that keeps the routine, justifies it. That is also why a rerun makes nothing more, once the
        plan has been followed.
        """
        state = self.state
        schedule = schedule.copy()
        for_their_gain: dict[int, list[int]] = {}
        for i in np.flatnonzero((schedule == 0) & ~self.must)[::-1].tolist():  # The latest appointment goes first.
            at = int(state.medication[i])
            gain = self.of([i], schedule)
            with_room = gain._replace(today=0.0, in_all=gain.in_all + self.expected_overtime(i, schedule))
            if self.prevents_overflow(i, schedule) or (with_room.in_all > gain.in_all and self.pays([i], with_room)):
                continue
            for_routine = (self.routine & (schedule == 0) & (state.medication == at)).any()
            if self.pays([i], gain) and (for_routine or self.has_batch_anyway(at)):
                for_their_gain.setdefault(at, []).append(i)
            else:
                schedule[i] = self.due[i]
        for doses in for_their_gain.values():  # Doses that only save together must outweigh all their risks together.
            if len(doses) > 1 and not self.pays(doses, self.of(doses, schedule)):
                for i in doses:
                    schedule[i] = 0 if self.prevents_overflow(i, schedule) else self.due[i]
        return schedule == 0


def justified(gains: Gains, solve: Callable[[State], tuple[np.ndarray, Action]]) -> tuple[np.ndarray, Action]:
    """Solve again without the early doses that are not worth making, until none is left.

    A policy has an objective of its own, with a discount and without times of day, so the sheet's figures can differ.
    """
    state = gains.state
    while True:
        schedule, action = solve(state)
        worth_making = gains.worth_making(schedule)
        if (worth_making == (schedule == 0)).all():
            return schedule, action
        state = state.only(worth_making)
