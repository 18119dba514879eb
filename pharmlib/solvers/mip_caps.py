"""Our addition to the thesis's MIP: vials that are open already, and caps that keep a leftover."""

from typing import Any

import pyomo.environ as pyo


def add_caps(model: pyo.ConcreteModel, data: dict[int, Any]) -> tuple[dict[int, Any], dict[int, Any]]:
    """Add open vials and caps to the model. Returns each medication's term for its material balance, and its cost.

    That term is what its open vials hold or spill after today, less what they held this morning. `data` comes from
    `mip.medication_data`.
    """
    on_hand = {j: data[j].on_hand for j in data}
    model.H = pyo.Set(initialize=[j for j in data if on_hand[j].held], doc="medications with open vials")
    model.K = pyo.Set(initialize=[j for j in data if on_hand[j].capped_loss < 1], doc="medications that take a cap")
    model.HK = pyo.Set(initialize=[j for j in model.H if j in model.K], doc="medications that do both")

    model.c = pyo.Var(model.K, domain=pyo.Binary, initialize=0, doc="cap the leftover")
    model.kept = pyo.Var(model.K, domain=pyo.NonNegativeReals, doc="kept under a new cap")
    model.expired = pyo.Var(model.H, bounds={j: (0, on_hand[j].expiring) for j in model.H}, doc="expires unused")
    model.still_open = pyo.Var(model.H, bounds={j: (0, on_hand[j].held - on_hand[j].expiring) for j in model.H})
    model.emptied = pyo.Var(model.H, domain=pyo.Binary, doc="the open vials are used up")

    model.keeping_needs_a_cap = pyo.Constraint(model.K)
    model.no_spare_vial = pyo.Constraint(model.K)
    for j in model.K:
        model.keeping_needs_a_cap[j] = model.kept[j] <= (data[j].largest - 1) * model.c[j]
        model.no_spare_vial[j] = model.kept[j] + model.b[j] / data[j].own_unit <= data[j].largest - 1

    model.used_up = pyo.Constraint(model.H)
    model.open_vials_first = pyo.Constraint(model.H)
    for j in model.H:
        most_opened = sum(data[j].doses.values()) + data[j].largest
        model.used_up[j] = model.expired[j] + model.still_open[j] <= on_hand[j].held * (1 - model.emptied[j])
        model.open_vials_first[j] = model.opened[j] <= most_opened * model.emptied[j]

    model.cap_only_new_vials = pyo.Constraint(model.HK)
    for j in model.HK:
        model.cap_only_new_vials[j] = model.kept[j] <= model.opened[j]

    carried_over: dict[int, pyo.Expression] = dict.fromkeys(data, 0)
    cost: dict[int, pyo.Expression] = dict.fromkeys(data, 0)
    for j in model.K:
        carried_over[j] += model.kept[j]
        cost[j] += data[j].cap_cost * model.c[j]
    for j in model.H:
        carried_over[j] += model.expired[j] + model.still_open[j] - on_hand[j].held
        cost[j] += data[j].price * model.expired[j]
    return carried_over, cost
