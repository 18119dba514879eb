"""Solving a Pyomo model, for one day or for several, after a user's function has changed it."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pharmlib.basics.errors import InputError
from pharmlib.model.decision import Decision, DecisionWithMixes
from pharmlib.model.state import State
from pharmlib.solvers.highs import solve_model
from pharmlib.solvers.mip import medication_data
from pharmlib.solvers.problem import TIE_BREAK

_REPLACEABLE = ("cost", "within_capacity")


def solve_extended(
    model: Any, state: State, extend: Callable[[Any, State], object] | None, time_limit: float, solver: str
) -> np.ndarray:
    """As `solve_model`, after `extend` has changed the model."""
    # Among equally cheap mixes of sizes the smallest wins, as in the fast solver.
    data = medication_data(state)
    for (j, *_, size), vials in model.n.items():
        if len(data[j].sizes) > 1:
            model.cost.expr += TIE_BREAK * vials * size / data[j].largest

    ours = dict(model.component_map().items())
    if extend is not None:
        extend(model, state)
    for name, component in ours.items():
        if model.component(name) is not component and name not in _REPLACEABLE:
            raise InputError(f"extend replaced model.{name}, which the day's model needs. Give yours another name.")
    return solve_model(model, time_limit, solver)


def chosen_vials(model: pyo.ConcreteModel, state: State, make: np.ndarray, *day: int) -> Decision:
    """The decision to `make` these doses from the vials, and with the caps, that a solved model chose for today.

    A model of several days has the `day` in its indices, so it needs a 0 here.
    """
    opened = np.zeros(len(state.stock), np.int64)
    cap = np.zeros(len(state.stock), bool)
    mixes = {}
    for j, own in medication_data(state).items():
        batch = (j, *day)
        if batch in model.J:
            mix = Counter({size * own.unit: round(model.n[*batch, size].value) for size in own.sizes})
            opened[j] = sum(size * count for size, count in mix.items())
            need = sum(dose for i, dose in own.doses.items() if make[i]) - own.on_hand.held
            cap[j] = batch in model.K and model.c[batch].value > 0.5 and opened[j] > max(0, need * own.unit)
            if len(own.sizes) > 1:
                mixes[j] = +mix
    return DecisionWithMixes.of(Decision(make, opened, cap), mixes)
