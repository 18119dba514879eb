"""Replications of the simulator, with all policies on common patients."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pharmlib.basics.errors import check_number
from pharmlib.basics.labels import by_whole_number
from pharmlib.basics.remarks import Remarks, collecting, warn
from pharmlib.experiments.own_costs import Costs, check_costs
from pharmlib.experiments.parallel import in_parallel
from pharmlib.experiments.replication import Experiment, PatientSource, Replication
from pharmlib.experiments.results import COLUMNS, Results
from pharmlib.experiments.simulator import Simulator
from pharmlib.levers.clinic_days import ClinicDays
from pharmlib.levers.settings import Levers
from pharmlib.loading.instances import load_instance
from pharmlib.model.calendar import Calendar
from pharmlib.model.changes import changed_fields
from pharmlib.model.costs import REALISED
from pharmlib.model.demand import demand_of
from pharmlib.model.instance import Instance
from pharmlib.model.patient_table import run_length
from pharmlib.model.patients import Patients
from pharmlib.model.records import REQUEST
from pharmlib.model.sampling import DEFAULT_SEED, draw_patients
from pharmlib.model.state import Policy
from pharmlib.policies.named import Policies, labelled, looks_at_risk, made_policies, remark_on_expensive
from pharmlib.policies.one_day import OneDayPolicy
from pharmlib.policies.rolling import Rolling
from pharmlib.policies.value_function import WeightsSource
from pharmlib.solvers.problem import TIME_LIMIT

_MOST_TASKS = 16  # A compiled year takes less time than sending a task to a worker.


def simulate(
    instance: Instance | str,
    policies: Policies,
    *,
    days: int | None = None,
    replications: int = 1,
    seed: int = DEFAULT_SEED,
    weights: WeightsSource = "table3",
    beta: float | None = None,
    solver: str = "fast",
    time_limit: float = TIME_LIMIT,
    workers: int | None = None,
    progress: bool = False,
    patients: PatientSource | None = None,
    day_capacity: Sequence[int] | None = None,
    costs: Costs | None = None,
    round_within: float | None = None,
    bands: str | Path | pd.DataFrame | None = None,
    reassign_within: float | None = None,
    clinic_days: ClinicDays | None = None,
    same_day_cost: float | None = None,
    dear: float | None = None,
    cheap: float | None = None,
    margin: float | None = None,
    believed_probability: float | None = None,
) -> Results:
    """Run each policy on the same patients for so many `days`, `replications` times.

    instance: "toy", "zgt", a file or an `Instance`.
    policies: names and functions, or a dict from labels to them.
    replications: how many runs, each with other patients.
    days: by default 365. Given patients run to their end: for a table, that is its last appointment.
    seed: of the patients. The numbers do not depend on `workers`, which defaults to all cores.
    weights, beta, solver, time_limit: for `make_policy`.
    progress: whether to show a bar once the work has taken two seconds.
    patients: `Patients`, a DataFrame, or a function (rng, days) that gives either for each replication. The columns are
        medication, dose, ordered, appointment, and maybe disposal_probability, believed_probability, cancelled, early.
    day_capacity: seven numbers from Monday, or one for each day. 0 closes a day.
    costs: by name, a function (state, decision) that gives today's euros. Each becomes a measure.
    round_within, bands, reassign_within, clinic_days: the levers, which apply to every policy.
    same_day_cost, dear, cheap, margin: as in `make_policy`, for the policies that are given by name and use them.
    believed_probability: the chance of cancellation per night that every policy sees, in place of the true one plus the
        instance's stopped_share. Patients still cancel, and costs are still booked, by those. A figure in the patients'
        column of that name wins.

    Each run gets its own copy of a policy or cost, unless that has a reset() method, which is then called before it.
    docs/experiments.md and docs/what-ifs.md have the details.

    >>> results = simulate("toy", "on-the-day,myopic", days=28, replications=3, workers=1)
    >>> results.samples("avoidable").shape
    (3, 2)
    >>> bool(results.saving("on-the-day").loc["myopic", "mean"] > 0)
    True
    """
    instance = load_instance(instance)
    days = _default_days(patients, day_capacity) if days is None else days
    check_number("days", days, 1, 10**6, whole=True)
    check_number("replications", replications, 1, 10**6, whole=True)
    check_number("seed", seed, whole=True)
    if believed_probability is not None:
        check_number("believed_probability", believed_probability, 0, 1)
    by_label = labelled(policies)
    check_number("days x replications x policies", days * replications * len(by_label), 1, 20_000_000)
    if patients is None:
        demand_of(instance)  # Refuse an instance that cannot be simulated before any other work.
    costs = {} if costs is None else costs
    check_costs(costs, COLUMNS)
    calendar = Calendar.of(instance, day_capacity, days)
    options = {"same_day_cost": same_day_cost, "dear": dear, "cheap": cheap, "margin": margin}

    with collecting() as remarks:
        levers = Levers.of(instance, round_within, bands, reassign_within, clinic_days, calendar=calendar)
        callables = made_policies(by_label, instance, weights, beta, solver, time_limit, **options)
        if believed_probability is not None and not any(map(looks_at_risk, callables.values())):
            warn("believed_probability has no effect here: none of these policies looks at that chance.")
        remark_on_expensive(instance, callables.values(), warn)
        if day_capacity is not None:
            _warn_of_replaced_capacity(instance, calendar.capacity(range(len(day_capacity))))
        experiment = Experiment(levers, calendar, patients, costs, days, replications, seed, believed_probability)
        done = _replications(experiment, callables, workers, progress)
        _warn_of_patients(done)
    for sentence in remarks.warnings:
        warn(sentence)

    own_costs = np.array([[each.own_costs for each in row.runs] for row in done])
    return Results(
        policies=list(by_label),
        medications=instance.names,
        _days=np.array([[each.ledger.by_day for each in row.runs] for row in done]),
        _medications=np.array([[each.ledger.by_medication for each in row.runs] for row in done]),
        seed=seed,
        levers=levers.in_words(),
        _effects=np.array([[each.effects for each in row.runs] for row in done]) if levers else None,
        notes=remarks.warnings,
        _own_costs={name: own_costs[..., at] for at, name in enumerate(costs)},
        _prices=instance.table["price_per_unit"].to_numpy(),
        _digests=[row.patients for row in done],
        _measure="avoidable" if all(row.fits_risk for row in done) else REALISED,
    )


def _default_days(patients: PatientSource | None, day_capacity: Any) -> int:
    if patients is None or callable(patients):
        return 365
    has_each_day = np.size(by_whole_number(day_capacity, "day_capacity")) > 7
    return len(day_capacity) if has_each_day else run_length(patients)


def _warn_of_replaced_capacity(instance: Instance, capacities: np.ndarray) -> None:
    if "capacity" in changed_fields(instance) and max(Calendar.of(instance).week) not in capacities:
        warn("day_capacity replaces the capacity that was set in the instance.")


def _replications(
    experiment: Experiment, policies: Mapping[str, Policy], workers: int | None, progress: bool
) -> list[Replication]:
    count = experiment.replications
    if count > 1 and workers != 1:
        _compile_here(experiment, list(policies.values()))
    size = math.ceil(count / _MOST_TASKS)
    batches = [range(first, min(first + size, count)) for first in range(0, count, size)]
    tasks = [(experiment, policies, batch, progress and count == 1) for batch in batches]
    done = []
    for replications, remarks in in_parallel(_replicate, tasks, workers, progress):
        done += replications
        for sentence in remarks.warnings:
            warn(sentence)
    return done


def _replicate(
    experiment: Experiment, policies: Mapping[str, Policy], replications: range, progress: bool
) -> tuple[list[Replication], Remarks]:
    """One task. It may run in another process, whose warnings nobody would see, so it hands them back."""
    with collecting() as remarks:
        return [experiment.replicate(policies, replication, progress) for replication in replications], remarks


def _compile_here(experiment: Experiment, policies: list[Policy]) -> None:
    """Run our own policies for a day, so that not every worker has to compile them."""
    instance = experiment.levers.instance
    nobody = Patients.arriving(np.zeros(0, REQUEST), [], 1)
    patients = draw_patients(instance, 1, np.random.default_rng(0)) if experiment.source is None else nobody
    for policy in policies:
        if isinstance(policy, OneDayPolicy | Rolling) and policy.solver.is_fast:
            Simulator(instance, patients, instance.week[:1], beyond=instance.week[1:]).finish(policy)


def _warn_of_patients(done: list[Replication]) -> None:
    if len({row.patients for row in done}) == 1 < len(done):
        warn(
            f"All {len(done):,} replications met the same patients, so their intervals say nothing of demand. "
            "Drop the column cancelled to have it drawn anew for each, or give a function that draws with its rng."
        )
    if stranded := sum(row.on_closed_days for row in done):
        warn(
            f"{stranded:,} request(s) in {len(done):,} run(s) are for a closed day, and are ordered too late or keep "
            "too briefly to be made on the open day before. They are made on the day, and pay overtime."
        )
