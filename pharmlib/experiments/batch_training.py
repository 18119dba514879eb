"""The weights at which the `previous` update comes to rest, solved for directly: least-squares temporal differences."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pharmlib.basics.compiler import compiled
from pharmlib.basics.errors import check_choice, check_number
from pharmlib.experiments.memory import after_reset
from pharmlib.experiments.simulator import Simulator
from pharmlib.loading.instances import load_instance
from pharmlib.model.costs import LEDGER, TOTALS
from pharmlib.model.instance import Instance
from pharmlib.model.sampling import DEFAULT_SEED, TRAINING, random_stream, sample_patients
from pharmlib.model.state import Policy
from pharmlib.policies.named import as_policy, make_policy
from pharmlib.policies.value_function import DEFAULT_BETA, MEASURES, Weights, feature_names, fill_features


def record_days(
    instance: Instance | str, policy: Policy | str, days: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A policy's days: the basis functions of what each one left, and its costs.

    Both tables have a row per day. The patients are drawn with `rng`, such as `random_stream(seed, TRAINING)`.
    """
    instance = load_instance(instance)
    decide = as_policy(policy, instance)
    simulator = Simulator(instance, sample_patients(instance, days, rng))
    names = feature_names(instance)
    phi = np.empty((days, len(names)))
    with after_reset([decide]):
        for day in range(days):
            simulator.step(decide)
            compiled(fill_features)(simulator.waiting(), (day + 1) % 7, len(instance.names), phi[day])
    costs = pd.DataFrame(simulator.ledger.by_day, columns=LEDGER)
    totals = {total: costs[parts].sum(axis=1) for total, parts in TOTALS.items()}
    return pd.DataFrame(phi, columns=names), costs.assign(**totals)


def train_in_batches(
    instance: Instance | str,
    days: int = 5000,
    *,
    rounds: int = 2,
    measure: str = MEASURES[0],
    beta: float = DEFAULT_BETA,
    seed: int = DEFAULT_SEED,
) -> Weights:
    """Weights for `lookahead`. Each round records so many `days` under the last weights, from zero on, and refits.

    `measure` is what the policy is to minimise: "thesis_cost + overtime", or "avoidable".
    `beta` is what a euro counts for if it is spent a day later. Each round meets new patients.
    """
    instance = load_instance(instance)
    check_number("days", days, 2, 10**6, whole=True)
    check_number("rounds", rounds, 1, whole=True)
    check_choice("measure", measure, MEASURES)
    check_number("beta", beta, 0, 0.9999)
    check_number("seed", seed, whole=True)
    settings = {
        "instance": instance.name,
        "update": "batch",
        "measure": measure,
        "beta": float(beta),
        "seed": int(seed),
    }
    weights = Weights(dict.fromkeys(feature_names(instance), 0.0), settings)
    for number in range(rounds):
        policy = make_policy("lookahead", instance, weights=weights)
        phi, costs = record_days(instance, policy, days, random_stream(seed, TRAINING, number))
        cost = costs["avoidable"] if measure == "avoidable" else costs.eval("thesis_cost + overtime + caps")
        weights = Weights(_fixed_point(phi, cost.to_numpy(), beta).to_dict(), settings)
    return weights


def _fixed_point(phi: pd.DataFrame, cost: np.ndarray, beta: float) -> pd.Series:
    """The weights whose errors are uncorrelated with yesterday's basis functions."""
    scale = phi.max().clip(lower=1)
    scaled = (phi / scale).to_numpy()
    yesterday, today = scaled[:-1], scaled[1:]
    # A medication with one fixed dose has two basis functions that say the same; lstsq allows that.
    theta = np.linalg.lstsq(yesterday.T @ (yesterday - beta * today), yesterday.T @ cost[1:], rcond=1e-10)[0]
    return theta.round(1) / scale  # Rounded, so that every processor gets the very same weights.
