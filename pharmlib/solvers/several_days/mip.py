"""The plan for the coming days as one MIP: the thesis's material balance and capacity, once for each day.

Notebook 08 has the same model on one page, without vial sizes, caps and the forecast. By default a fast search stands
in for this model, so an edit here counts only with solver="pyomo".
"""

import math

import numpy as np
import pyomo.environ as pyo

from pharmlib.model.state import State
from pharmlib.solvers.mip import empty_model, medication_data
from pharmlib.solvers.several_days.mip_caps import add_caps
from pharmlib.solvers.several_days.problem import ComingDays


def build_model(state: State, problem: ComingDays) -> pyo.ConcreteModel:
    """Request i is `state.queue[i]`, and day k is k calendar days from today. `problem` is what `rolling` poses."""
    r = _risks(problem)
    w = problem.batches["weight"]
    u = problem.capacity.tolist()
    data = medication_data(state)
    batches = sorted({(int(state.medication[i]), k) for i, k in r})

    model = empty_model("coming days", state, data)
    model.I = pyo.Set(initialize=range(len(state.queue)), doc="requests")
    model.medications = pyo.Set(initialize=sorted({j for j, _ in batches}))
    model.D = pyo.Set(initialize=sorted({k for _, k in r}), doc="days")
    model.A = pyo.Set(initialize=sorted(r), dimen=2, doc="each request with the days that it is allowed on")
    model.J = pyo.Set(initialize=batches, dimen=2, doc="batches: a medication on a day")
    model.V = pyo.Set(initialize=[(j, k, M) for j, k in batches for M in data[j].sizes], dimen=3, doc="vial sizes")

    model.a = pyo.Var(model.A, domain=pyo.Binary, doc="make request i on day k")
    model.z = pyo.Var(model.D, domain=pyo.NonNegativeReals, doc="doses beyond capacity")
    model.n = pyo.Var(model.V, domain=pyo.NonNegativeIntegers, doc="new vials to open")
    most_spilled = {(j, k): (0, data[j].most_spilled) for j, k in batches}
    model.b = pyo.Var(model.J, bounds=most_spilled, doc="spilled, in its own unit")

    model.opened = pyo.Expression(model.J)
    for j, k in model.J:
        model.opened[j, k] = sum(M * model.n[j, k, M] for M in data[j].sizes)

    carried_over, cost_of_caps = add_caps(model, state, problem, data)  # Both are 0 without caps.
    chance_of_crowding = _add_crowding(model, problem)  # 0 without a forecast

    model._vial_loss = pyo.Expression(list(data))  # `mip_sizes` has its own version of this part of the cost.
    for j in data:
        days = [k for k in model.D if (j, k) in model.J]
        spilled = sum(w[j, k] * data[j].own_price * model.b[j, k] for k in days)
        dearer_sizes = sum(w[j, k] * premium * model.n[j, k, M] for k in days for M, premium in data[j].sizes.items())
        model._vial_loss[j] = spilled + dearer_sizes + cost_of_caps[j]

    spillage = sum(model._vial_loss[j] for j in data)
    overtime = state.instance.penalty * (sum(model.z[k] for k in model.D) + chance_of_crowding)
    risk = sum(r[i, k] * model.a[i, k] for i, k in model.A)
    model.cost = pyo.Objective(expr=spillage + overtime + risk)

    model.made_once = pyo.Constraint(model.I)
    for i in model.I:
        model.made_once[i] = sum(model.a[i, k] for k in model.D if (i, k) in r) == 1

    model.within_capacity = pyo.Constraint(model.D)
    for k in model.D:
        model.within_capacity[k] = sum(model.a[i, k] for i in model.I if (i, k) in r) - u[k] <= model.z[k]

    model.material = pyo.Constraint(model.J)
    for j, k in model.J:
        used = sum(dose * model.a[i, k] for i, dose in data[j].doses.items() if (i, k) in r)
        model.material[j, k] = model.opened[j, k] == used + model.b[j, k] / data[j].own_unit + carried_over[j, k]

    # `material` implies this for whole vials. Stating it as well halves the solver's time.
    model.enough_vials = pyo.Constraint(model.medications)
    for j in model.medications:
        step = math.gcd(*data[j].sizes)
        needed = sum(data[j].doses.values()) - data[j].on_hand.held
        opened = sum(model.opened[j, k] for k in model.D if (j, k) in model.J)
        model.enough_vials[j] = opened / step >= math.ceil(needed / step)

    return model


def _add_crowding(model: pyo.ConcreteModel, problem: ComingDays) -> pyo.Expression:
    """Add the forecast of `anticipatory`. Returns how many new requests are expected to find their place taken.

    Place s of a day is the one that leaves room for s more doses. A later place is always at least as likely to be
    needed, so the optimum fills the places in order, and needs no binaries to make it do so.
    """
    places: dict[int, list[int]] = {}
    for k in model.D:
        within_reach = range(max(0, problem.capacity[k] - len(model.I)), problem.capacity[k])
        places[k] = [s for s in np.flatnonzero(problem.crowding[k]).tolist() if s in within_reach]
    model.place_taken = pyo.Var([(k, s) for k in model.D for s in places[k]], bounds=(0, 1))

    crowded = [k for k in model.D if places[k]]
    model.room_for_new_requests = pyo.Constraint(crowded)
    for k in crowded:
        free_of_charge = int(problem.capacity[k]) - 1 - max(places[k])
        taken = sum(model.place_taken[k, s] for s in places[k])
        made = sum(model.a[i, k] for i in model.I if (i, k) in model.A)
        model.room_for_new_requests[k] = made <= free_of_charge + taken + model.z[k]

    return sum(problem.crowding[k, s] * model.place_taken[k, s] for k, s in model.place_taken)


def _risks(problem: ComingDays) -> dict[tuple[int, int], float]:
    """For each request and each day that it is allowed on, what making it on that day adds to the objective."""
    risks = {}
    for i, last, prices in zip(problem.position.tolist(), problem.windows["last"].tolist(), problem.price, strict=True):
        for early, price in enumerate(prices.tolist()):
            if math.isfinite(price):
                risks[i, last - early] = price
    return risks
