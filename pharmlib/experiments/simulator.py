"""The one simulator: a policy meets given patients, day by day."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from pharmlib.basics.compiler import compiled, kernel
from pharmlib.basics.errors import InputError, SolverFailed
from pharmlib.experiments.memory import after_reset
from pharmlib.loading.instances import load_instance
from pharmlib.model.calendar import Calendar
from pharmlib.model.costs import LEDGER, settle_day
from pharmlib.model.decision import Action, enter
from pharmlib.model.feasibility import FEASIBLE, InfeasibleAction, refuse_infeasible, violation
from pharmlib.model.instance import Instance
from pharmlib.model.patient_table import as_patients
from pharmlib.model.patients import Patients, seen_risk
from pharmlib.model.records import DAY, NEVER, Catalogue, check_days, check_stock
from pharmlib.model.state import Policy, State
from pharmlib.model.transition import begin_day
from pharmlib.model.workspace import Workspace, empty_workspace
from pharmlib.policies.named import as_policy, looks_at_risk
from pharmlib.policies.one_day import OneDayPolicy, Rule, pose
from pharmlib.policies.rolling import Rolling
from pharmlib.solvers.problem import Problem, empty_problem
from pharmlib.solvers.search.one_day import naming_what_is_too_hard, solve

_DAYS_PER_CALL = 1000  # Ctrl-C is only noticed between calls to compiled code.


class Ledger(NamedTuple):
    """One run's LEDGER columns, in euros or doses: `by_day` has a row per day, and `by_medication` per medication."""

    by_day: np.ndarray
    by_medication: np.ndarray


