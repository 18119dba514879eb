"""The model as Python code sees it: a state, a decision, and what follows from the two."""

from __future__ import annotations

from calendar import day_name
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pharmlib.basics.compiler import compiled
from pharmlib.basics.display import ShownAsTable
from pharmlib.basics.errors import InputError, check_choice, check_number
from pharmlib.basics.labels import as_name, in_order
from pharmlib.model.costs import LEDGER, TOTALS, settle_day
from pharmlib.model.decision import Action, Decision, DecisionWithMixes, enter, mixes_of, vials_of
from pharmlib.model.feasibility import fill_permissions
from pharmlib.model.instance import Instance, as_instance
from pharmlib.model.medications import GRID, to_grid
from pharmlib.model.patients import make_requests, probabilities, seen_risk
from pharmlib.model.records import (
    FORBIDDEN,
    NEVER,
    OPEN_VIAL,
    REQUIRED,
    UNLIMITED,
    check_days,
    check_requests,
    check_stock,
)
from pharmlib.model.workspace import Workspace, empty_workspace

Policy = Callable[["State"], Action]


def stock_of(instance: Instance, medication: ArrayLike, remaining: ArrayLike, days_left: ArrayLike) -> np.ndarray:
    """Arrange open vials (a position in `instance.names`, units left, days until its last day) as a state's stock."""
    medication = np.asarray(medication, int)
    remaining = to_grid(remaining)
    days_left = np.asarray(days_left, int)
    largest = np.array([sizes[-1][0] for sizes in instance.sizes])[medication]
    if ((remaining < 0) | (remaining > largest) | (days_left < 0)).any():
        raise InputError("An open vial must not be expired, nor hold more than its medication's largest size.")
    order = np.lexsort((days_left, medication))
    rows = medication[order]
    slots = np.arange(len(rows)) - np.searchsorted(rows, rows)
    stock = np.zeros((len(instance.names), slots.max(initial=0) + 1), OPEN_VIAL)
    stock["remaining"][rows, slots] = remaining[order]
    stock["days_left"][rows, slots] = days_left[order]
    return stock


def _copy(records: np.ndarray) -> np.ndarray:
    """The same as `records.copy()`, but several times as quick, since NumPy copies records field by field."""
    return np.ndarray(records.shape, records.dtype, bytearray(records.tobytes()))


