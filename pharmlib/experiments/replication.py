"""One replication of an experiment: its patients, and each policy's run on them."""

import hashlib
from collections.abc import Callable, Mapping
from contextvars import Context
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pharmlib.basics.errors import SolverFailed
from pharmlib.basics.remarks import warn
from pharmlib.experiments.memory import afresh
from pharmlib.experiments.own_costs import Costs, charging
from pharmlib.experiments.simulator import Ledger, Simulator
from pharmlib.experiments.with_levers import run_with_levers
from pharmlib.levers.clinic_days import postpone
from pharmlib.levers.settings import Levers
from pharmlib.model.calendar import LOOK_AHEAD, Calendar
from pharmlib.model.deadlines import due_on_closed_days, with_deadlines
from pharmlib.model.feasibility import InfeasibleAction
from pharmlib.model.patient_table import OwnPatients, read_patients
from pharmlib.model.patients import Patients
from pharmlib.model.sampling import DEFAULT_SEED, TESTING, draw_patients, random_stream
from pharmlib.model.state import Policy

PatientSource: TypeAlias = pd.DataFrame | Patients | Callable[[np.random.Generator, int], pd.DataFrame | Patients]


class Run(NamedTuple):
    ledger: Ledger
    effects: np.ndarray | None  # of the levers
    own_costs: np.ndarray  # by day and cost


class Replication(NamedTuple):
    runs: list[Run]  # by policy
    patients: str  # a digest, by which two experiments can tell that they met the same
    on_closed_days: int
    fits_risk: bool  # whether about as many patients cancelled as their probabilities say


@dataclass(frozen=True, eq=False)
class Experiment:
    levers: Levers
    calendar: Calendar
    source: PatientSource | None
    costs: Costs
    days: int
    replications: int
    seed: int
    believed_probability: float | None = None

    def replicate(self, policies: Mapping[str, Policy], replication: int, progress: bool = False) -> Replication:
        patients, believed, fits_risk = self._patients(random_stream(self.seed, TESTING, replication))
        digest = _digest(patients)
        days = self.calendar.days(0, max(self.days, int(patients.appointment.max(initial=0))) + LOOK_AHEAD)
        delay = self.levers.delays(patients.requests["medication"], patients.appointment, days[: self.days])
        if self.source is not None or delay.any() or self.calendar != Calendar.of(self.levers.instance):
            patients = with_deadlines(postpone(patients, delay), self.levers.instance, self.calendar)

        within, beyond = days[: self.days], days[self.days :]
        simulator = Simulator(self.levers.instance, patients, within, beyond=beyond, _believed=believed)
        used_again = self.replications > 1 or (len(policies) > 1 and len(self.costs) > 0)

        def run(given: Policy) -> Run:
            amounts: list[list[float]] = []
            effects = None
            with afresh([given, *self.costs.values()], used_again) as (policy, *functions):
                if self.costs:
                    policy = charging(policy, dict(zip(self.costs, functions, strict=True)), patients, amounts)
                if self.levers:
                    ledger, dispensing = run_with_levers(
                        self.levers, policy, patients, within, beyond, believed=believed, progress=progress
                    )
                    effects = dispensing.effects(dispensing.by_id(delay))
                else:
                    ledger = simulator.restart().follow(policy, self.days, progress)
            return Run(ledger, effects, np.reshape(amounts, (self.days, len(self.costs))))

        runs = []
        for label, policy in policies.items():
            try:
                runs.append(run(policy))
            except InfeasibleAction as error:
                error.policy = label
                raise
            except SolverFailed as error:
                error.policy = label
                error.replication = replication
                raise
        return Replication(runs, digest, due_on_closed_days(patients, within), fits_risk)

    def _patients(self, rng: np.random.Generator) -> OwnPatients:
        instance = self.levers.instance
        belief = self.believed_probability
        if self.source is None:
            patients = draw_patients(instance, self.days, rng)
            return OwnPatients(patients, None if belief is None else np.full(len(patients.requests), float(belief)))
        unused = rng.bit_generator.state
        # In a context of its own, a function's remarks stay its own, so its writer can filter a DataWarning.
        table = Context().run(self.source, rng, self.days) if callable(self.source) else self.source
        own = read_patients(table, instance, self.days, rng, may_overshoot=callable(self.source), belief=belief)
        if rng.bit_generator.state == unused and self.replications == 1 and self.seed != DEFAULT_SEED:
            warn("seed has no effect: the patients are given, with their cancellations.")
        return own


def _digest(patients: Patients) -> str:
    """Of who is ordered what, for when, and who cancels."""
    columns = [patients.requests[name] for name in ("medication", "dose", "tau", "nights")]
    return hashlib.sha256(b"".join(column.tobytes() for column in [patients.first, *columns])).hexdigest()
