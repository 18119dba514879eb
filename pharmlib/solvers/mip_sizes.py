"""Today's vials, once a Pyomo model of one day or of several has chosen the doses.

The sizes follow the rule of `vials.choose_supply`. A user's change to the model may forbid what that rule would open,
or give it another price. A changed model is therefore solved once more, with its doses fixed and the rule as its cost.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pharmlib.model.costs import wanted_later
from pharmlib.model.decision import Decision, DecisionWithMixes
from pharmlib.model.state import State
from pharmlib.model.vials import safe_value, vial_mix
from pharmlib.solvers.mip import MedicationData, medication_data

_PREFERENCE = 1e-4  # euros: enough to decide a tie, and too little to decide anything else


def today_in(model: pyo.ConcreteModel) -> tuple[int, ...]:
    """What follows a request or a medication in an index for today: day 0 in a model of several days."""
    return () if model.a.index_set() is model.I else (0,)


def todays_vials(
    model: pyo.ConcreteModel, state: State, by_rule: Decision, reuse: np.ndarray, solve_again: Callable[[], Any] | None
) -> Decision:
    """The decision of a solved model. `by_rule` has its doses with the rule's vials, for these chances of `reuse`.

    `solve_again` is None if the model is unchanged.
    """
    today = today_in(model)
    data = {j: own for j, own in medication_data(state).items() if (j, *today) in model.J}
    with_sizes = [j for j in data if len(data[j].sizes) > 1 and by_rule.opened[j]]
    preferred = {j: vial_mix(state.instance.sizes[j], int(by_rule.opened[j])) for j in with_sizes}
    unsettled = any((j, *today) in model.K or _mix(model, (j, *today), data[j]) != preferred[j] for j in with_sizes)
    if solve_again is not None and unsettled:
        model._sizes = pyo.Block(with_sizes)
        for j in with_sizes:
            batch = (j, *today)
            if batch in model.K:
                model._vial_loss[j] = _loss_by_rule(model, state, batch, data[j], by_rule.make, reuse[j])
            model._vial_loss[j] = model._vial_loss[j].expr + _preference(model, batch, data[j], preferred[j])
        for a in model.a.values():
            a.fix(round(a.value or 0))
        solve_again()

    opened = by_rule.opened.copy()
    cap = by_rule.cap.copy()
    mixes = {}
    for j, own in data.items():
        if j in with_sizes and solve_again is None:
            continue
        batch = (j, *today)
        mix = _mix(model, batch, own)
        opened[j] = sum(size * count for size, count in mix.items())
        need = sum(dose for i, dose in own.doses.items() if by_rule.make[i]) - own.on_hand.held
        cap[j] = batch in model.K and model.c[batch].value > 0.5 and opened[j] > max(0, need * own.unit)
        if len(own.sizes) > 1:
            mixes[j] = mix
    return DecisionWithMixes.of(Decision(by_rule.make, opened, cap), mixes)


def _mix(model: pyo.ConcreteModel, batch: tuple[int, ...], own: MedicationData) -> Counter[int]:
    """How many vials the solved model opens of each size, in grid steps."""
    return +Counter({M * own.unit: round(model.n[*batch, M].value) for M in own.sizes})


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
