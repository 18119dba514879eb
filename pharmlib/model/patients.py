"""The patients of a run. Everything about a request is fixed when it arrives, so all policies can face the same."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pharmlib.basics.compiler import inlined
from pharmlib.basics.display import ShownAsTable
from pharmlib.basics.errors import InputError
from pharmlib.basics.labels import in_order
from pharmlib.model.changes import DRAWN_WITH
from pharmlib.model.instance import Instance, as_instance
from pharmlib.model.medications import GRID, MAX_AMOUNT, off_grid, to_grid
from pharmlib.model.records import NEVER, REQUEST, check_requests


class _Arrays(NamedTuple):
    requests: np.ndarray
    first: np.ndarray


class Patients(ShownAsTable, _Arrays):
    """All requests of a run, by day and then medication. Day d brings requests[first[d]:first[d + 1]].

    `requests` holds the model's own records. `frame(instance)` is the plain table, which `simulate` also takes.
    """

    _drawn_with: Mapping[str, Any] = {}  # `changes.demand_fields` of the instance that they were drawn from, if any

    @classmethod
    def arriving(cls, requests: np.ndarray, day: ArrayLike, days: int) -> Patients:
        """Patients from `requests`, records of `make_requests`. Each arrives on its `day`, from 0 to `days` - 1."""
        day = np.asarray(in_order(day, requests["id"], "day", "request"))
        if day.shape != requests.shape or not ((day >= 0) & (day < days) & (day % 1 == 0)).all():
            raise InputError(f"Each request needs a day of arrival from 0 to {days - 1}.")
        order = np.lexsort((requests["medication"], day))
        return cls(requests[order], np.searchsorted(day[order], np.arange(days + 1)))

    @property
    def day(self) -> np.ndarray:
        """The day on which each request arrives."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    @property
    def appointment(self) -> np.ndarray:
        """The day of each request's appointment."""
        return self.day + self.requests["tau"]

    def frame(self, instance: Instance | str) -> pd.DataFrame:
        """A row per request, in natural units. Given to `simulate` as its `patients`, it gives the same numbers."""
        names = as_instance(instance).names
        self.check(len(names))
        table = self._table().assign(medication=np.array(names)[self.requests["medication"]])
        if self._drawn_with:
            table.attrs[DRAWN_WITH] = dict(self._drawn_with)
        return table

    def _table(self) -> pd.DataFrame:
        requests = self.requests
        cancels = requests["nights"] <= requests["tau"] + 1
        columns = {
            "medication": requests["medication"],
            "dose": requests["dose"] / GRID,
            "ordered": self.day,
            "appointment": self.appointment,
            "disposal_probability": requests["eta"],
            "cancelled": pd.arrays.IntegerArray(self.day + requests["nights"] - 1, ~cancels),
            "early": requests["due"] < requests["tau"],
        }
        return pd.DataFrame(columns, pd.Index(requests["id"], name="request"))

    def _overview(self) -> tuple[str, pd.DataFrame]:
        line = (
            f"{len(self.requests):,} requests in {len(self.first) - 1:,} days. frame(instance) names the medications."
        )
        return line, self._table().rename(columns={"medication": "position in names"})

    def on(self, day: int) -> np.ndarray:
        """The requests that arrive on this day."""
        return self.requests[self.first[day] : self.first[day + 1]]

    def check(self, medications: int) -> None:
        """Raise InputError unless these can be the patients of an instance with this many medications."""
        check_requests(self.requests, medications)
        first = self.first
        counts_up = first.dtype.kind == "i" and len(first) and first[0] == 0 and (np.diff(first) >= 0).all()
        if not counts_up or first[-1] != len(self.requests):
            raise InputError("The patients' days do not match their requests. Build them with Patients.arriving.")
        if (np.diff(self.day * medications + self.requests["medication"]) < 0).any():
            raise InputError("A day's requests are not in order of medication. Build them with Patients.arriving.")

    def longest_queue(self) -> int:
        """The most requests that can be open at once."""
        gone = np.bincount(self.day + self.requests["due"] + 1, minlength=len(self.first)).cumsum()
        return int((self.first[1:] - gone[: len(self.first) - 1]).max(initial=0))


def probabilities(eta: ArrayLike) -> np.ndarray:
    eta = np.asarray(eta, dtype=float)
    if not ((eta >= 0) & (eta <= 1)).all():
        raise InputError("A disposal probability must be from 0 to 1.")
    return eta


def make_requests(
    medication: ArrayLike,
    dose: ArrayLike,
    tau: ArrayLike,
    eta: ArrayLike,
    due: Any = None,
    nights: Any = NEVER,
    keeps: Any = NEVER,
) -> np.ndarray:
    """REQUEST records with ids 0, 1, ... `medication` is a position in `Instance.names`, and `dose` is in units.

    `keeps` is how many days before its appointment each may be made, where that is less than its shelf life.
    """
    dose = np.asarray(dose, dtype=float)
    tau = np.asarray(tau)
    due = tau if due is None else np.asarray(due)
    if not ((dose >= 1 / GRID) & (dose <= MAX_AMOUNT) & ~off_grid(dose)).all():
        raise InputError(f"A dose must be from {1 / GRID} to {MAX_AMOUNT:,}, in steps of {1 / GRID}.")
    if not ((due >= 0) & (due <= tau) & (tau % 1 == 0)).all():
        raise InputError("tau must be a whole number of days, at least 0, and due must be from 0 to tau.")
    requests = np.zeros(len(dose), REQUEST)
    requests["id"] = np.arange(len(dose))
    requests["medication"] = medication
    requests["dose"] = to_grid(dose)
    requests["eta"] = probabilities(eta)
    requests["tau"] = np.minimum(tau, NEVER // 2)
    requests["due"] = np.minimum(due, NEVER // 2)
    requests["nights"] = np.minimum(nights, NEVER)
    requests["keeps"] = np.clip(keeps, 0, NEVER)
    return requests


@inlined
def deadline(tau: Any, since_open: Any, wanted_before: Any, shelf_life: Any) -> Any:
    """`due`, for one request or arrays of them.

    A dose that is `wanted_before` its appointment is due on the previous open day, `since_open` days before it,
    unless that day has passed or shelf life cannot bridge it.
    """
    possible = (since_open <= shelf_life) & (since_open <= tau)
    return tau - since_open * (wanted_before & possible)


@inlined
def nights_until_cancelled(eta: float, uniform: float, tau: int, stopped_share: float) -> int:
    """A geometric draw by inversion. Nothing after the appointment's own night matters.

    A stop at the go-ahead is known when that day's work starts, so it counts to the night before. It takes no random
    number of its own, so every share gets the same orders, and a higher share only stops more of them.
    """
    survives = 1.0
    if uniform < eta * (tau + 1) + stopped_share:
        for night in range(1, tau + 2):
            survives *= 1 - eta
            if night == tau:
                survives *= 1 - stopped_share
            if uniform < 1 - survives:
                return night
    return NEVER


def seen_risk(eta: np.ndarray, instance: Instance) -> np.ndarray:
    """What a policy takes as these chances per night, unless it is told otherwise. It knows one risk, and not two."""
    return np.minimum(1.0, eta + instance.stopped_share)
