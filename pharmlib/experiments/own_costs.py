"""What an analyst's own experiment wraps around a policy: a belief in place of the truth, and more costs."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from pharmlib.basics.errors import InputError, SolverFailed
from pharmlib.model.state import Action, Decision, Policy, State

Costs: TypeAlias = Mapping[str, Callable[[State, Decision], float]]


def check_costs(costs: Any, taken: list[str]) -> None:
    if not isinstance(costs, Mapping) or not all(map(callable, costs.values())):
        raise InputError('costs must map names to functions of a state and a decision, such as {"labour": labour}.')
    for name in costs:
        if not isinstance(name, str) or not name or name != name.strip() or "+" in name:
            raise InputError(f"A cost needs a name without + or outer spaces, not {name!r}.")
        if name in taken:
            raise InputError(f"The results have a column {name!r} already. Give your cost another name.")


def believing(policy: Policy, believed: np.ndarray) -> Policy:
    """The policy, shown these probabilities by request id. The simulator goes on booking the true ones."""

    def believer(state: State) -> Action:
        seen = state.with_eta(believed[state.queue["id"]])
        try:
            return policy(seen)
        except SolverFailed as error:
            error.state = seen  # The policy may not fail on the true probabilities.
            raise

    return believer


def charging(policy: Policy, costs: Costs, amounts: list[list[float]]) -> Policy:
    """The policy, which adds a row to `amounts` each day, with each of these costs."""

    def charged(state: State) -> Decision:
        decision = state.decision(policy(state))
        amounts.append([_euros(name, cost(state, decision), len(amounts)) for name, cost in costs.items()])
        return decision

    return charged


def _euros(name: str, amount: Any, day: int) -> float:
    if not isinstance(amount, Real | np.bool_) or not math.isfinite(amount):
        raise InputError(
            f"The cost {name!r} must give one finite number of euros, but on day {day} it gave {amount!r}."
        )
    return float(amount)
