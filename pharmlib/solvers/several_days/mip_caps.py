"""Open vials in the MIP of the coming days: those of this morning, and each leftover that the plan may cap."""

from typing import Any, NamedTuple

import pyomo.environ as pyo

from pharmlib.model.state import State
from pharmlib.solvers.mip import MedicationData
from pharmlib.solvers.several_days.problem import ComingDays


class _Source(NamedTuple):
    """An open vial of medication j. What is left in it after its last day is spillage, at that day's `weight`."""

    j: int
    amount: Any
    first_day: int
    last_day: int
    weight: float


def add_caps(
    model: pyo.ConcreteModel, state: State, problem: ComingDays, data: dict[int, MedicationData]
) -> tuple[dict[tuple[int, int], Any], dict[int, Any]]:
    """Add open vials and caps to the model. Returns each batch's term for its balance, and each medication's cost.

    That term is what the batch keeps under a new cap, less what it draws from vials that are open already.
    """
    batches = problem.batches
    gap = batches["gap"][0].tolist()
    cap_days = state.instance.catalogue.medications["cap_days"].tolist()
    model.K = pyo.Set(initialize=[(j, k) for j, k in model.J if cap_days[j] >= gap[k]], dimen=2, doc="may take a cap")
    model.c = pyo.Var(model.K, domain=pyo.Binary, initialize=0, doc="cap the leftover")
    model.kept = pyo.Var(model.K, domain=pyo.NonNegativeReals, doc="kept under a new cap")

    sources = [_Source(j, model.kept[j, k], k + 1, k + cap_days[j], batches["cap_weight"][j, k]) for j, k in model.K]
    for j in data:
        on_hand, today = data[j].on_hand, batches[j, 0]
        if on_hand.expiring:
            sources.append(_Source(j, on_hand.expiring, 0, 0, today["weight"]))
        if on_hand.held > on_hand.expiring:
            sources.append(_Source(j, on_hand.held - on_hand.expiring, 0, today["until"], today["until_weight"]))

    def serves(source: _Source, j: int, k: int) -> bool:
        next_open_day = k - 1 + gap[k - 1] if k else 0  # A vial that would not last until then is discarded.
        return source.j == j and source.first_day <= k and next_open_day <= source.last_day

    serving = {(j, k): [s for s, source in enumerate(sources) if serves(source, j, k)] for j, k in model.J}
    draws = [(s, k) for (_, k), own in serving.items() for s in own]
    model.H = pyo.Set(initialize=[batch for batch in model.J if serving[batch]], dimen=2, doc="may find open vials")
    model.S = pyo.Set(initialize=range(len(sources)), doc="open vials")
    model.drawn = pyo.Var(draws, domain=pyo.NonNegativeReals, doc="taken from open vial s on day k")
    model.emptied = pyo.Var(model.H, domain=pyo.Binary, doc="the open vials are used up")

    def left_in(s: int, day: int) -> pyo.Expression:
        return sources[s].amount - sum(model.drawn[s, k] for k in model.D if k <= day and (s, k) in model.drawn)

    model.expires = pyo.Var(model.S, domain=pyo.NonNegativeReals, doc="left in an open vial at its end")
    model.vial_balance = pyo.Constraint(model.S)
    for s in model.S:
        model.vial_balance[s] = model.expires[s] == left_in(s, len(gap))

    model.keeping_needs_a_cap = pyo.Constraint(model.K)
    for j, k in model.K:
        model.keeping_needs_a_cap[j, k] = model.kept[j, k] <= (data[j].largest - 1) * model.c[j, k]

    # A cap keeps one vial. So the leftover must be less than one of the vials that are opened: the last one.
    model.last = pyo.Var([(j, k, M) for j, k in model.K for M in data[j].sizes], domain=pyo.Binary)
    model.last_is_opened = pyo.Constraint(model.last.index_set())
    for vial in model.last:
        model.last_is_opened[vial] = model.last[vial] <= model.n[vial]
    model.one_last = pyo.Constraint(model.K)
    model.no_spare_vial = pyo.Constraint(model.K)
    for j, k in model.K:
        leftover = model.kept[j, k] + model.b[j, k] / data[j].own_unit
        model.one_last[j, k] = sum(model.last[j, k, M] for M in data[j].sizes) <= 1
        model.no_spare_vial[j, k] = leftover <= sum((M - 1) * model.last[j, k, M] for M in data[j].sizes)

    model.leftovers_come_from_new_vials = pyo.Constraint(model.H)
    model.used_up = pyo.Constraint(model.H)
    model.open_vials_first = pyo.Constraint(model.H)
    for j, k in model.H:
        leftover = model.b[j, k] / data[j].own_unit + (model.kept[j, k] if (j, k) in model.K else 0)
        most_held = data[j].on_hand.held + data[j].largest
        most_opened = sum(data[j].doses.values()) + data[j].largest
        model.leftovers_come_from_new_vials[j, k] = leftover <= model.opened[j, k]
        model.used_up[j, k] = sum(left_in(s, k) for s in serving[j, k]) <= most_held * (1 - model.emptied[j, k])
        model.open_vials_first[j, k] = model.opened[j, k] <= most_opened * model.emptied[j, k]

    carried_over = {(j, k): -sum(model.drawn[s, k] for s in serving[j, k]) for j, k in model.J}
    cost: dict[int, pyo.Expression] = dict.fromkeys(data, 0)
    for s, source in enumerate(sources):
        cost[source.j] += source.weight * data[source.j].price * model.expires[s]
    for j, k in model.K:
        carried_over[j, k] += model.kept[j, k]
        cost[j] += batches["weight"][j, k] * data[j].cap_cost * model.c[j, k]
    return carried_over, cost
