"""The probabilities of chapter 4: who arrives, with what dose and notice, and who cancels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pharmlib.basics.compiler import inlined
from pharmlib.basics.errors import InputError, check_number
from pharmlib.basics.labels import as_series, in_order
from pharmlib.model.calendar import Calendar
from pharmlib.model.instance import Instance, as_instance
from pharmlib.model.medications import GRID, to_grid
from pharmlib.model.patients import deadline
from pharmlib.model.records import NEVER

# A dose is low + step * k for a uniform k below count; or, with step 0, observed[low + k].
_DEMAND = np.dtype([("rate", "f8"), ("eta", "f8"), ("low", "i8"), ("step", "i8"), ("count", "i8")], align=True)
MAX_PATIENTS = 20_000_000


class Demand(NamedTuple):
    """An instance's distributions, as arrays."""

    medications: np.ndarray
    observed: np.ndarray
    lead_cdf: np.ndarray
    risk_by_lead: np.ndarray
    tau: np.ndarray  # by weekday and lead time
    since_open: np.ndarray  # by weekday: calendar days since the previous open day
    arrives: np.ndarray  # by weekday
    early_share: float
    stopped_share: float
    max_arrivals: int


def demand_of(instance: Instance | str) -> Demand:
    """The instance's distributions. Raises InputError if its medication table does not give them."""
    return _demand(as_instance(instance))


@lru_cache(maxsize=16)
def _demand(instance: Instance) -> Demand:
    medications, observed = _demand_by_medication(instance)
    cumulative = np.cumsum(instance.lead_probabilities or np.ones(instance.horizon))
    leads = np.arange(len(cumulative))
    last_risk = len(instance.risk_by_lead) - 1
    calendar = Calendar.of(instance)
    weekdays = np.arange(7)
    return Demand(
        medications=medications,
        observed=observed,
        lead_cdf=cumulative / cumulative[-1],
        risk_by_lead=np.array(instance.risk_by_lead, dtype=float)[np.minimum(leads, last_risk)],
        tau=_days_to_appointment(instance.week["gap"], len(leads)),
        since_open=weekdays - calendar.working_day(weekdays, -1),
        arrives=calendar.works(weekdays),
        early_share=float(instance.early_share),
        stopped_share=float(instance.stopped_share),
        max_arrivals=int(instance.max_arrivals or MAX_PATIENTS),
    )


def _days_to_appointment(gap: np.ndarray, leads: int) -> np.ndarray:
    """By weekday and lead time. Each day of lead time steps on to the next day that has appointments."""
    tau = np.zeros((7, leads), np.int64)
    for lead in range(1, leads):
        weekday_reached = (np.arange(7) + tau[:, lead - 1]) % 7
        tau[:, lead] = tau[:, lead - 1] + gap[weekday_reached]
    return tau


def _demand_by_medication(instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    table = instance.table
    medications = np.zeros(len(table), _DEMAND)
    observed: list[int] = []
    lacking = []
    for name, row, medication in zip(instance.names, table.itertuples(), medications, strict=True):
        doses = instance.observed_doses.get(name, ())
        if math.isnan(row.arrival_fraction):
            lacking.append(name)
        elif len(doses):
            medication["low"] = len(observed)
            medication["count"] = len(doses)
            observed += to_grid(doses).tolist()
        elif row.min_dose <= row.max_dose:
            low, high = to_grid([row.min_dose, row.max_dose])
            step = GRID  # Whole units, or the decimals that the bounds are written in.
            while low % step or high % step:
                step //= 10
            medication["low"] = low
            medication["step"] = step
            medication["count"] = (high - low) // step + 1
        elif row.arrival_fraction > 0:
            lacking.append(name)
    if lacking or not table["arrival_fraction"].sum():
        raise InputError(
            f"{instance.name}: simulating and forecasting need the columns min_dose, max_dose and arrival_fraction, "
            "or an instance estimated from an order history. "
            f"They are lacking for: {', '.join(lacking or instance.names)}."
        )
    medications["rate"] = instance.arrival_rate * table["arrival_fraction"] / math.fsum(table["arrival_fraction"])
    medications["eta"] = table["disposal_probability"]
    return medications, np.array(observed, np.int64)


@inlined
def fill_request(
    request: np.void, demand: Demand, j: int, shelf_life: int, weekday: int, pick: int, lead: int, early: bool
) -> None:
    """The request of medication j that arrives with its `pick`-th dose and this lead time."""
    source = demand.medications[j]
    tau = demand.tau[weekday, lead]
    if source["step"]:
        request["dose"] = source["low"] + source["step"] * pick
    else:
        request["dose"] = demand.observed[source["low"] + pick]
    request["medication"] = j
    request["eta"] = min(1.0, source["eta"] * demand.risk_by_lead[lead])
    request["tau"] = tau
    request["due"] = deadline(tau, demand.since_open[(weekday + tau) % 7], early, shelf_life) if early else tau
    request["nights"] = NEVER
    request["keeps"] = NEVER


def arrival_probability(instance: Instance | str, counts: Sequence[int]) -> float:
    """The chance that an open day brings counts[j] requests of each medication j: the thesis's pi_n."""
    instance = as_instance(instance)
    counts = in_order(counts, instance.names, "counts", "medication")
    if len(counts) != len(instance.names):
        raise InputError(f"counts needs a number for each of the {len(instance.names)} medications.")
    for count in counts:
        check_number("Each of counts", int(count) if count % 1 == 0 else count, whole=True)
    rates = demand_of(instance).medications["rate"]
    chance = math.prod(_poisson(count, rate) for count, rate in zip(counts, rates, strict=True))
    bound = instance.max_arrivals
    if bound is None:
        return chance
    within_bound = math.fsum(_poisson(count, instance.arrival_rate) for count in range(min(bound, 10**6) + 1))
    return chance / within_bound if sum(counts) <= bound else 0.0


def _poisson(count: int, rate: float) -> float:
    """Equation (1), in logarithms, since a power or a factorial of a few hundred overflows."""
    if rate == 0:
        return float(count == 0)
    return math.exp(count * math.log(rate) - rate - math.lgamma(count + 1))


def cancellation_probability(eta: ArrayLike, cancelled: ArrayLike) -> float:
    """The chance that, of the waiting requests, exactly the `cancelled` ones leave overnight: the thesis's P(L).

    `eta` has each waiting request's chance.
    """
    if (labelled := as_series(eta)) is not None:
        eta, cancelled = labelled, in_order(cancelled, labelled.index, "cancelled", "request of eta")
    return float(np.where(cancelled, eta, 1 - np.asarray(eta)).prod())
