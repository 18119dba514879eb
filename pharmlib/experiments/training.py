"""Training the look-ahead policy's weights. `algorithm_1` has the iterations, and `rls` the update."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from tqdm import tqdm

from pharmlib.basics.compiler import compiled
from pharmlib.basics.errors import InputError, check_choice, check_number
from pharmlib.experiments.algorithm_1 import Learner, algorithm_1, learn_from_day
from pharmlib.experiments.rls import EPSILON
from pharmlib.experiments.shared import shared
from pharmlib.loading.instances import load_instance
from pharmlib.model.decision import enter
from pharmlib.model.demand import demand_of
from pharmlib.model.instance import Instance
from pharmlib.model.patients import Patients, seen_risk
from pharmlib.model.sampling import DEFAULT_SEED, TRAINING, draw_patients, random_stream
from pharmlib.model.state import State
from pharmlib.model.transition import begin_day
from pharmlib.model.workspace import Workspace, empty_workspace
from pharmlib.policies.one_day import Kind, OneDayPolicy, Rule
from pharmlib.policies.value_function import DEFAULT_BETA, Weights, feature_names
from pharmlib.solvers.decision import Solver
from pharmlib.solvers.problem import TIME_LIMIT, empty_problem
from pharmlib.solvers.search.one_day import naming_what_is_too_hard

UPDATES = ("printed", "previous")
_REQUESTS_PER_CALL = 120_000  # Ctrl-C is noticed between calls to compiled code.


@dataclass(frozen=True, eq=False)
class Training:
    """What `train` returns. Its `history` has the `weights`, and the step they took, at each sampled iteration."""

    weights: Weights
    history: pd.DataFrame = field(repr=False)


def train(
    instance: Instance | str,
    iterations: int = 10_000_000,
    *,
    update: str = "printed",
    beta: float = DEFAULT_BETA,
    delta: float = 0.6,
    seed: int = DEFAULT_SEED,
    sample_every: int | None = None,
    solver: str = "fast",
    time_limit: float = TIME_LIMIT,
    progress: bool = False,
) -> Training:
    """Algorithm 1: simulate one day per iteration under the look-ahead policy, and fit its weights as it goes.

    `update="printed"` fits today's observed value to the state after today's decision; "previous" fits it to
    yesterday's. Old observations fade by 1 - delta / k, so `delta=0` is the stationary method. The history keeps
    one in `sample_every` of the `iterations`, and by default about 1,000 in all.
    `beta` is what a euro counts for if it is spent a day later. `training_patients` gives the patients of a `seed`.
    `solver` and `time_limit` are as in `best_decision`.

    >>> training = train("toy", iterations=1000, sample_every=100)
    >>> len(training.weights.values), training.history.index[-1]
    (16, 1000)
    """
    instance = load_instance(instance)
    check_number("iterations", iterations, 1, 10**12, whole=True)
    check_choice("update", update, UPDATES)
    how = Solver(solver, time_limit)
    check_number("beta", beta, 0, 0.9999)
    check_number("delta", delta, 0, 0.9999)
    check_number("seed", seed, whole=True)
    names = feature_names(instance)
    size = len(names)
    if sample_every is None:
        sample_every = max(1, iterations // 1000)
    check_number("sample_every", sample_every, max(1, iterations * size // 10**8), whole=True)

    settings = {
        "instance": instance.name,
        "calendar": instance.calendar,
        "iterations": int(iterations),
        "update": update,
        "arrival_rate": float(instance.arrival_rate),
        "beta": float(beta),
        "delta": float(delta),
        "seed": int(seed),
    }
    learner = Learner(
        theta=np.zeros(size),
        B=EPSILON * np.eye(size),
        phi=np.zeros((2, size)),
        B_phi=np.zeros(size),
        history=np.zeros((iterations // sample_every, size + 1)),
        sample_every=int(sample_every),
        beta=float(beta),
        delta=float(delta),
        previous=update == "previous",
    )
    learner.phi[0, 0] = 1.0  # Before the first Monday nobody waits, which leaves only the constant.

    def history_then_weights() -> np.ndarray:
        with tqdm(total=iterations, disable=not progress, delay=2, leave=False, unit_scale=True) as bar:
            for days in _iterate(learner, instance, iterations, seed, how):
                bar.update(days)
        return np.vstack([learner.history, [*learner.theta, 0.0]])

    model = (*instance.catalogue, *demand_of(instance), instance.week)
    rows = shared(history_then_weights, "train", settings, size, sample_every, solver, *model)
    weights = Weights(dict(zip(names, rows[-1, :-1].tolist(), strict=True)), settings)
    index = pd.RangeIndex(sample_every, iterations + 1, sample_every, name="iteration")
    return Training(weights, pd.DataFrame(rows[:-1], index, [*names, "step"]))


def _iterate(learner: Learner, instance: Instance, iterations: int, seed: int, solver: Solver) -> Iterator[int]:
    """Run the iterations some weeks at a time, since patients start on a Monday. Yields how many it has just run."""
    rng = random_stream(seed, TRAINING)
    work = empty_workspace(0, instance.empty_stock())
    problem = empty_problem(work)
    weeks = max(1, int(_REQUESTS_PER_CALL / 7 / max(1, instance.arrival_rate))) if solver.is_fast else 1
    for done in range(0, iterations, 7 * weeks):
        days = min(7 * weeks, iterations - done)
        patients = draw_patients(instance, days, rng)
        if instance.stopped_share:  # The weights must value a request as the policy will see it.
            patients.requests["eta"] = seen_risk(patients.requests["eta"], instance)
        room = work.waiting_start[-1] + len(patients.requests)
        if room >= len(work.queue):
            work = _enlarged(work, 2 * room)
            problem = empty_problem(work)
        if solver.is_fast:
            with naming_what_is_too_hard(instance.names, problem):
                compiled(algorithm_1)(learner, instance.catalogue, work, problem, patients, instance.week, done)
        else:
            _with_pyomo(learner, instance, work, patients, done, solver)
        if not np.isfinite(learner.theta).all():
            raise InputError(f"The weights diverged within {done + days:,} iterations. Lower beta.")
        yield days


def _enlarged(old: Workspace, room: int) -> Workspace:
    work = empty_workspace(room, old.stock)
    work.waiting[: len(old.waiting)] = old.waiting
    work.waiting_start[:] = old.waiting_start
    return work


def _with_pyomo(
    learner: Learner, instance: Instance, work: Workspace, patients: Patients, done: int, solver: Solver
) -> None:
    """As `algorithm_1`, with each decision from the Pyomo model."""
    policy = OneDayPolicy(Rule(Kind.LOOKAHEAD.value, learner.theta, learner.beta), solver)
    for today in range(len(patients.first) - 1):
        day = instance.week[today % 7]
        compiled(begin_day)(work, patients.on(today))
        state = State(instance, work.queue[: work.start[-1]], day, work.stock)
        enter(policy(state), instance, work, day)
        compiled(learn_from_day)(learner, instance.catalogue, work, day, done + today + 1)
