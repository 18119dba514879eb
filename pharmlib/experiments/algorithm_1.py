"""Approximate dynamic programming: the iterations of the thesis's Algorithm 1. `training.train` runs them."""

from typing import NamedTuple

import numpy as np

from pharmlib.basics.compiler import inlined, kernel
from pharmlib.experiments.rls import dot, rls_update
from pharmlib.model.costs import medication_costs, overtime
from pharmlib.model.feasibility import fill_permissions
from pharmlib.model.patients import Patients
from pharmlib.model.records import Catalogue
from pharmlib.model.transition import begin_day, end_day
from pharmlib.model.workspace import Workspace, requests_of
from pharmlib.policies.priced import lookahead
from pharmlib.policies.value_function import fill_features
from pharmlib.solvers.problem import Problem
from pharmlib.solvers.search.one_day import solve


class Learner(NamedTuple):
    theta: np.ndarray
    B: np.ndarray
    phi: np.ndarray  # the basis functions of yesterday's and today's post-decision state, in alternate rows
    B_phi: np.ndarray  # working space
    history: np.ndarray  # every `sample_every` iterations: theta, then the size of that iteration's step
    sample_every: int
    beta: float
    delta: float
    previous: bool  # whether today's observation is fitted to yesterday's post-decision state


@kernel
def algorithm_1(
    learner: Learner,
    catalogue: Catalogue,
    work: Workspace,
    problem: Problem,
    patients: Patients,
    week: np.ndarray,
    done: int,
) -> None:
    """One iteration per day of these patients, after `done` earlier ones."""
    for today in range(len(patients.first) - 1):
        day = week[today % 7]
        begin_day(work, patients.requests[patients.first[today] : patients.first[today + 1]])
        fill_permissions(catalogue, work, day, problem.permission)
        lookahead(catalogue, work, problem, learner.theta, learner.beta, False)
        solve(catalogue, work, day, problem, day["capacity"])
        learn_from_day(learner, catalogue, work, day, done + today + 1)


@inlined
def learn_from_day(learner: Learner, catalogue: Catalogue, work: Workspace, day: np.void, k: int) -> None:
    """Iteration k, once its decision is made: end the day, observe v-hat, and update the weights."""
    cost = _cost_today(catalogue, work, day)
    end_day(catalogue, work, day)
    phi = learner.phi[k % 2]
    fill_features(work.waiting[: work.waiting_start[-1]], (day["weekday"] + 1) % 7, len(work.stock), phi)
    v_hat = cost + learner.beta * dot(learner.theta, phi)

    fitted = learner.phi[(k - 1) % 2] if learner.previous else phi
    nu = 1 - learner.delta / k
    step = rls_update(learner.theta, learner.B, fitted, v_hat, nu, learner.B_phi)

    if k % learner.sample_every == 0:
        row = learner.history[k // learner.sample_every - 1]
        for f in range(len(phi)):
            row[f] = learner.theta[f]
        row[-1] = step


@inlined
def _cost_today(catalogue: Catalogue, work: Workspace, day: np.void) -> float:
    """The thesis's objective, which has no early loss."""
    cost = 0.0
    for j in range(len(work.stock)):
        requests, make = requests_of(work, j)
        medication = catalogue.medications[j]
        spillage, disposal, _, caps = medication_costs(
            medication, catalogue.premiums, requests, make, work.stock[j], work.opened[j], work.cap[j], day["gap"], 0.0
        )
        cost += spillage + disposal + caps
    doses = 0
    for i in range(work.start[-1]):
        doses += work.make[i]
    return cost + overtime(catalogue.penalty, doses, day)