@dataclass(eq=False, repr=False)
class State(ShownAsTable):
    """What the pharmacy knows this morning. A policy returns one boolean per request of `queue`, or a `Decision`.

    instance: the pharmacy.
    queue: the open requests, by medication and then by arrival. `frame()` is the plain table, and `medication`, `dose`,
        `tau`, `eta`, `value`, `must` and `may` are its columns. `queue["id"]` is each request's original position.
    day: today's weekday, capacity, horizon, gap to the next open day, and whether it is open.
    stock: per medication, its open vials: what is `remaining`, in steps of 0.0001, and their `days_left`.
    ahead: the days from tomorrow on, like `day`. Without them, and beyond them, weeks are regular.
    """

    instance: Instance
    queue: np.ndarray
    day: np.void
    stock: np.ndarray
    ahead: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.instance = as_instance(self.instance)
        check_requests(self.queue, len(self.instance.names))
        check_stock(self.stock, len(self.instance.names))
        check_days(np.asarray(self.day).reshape(-1))
        if self.ahead is not None:
            check_days(self.ahead)
        self.queue = self.queue[np.argsort(self.queue["medication"], kind="stable")]
        self.queue["nights"] = NEVER  # A state holds nothing of the future.
        self.day = self.day.copy()
        self.stock = self.stock.copy()

    @classmethod
    def _from_kernels(cls, instance: Instance, queue: np.ndarray, days: np.ndarray, stock: np.ndarray) -> State:
        """A state on the first of these days. The arrays are not checked, as that would take as long as a decision."""
        state = object.__new__(cls)
        state.instance = instance
        state.queue = _copy(queue)
        state.queue["nights"] = NEVER
        state.day = _copy(days[:1])[0]
        state.stock = _copy(stock)
        state.ahead = days[1:]
        state.ahead.flags.writeable = False  # It is a view of the run's own calendar.
        return state

    @classmethod
    def of(
        cls,
        instance: Instance | str,
        requests: Sequence[tuple[str, float, int]],
        weekday: int = 0,
        open_vials: Sequence[tuple[str, float, int]] = (),
    ) -> State:
        """A state from (medication, dose, tau) requests and (medication, remaining, days left) open vials.

        `weekday` counts from 0 for Monday.

        >>> state = State.of("toy", [("1", 250, 0), ("1", 150, 1)])
        >>> state.may.tolist()  # Medication 1 does not keep overnight.
        [True, False]
        >>> round(state.costs(state.must)["spillage"], 2)  # 50 units are left, at 3.644 each.
        182.2
        """
        instance = as_instance(instance)
        check_number("weekday", weekday, 0, 6, whole=True)

        def columns(rows: Sequence[tuple[str, float, int]]) -> tuple[list[int], list[float], list[int]]:
            names = [as_name(row[0]) for row in rows]
            for name in names:
                check_choice("medication", name, instance.names)
            return [instance.names.index(name) for name in names], [row[1] for row in rows], [row[2] for row in rows]

        medication, dose, tau = columns(requests)
        eta = seen_risk(instance.table["disposal_probability"].to_numpy()[medication], instance)
        queue = make_requests(medication, dose, tau, eta)
        return cls(instance, queue, instance.week[weekday], stock_of(instance, *columns(open_vials)))

    @property
    def medication(self) -> np.ndarray:
        """Each request's position in `instance.names`."""
        return self.queue["medication"]

    @property
    def dose(self) -> np.ndarray:
        return self.queue["dose"] / GRID

    @property
    def tau(self) -> np.ndarray:
        """Calendar days to each appointment."""
        return self.queue["tau"]

    @property
    def eta(self) -> np.ndarray:
        """Each request's chance of cancellation per night, as a policy sees it. That includes the `stopped_share`."""
        return self.queue["eta"]

    @property
    def value(self) -> np.ndarray:
        """R: what each dose is worth, in euros."""
        return self.queue["dose"] * self.instance.catalogue.medications["price"][self.medication]

    @property
    def permissions(self) -> np.ndarray:
        """Per request: FORBIDDEN, OPTIONAL or REQUIRED."""
        permissions = np.empty(len(self.queue), np.int8)
        compiled(fill_permissions)(self.instance.catalogue, self.workspace(), self.day, permissions)
        return permissions

    @property
    def must(self) -> np.ndarray:
        """Which requests have to be made today."""
        return self.permissions == REQUIRED

    @property
    def may(self) -> np.ndarray:
        """Which requests can be made today, including those that must."""
        return self.permissions != FORBIDDEN

    def days(self, count: int) -> np.ndarray:
        """The DAY records of `count` days from today. Beyond those in `ahead`, weeks are regular."""
        days = self.instance.week.take(self.day["weekday"] + np.arange(count), mode="wrap")
        days[0] = self.day
        if self.ahead is not None:
            days[1 : 1 + len(self.ahead)] = self.ahead[: count - 1]
        return days

    def frame(self) -> pd.DataFrame:
        """The queue as a table."""
        names = np.array(self.instance.names)[self.medication]
        columns = {column: getattr(self, column) for column in ("dose", "tau", "eta", "value", "must", "may")}
        return pd.DataFrame({"medication": names, **columns}, index=pd.Index(self.queue["id"], name="request"))

    def _overview(self) -> tuple[str, pd.DataFrame]:
        capacity = "no capacity limit" if self.day["capacity"] == UNLIMITED else f"capacity {self.day['capacity']}"
        line = (
            f"A {day_name[self.day['weekday']]} with {capacity}: {len(self.queue):,} requests, {self.must.sum():,} due"
        )
        return f"{line}, {np.count_nonzero(self.stock['remaining'])} open vials.", self.frame()

    def actions(self) -> Iterator[np.ndarray]:
        """Every feasible choice of doses."""
        for make in product(*({must, may} for must, may in zip(self.must, self.may, strict=True))):
            yield np.array(make, dtype=bool)

    def only(self, allowed: ArrayLike) -> State:
        """This state, in which a request may be made early only if it is `allowed`. What is due stays due."""
        allowed = in_order(allowed, self.queue["id"], "allowed", "request")
        barred = ~np.asarray(allowed, dtype=bool) & self.may & ~self.must
        return self._with("keeps", np.where(barred, self.tau - 1, self.queue["keeps"]))

    def with_eta(self, eta: ArrayLike) -> State:
        """This state, with `eta` as each request's chance of cancellation per night."""
        return self._with("eta", probabilities(in_order(eta, self.queue["id"], "eta", "request")))

    def _with(self, field: str, values: np.ndarray) -> State:
        state = copy(self)
        state.queue = _copy(self.queue)
        state.day = self.day.copy()
        state.stock = _copy(self.stock)
        state.queue[field] = values
        return state

    def workspace(self) -> Workspace:
        """A working copy for the kernels."""
        work = empty_workspace(len(self.queue), self.stock)
        work.queue[:-1] = self.queue
        work.start[1:] = np.bincount(self.medication, minlength=len(self.stock)).cumsum()
        return work

    def decision(self, action: Action, cap_multiple: float = 1.0) -> Decision:
        """Check an action and choose its vials, capping a leftover worth over `cap_multiple` caps."""
        check_number("cap_multiple", cap_multiple, 1)
        return with_vials(self, action, capped_loss=1 - 1 / cap_multiple)

    def settle(self, action: Action) -> tuple[dict[str, float], np.ndarray, State]:
        """Returns `costs(action)`, the LEDGER columns by medication, and `after(action)`, from a single pass."""
        work = self.workspace()
        enter(action, self.instance, work, self.day)
        today = np.zeros(len(LEDGER))
        by_medication = np.zeros((len(self.stock), len(LEDGER)))
        compiled(settle_day)(self.instance.catalogue, work, self.day, 0.0, today, by_medication)  # η holds the stops.

        costs = dict(zip(LEDGER, today.tolist(), strict=True))
        del costs["administered"], costs["discarded"]  # They depend on the future.
        for total, parts in TOTALS.items():
            costs[total] = sum(costs[part] for part in parts)
        later = self.days(2)[1:] if self.ahead is None or not len(self.ahead) else self.ahead
        after = State._from_kernels(self.instance, work.waiting[: work.waiting_start[-1]], later, work.stock)
        return costs, by_medication, after

    def costs(self, action: Action) -> dict[str, float]:
        """The cost parts and totals of this `action` today, in euros. Expected losses go by this state's `eta`."""
        return self.settle(action)[0]

    def after(self, action: Action) -> State:
        """The post-decision state of this `action`: tomorrow, before cancellations and arrivals."""
        return self.settle(action)[2]

    def vials(self, action: Action) -> pd.DataFrame:
        """The new vials that this `action` opens: medication, size and count."""
        opened = self.decision(action).opened.tolist()
        rows = []
        for j, name in enumerate(self.instance.names):
            for size, count in sorted(vials_of(action, self.instance, j, opened[j]).items(), reverse=True):
                rows.append((name, size / GRID, count))
        return pd.DataFrame(rows, columns=["medication", "size", "count"])


def with_vials(state: State, action: Action, capped_loss: float = 0.0, reuse: ArrayLike = 0.0) -> Decision:
    """Check an action, and choose its vials if it has none. `vials.choose_supply` explains the two numbers."""
    work = state.workspace()
    work.reuse[:] = reuse
    enter(action, state.instance, work, state.day, capped_loss)
    return DecisionWithMixes.of(Decision(work.make[:-1], work.opened, work.cap), mixes_of(action))
