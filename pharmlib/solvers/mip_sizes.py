"""Today's vial sizes, once a changed Pyomo model of one day or of several has chosen the doses.

The sizes follow the rule of `vials.choose_supply`. A user's change to the model may forbid what that rule would open,
or give it another price. A changed model is therefore solved once more, with its doses fixed and the rule as its cost.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from pharmlib.model.costs import wanted_later
from pharmlib.model.decision import Decision
from pharmlib.model.state import State
from pharmlib.model.vials import safe_value, vial_mix
from pharmlib.solvers.decoding import today_in, todays_medications, todays_mix
from pharmlib.solvers.mip import MedicationData

_PREFERENCE = 1e-4  # euros: enough to decide a tie, and too little to decide anything else


def choose_sizes(
    model: pyo.ConcreteModel, state: State, by_rule: Decision, reuse: np.ndarray, solve_again: Callable[[], Any]
) -> None:
    """Bring a solved model's vials as near to the rule's as it allows.

    `by_rule` has the model's doses with the rule's vials, for these chances of `reuse`.
    """
    today = today_in(model)
    data = {j: own for j, own in todays_medications(model, state).items() if len(own.sizes) > 1}
    preferred = {j: vial_mix(state.instance.sizes[j], int(by_rule.opened[j])) for j in data}
    may_cap = any(preferred[j] and (j, *today) in model.K for j in data)
    if not may_cap and all(todays_mix(model, j, data[j]) == preferred[j] for j in data):
        return

    model._sizes = pyo.Block(list(data))
    losses = {}
    for j, own in data.items():
        batch = (j, *today)
        loss = model._vial_loss[j].expr
        if batch in model.K:
            loss = _loss_by_rule(model, state, batch, own, by_rule.make, reuse[j])
        losses[id(model._vial_loss[j])] = loss + _preference(model, batch, own, preferred[j])
    for a in model.a.values():
        a.fix(round(a.value or 0))

    # The second objective is a copy, since the user's constraints may share parts of the first.
    (first,) = model.component_data_objects(pyo.Objective, active=True)
    model._cost_by_rule = pyo.Objective(expr=replace_expressions(first.expr, losses), sense=first.sense)
    first.deactivate()
    solve_again()
    model._cost_by_rule.deactivate()
    first.activate()


def _loss_by_rule(
    model: pyo.ConcreteModel, state: State, batch: tuple[int, ...], own: MedicationData, make: np.ndarray, reuse: float
) -> pyo.Expression:
    """What `choose_supply` minimises for a batch that can be capped. A leftover worth more than a cap gets one."""
    j = batch[0]
    medication = state.instance.catalogue.medications[j]
    requests = list(own.doses)
    wanted = wanted_later(medication, state.queue[requests], make[requests])
    safe = safe_value(medication["price"], wanted, own.cap_cost) + _PREFERENCE

    block = model._sizes[j]
    block.unwanted = pyo.Var(domain=pyo.NonNegativeReals, doc="the value of the capped leftover that counts as lost")
    block.beyond_safe = pyo.Constraint(expr=block.unwanted >= (1 - reuse) * (own.price * model.kept[batch] - safe))
    dearer_sizes = sum(premium * model.n[*batch, M] for M, premium in own.sizes.items())
    cap = (own.cap_cost + _PREFERENCE / 2) * model.c[batch]
    return own.own_price * model.b[batch] + dearer_sizes + cap + block.unwanted


def _preference(model: pyo.ConcreteModel, batch: tuple[int, ...], own: MedicationData, mix: Counter[int]) -> Any:
    """A trifle for each vial beyond this mix, so that it wins a tie."""
    block = model._sizes[batch[0]]
    block.extra = pyo.Var(list(own.sizes), domain=pyo.NonNegativeReals)
    block.beyond_mix = pyo.ConstraintList()
    for M in own.sizes:
        block.beyond_mix.add(block.extra[M] >= model.n[*batch, M] - mix[M * own.unit])
    return sum(_PREFERENCE * (1 + M / own.largest) * block.extra[M] for M in own.sizes)
