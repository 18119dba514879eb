"""An analyst's own costs, which are booked beside the model's."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from pharmlib.basics.errors import InputError
from pharmlib.model.patients import Patients
from pharmlib.model.state import Decision, Policy, State

Costs: TypeAlias = Mapping[str, Callable[[State, Decision], float]]


def check_costs(costs: Any, taken: list[str]) -> None:
    if not isinstance(costs, Mapping) or not all(map(callable, costs.values())):
        raise InputError('costs must map names to functions of a state and a decision, such as {"labour": labour}.')
    for name in costs:
        if not isinstance(name, str) or not name or name != name.strip() or "+" in name:
            raise InputError(f"A cost needs a name without + or outer spaces, not {name!r}.")
        if name in taken:
            raise InputError(f"The results have a column {name!r} already. Give your cost another name.")


def charging(policy: Policy, costs: Costs, patients: Patients, amounts: list[list[float]]) -> Policy:
    """The policy, which adds a row to `amounts` each day, with each of these costs."""
    true_eta = np.zeros(patients.requests["id"].max(initial=0) + 1)
    true_eta[patients.requests["id"]] = patients.requests["eta"]

    def charged(seen: State) -> Decision:
        decision = seen.decision(policy(seen))
        state = seen.with_eta(true_eta[seen.queue["id"]])  # Costs go by the truth, whatever the policy believes.
        amounts.append([_euros(name, cost(state, decision), len(amounts)) for name, cost in costs.items()])
        return decision

    return charged


def _euros(name: str, amount: Any, day: int) -> float:
    if not isinstance(amount, Real | np.bool_) or not math.isfinite(amount):
        raise InputError(
            f"The cost {name!r} must give one finite number of euros, but on day {day} it gave {amount!r}."
        )
    return float(amount)