class Simulator:
    """A run from an empty queue, one step at a time: `morning()`, then `carry_out(action)`, and so on.

    `patients` are `Patients`, or a table as `simulate` takes it, which runs to its last appointment. The weeks are the
    instance's own, and no vial is open at first. For other days, use `simulate` with a `day_capacity`.

    The other arguments are for pharmlib's own runs, whose `Patients` already have their deadlines on these `days`.
    `stock` has the open vials of the first morning, and `beyond` the days after the run, for a policy that looks ahead.
    """

    def __init__(
        self,
        instance: Instance | str,
        patients: Patients | pd.DataFrame,
        days: np.ndarray | None = None,
        stock: np.ndarray | None = None,
        *,
        beyond: np.ndarray | None = None,
        _believed: np.ndarray | None = None,  # by request id: the η that a policy sees
    ) -> None:
        instance = load_instance(instance)
        medications = len(instance.names)
        self.instance = instance
        self._stopped_share = float(instance.stopped_share)
        self._believed = _believed
        if days is None:
            patients, self._believed, _ = as_patients(patients, instance)
            days = Calendar.of(instance).days(0, len(patients.first) - 1)
        elif not isinstance(patients, Patients):
            raise InputError("For a table of patients on other days, use simulate with a day_capacity.")
        patients.check(medications)
        check_days(days)
        self.patients = patients
        self.days = days
        if len(self.days) >= len(patients.first):
            raise InputError("The calendar is longer than the patients' run.")
        self._calendar = self.days if beyond is None else np.concatenate([self.days, beyond], dtype=DAY)
        stock = instance.empty_stock() if stock is None else stock
        check_stock(stock, medications)
        self._first_stock = stock.copy()
        self._room = patients.longest_queue()
        self.restart()

    def restart(self) -> Simulator:
        """Go back to the first morning with a new ledger, to try another policy on the same patients."""
        columns = len(LEDGER)
        self.ledger = Ledger(np.zeros((len(self.days), columns)), np.zeros((len(self._first_stock), columns)))
        self.today = 0
        self._work = empty_workspace(self._room, self._first_stock)
        self._problem = empty_problem(self._work)
        self._begun = False
        return self

    def morning(self) -> State:
        """Today's state, after the night's cancellations and the day's arrivals."""
        work = self._begin()
        queue = work.queue[: work.start[-1]]
        state = State._from_kernels(self.instance, queue, self._calendar[self.today :], work.stock)
        if self._believed is not None:
            return state.with_eta(self._believed[queue["id"]])
        return state.with_eta(seen_risk(state.eta, self.instance)) if self._stopped_share else state

    def withdraw(self, which: np.ndarray | list[int]) -> State:
        """Take requests out of today's queue, unmade and at no cost. `which` indexes the morning's queue."""
        work = self._begin()
        staying = np.ones(work.start[-1], bool)
        staying[which if np.size(which) else []] = False
        queue = work.queue[: len(staying)][staying]
        work.queue[: len(queue)] = queue
        work.start[1:] = np.bincount(queue["medication"], minlength=len(work.stock)).cumsum()
        return self.morning()

    def carry_out(self, action: Action) -> None:
        """Book today's action, and go on to tomorrow. Raises InfeasibleAction if it breaks a rule."""
        work = self._begin()
        day = self.days[self.today]
        with self._blaming():
            enter(action, self.instance, work, day)
        by_day, by_medication = self.ledger
        compiled(settle_day)(self.instance.catalogue, work, day, self._stopped_share, by_day[self.today], by_medication)
        self.today += 1
        self._begun = False

    def step(self, policy: Policy | str) -> np.ndarray:
        """As `carry_out(policy(morning()))`, but quicker for a named policy. Returns the ids of the requests made."""
        work = self._begin()
        self.follow(policy, self.today + 1)
        requests = work.start[-1]
        return work.queue["id"][:requests][work.make[:requests]]

    def waiting(self) -> np.ndarray:
        """The records of the requests that the last decision left, as in the queue of `State.after`."""
        requests = self._work.waiting[: self._work.waiting_start[-1]].copy()
        requests["nights"] = NEVER
        return requests

    def finish(self, policy: Policy | str, progress: bool = False) -> Ledger:
        """Follow a policy for the rest of the run. On the first morning, its reset() is called if it has one."""
        with after_reset([policy] if self.today == 0 else []):
            return self.follow(policy, len(self.days), progress)

    def follow(self, policy: Policy | str, last: int, progress: bool = False) -> Ledger:
        """Follow a `policy` until the morning of day `last`."""
        decide = as_policy(policy, self.instance)
        # The compiled loop knows only the η at which costs are booked.
        needs_own_eta = (self._believed is not None or self._stopped_share > 0) and looks_at_risk(decide)
        with self._blaming(getattr(decide, "__name__", None)):
            if isinstance(decide, OneDayPolicy) and decide.runs_compiled and not needs_own_eta:
                self._follow_compiled(decide, last)
            choose = decide.action if isinstance(decide, Rolling) else decide
            days = range(self.today, last)
            for _ in tqdm(days, delay=2, leave=False, unit="day") if progress else days:
                self.carry_out(choose(self.morning()))
        return self.ledger

    @contextmanager
    def _blaming(self, policy: str | None = None) -> Iterator[None]:
        try:
            yield
        except (InfeasibleAction, SolverFailed) as error:
            error.policy = policy
            error.day = self.today
            if isinstance(error, SolverFailed):
                error.state = self.morning()
            raise

    def _begin(self) -> Workspace:
        if self.today >= len(self.days):
            raise InputError(f"The run's {len(self.days)} days are over.")
        if not self._begun:
            compiled(begin_day)(self._work, self.patients.on(self.today))
            self._begun = True
        return self._work

    def _follow_compiled(self, policy: OneDayPolicy, last: int) -> None:
        """The days up to `last`, in compiled code."""
        policy.check_fits(self.instance)
        arguments = (policy.rule, self.instance.catalogue, self._work, self._problem, self.patients, self.days)
        books = (self._stopped_share, self.ledger)
        while self.today < last:
            until = min(self.today + _DAYS_PER_CALL, last)
            with naming_what_is_too_hard(self.instance.names, self._problem):
                self.today, *broken = compiled(_simulate_days)(*arguments, *books, self.today, until, self._begun)
            refuse_infeasible(self.instance.names, self._work, *broken)
            self._begun = False


def run(
    instance: Instance | str, policy: Policy | str, patients: Patients | pd.DataFrame, *, progress: bool = False
) -> Ledger:
    """One policy's run on given patients, as bare arrays. `simulate` gives tables, and takes other days too.

    >>> from pharmlib import LEDGER, replication_patients
    >>> ledger = run("toy", "on-the-day", replication_patients("toy", days=7))
    >>> ledger.by_day[5:, LEDGER.index("doses")].tolist()  # Saturday and Sunday
    [0.0, 0.0]
    """
    return Simulator(instance, patients).finish(policy, progress)


@kernel
def _simulate_days(
    rule: Rule,
    catalogue: Catalogue,
    work: Workspace,
    problem: Problem,
    patients: Patients,
    days: np.ndarray,
    stopped_share: float,
    ledger: Ledger,
    first: int,
    last: int,
    begun: bool,
) -> tuple[int, int, int]:
    """A `Simulator`'s steps. The first day may have `begun`. Returns the day reached, and its `violation`."""
    for today in range(first, last):
        day = days[today]
        if today > first or not begun:
            begin_day(work, patients.requests[patients.first[today] : patients.first[today + 1]])
        capacity = pose(rule, catalogue, work, day, problem)
        solve(catalogue, work, day, problem, capacity)
        broken, at = violation(catalogue, work, day)
        if broken != FEASIBLE:
            return today, broken, at
        settle_day(catalogue, work, day, stopped_share, ledger.by_day[today], ledger.by_medication)
    return last, FEASIBLE, 0
