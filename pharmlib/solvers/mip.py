"""The MIP of the thesis's section 5.2, in Pyomo. `mip_caps` adds open vials and caps, and `highs` solves it.

`thesis.daily_mip` is the same model on one page, without vial sizes and caps. By default a fast search stands in for
this model, so an edit here counts only with solver="pyomo".

A model keeps the functions that it is given as rules, and then cannot be pickled. So these models are built by loops.
"""

import math
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from pharmlib.model.medications import GRID
from pharmlib.model.records import FORBIDDEN, REQUIRED
from pharmlib.model.state import State
from pharmlib.model.vials import OnHand, on_hand_of
from pharmlib.solvers.mip_caps import add_caps
from pharmlib.solvers.problem import TIE_BREAK, Problem, priced_problem


def build_model(state: State, problem: Problem | ArrayLike, capacity: int | None = None) -> pyo.ConcreteModel:
    """One day's decision. `problem` is a price per request, or what a policy poses.

    `capacity` takes the place of the day's own, for a rule that ignores overtime.
    """
    if not isinstance(problem, Problem):
        problem = priced_problem(state, state.workspace(), problem)
    price = (problem.price + TIE_BREAK).tolist()  # Among equal optima, the fewest doses win.
    u = min(len(state.queue), int(state.day["capacity"]) if capacity is None else capacity)
    data = medication_data(state)

    model = empty_model("today", state, data)
    model.I = pyo.Set(initialize=range(len(state.queue)), doc="requests")
    model.J = pyo.Set(initialize=list(data), doc="medications")
    model.V = pyo.Set(initialize=[(j, M) for j in data for M in data[j].sizes], dimen=2, doc="vial sizes")

    model.a = pyo.Var(model.I, domain=pyo.Binary, doc="(10) make request i today")
    model.z = pyo.Var(domain=pyo.NonNegativeReals, doc="(11) doses beyond capacity")
    model.n = pyo.Var(model.V, domain=pyo.NonNegativeIntegers, doc="new vials to open")
    most_spilled = {j: (0, data[j].most_spilled) for j in data}
    model.b = pyo.Var(model.J, bounds=most_spilled, doc="spilled, in the medication's own unit")

    for i in model.I:
        if problem.permission[i] == FORBIDDEN:
            model.a[i].fix(0)  # (8) It would not keep until its appointment.
        if problem.permission[i] == REQUIRED:
            model.a[i].fix(1)  # (9) It is due today.

    model.opened = pyo.Expression(model.J)
    for j in model.J:
        model.opened[j] = sum(M * model.n[j, M] for M in data[j].sizes)

    carried_over, cost_of_caps = add_caps(model, data)  # Both are 0 in the thesis.

    model._vial_loss = pyo.Expression(model.J)  # `mip_sizes` has its own version of this part of the cost.
    for j in model.J:
        dearer_sizes = sum(premium * model.n[j, M] for M, premium in data[j].sizes.items())  # 0 in the thesis
        model._vial_loss[j] = data[j].own_price * model.b[j] + dearer_sizes + cost_of_caps[j]

    doses = sum(price[i] * model.a[i] for i in model.I)
    spillage = sum(model._vial_loss[j] for j in model.J)
    model.cost = pyo.Objective(expr=doses + spillage + state.instance.penalty * model.z)  # (5)

    model.within_capacity = pyo.Constraint(expr=sum(model.a[i] for i in model.I) - u <= model.z)  # (6)

    model.material = pyo.Constraint(model.J)  # (7), with whole vials in place of the modulo
    for j in model.J:
        used = sum(dose * model.a[i] for i, dose in data[j].doses.items())
        model.material[j] = model.opened[j] == used + model.b[j] / data[j].own_unit + carried_over[j]

    return model


class MedicationData(NamedTuple):
    """One medication today, counted in the largest unit that keeps all its amounts whole."""

    unit: int  # in grid steps
    price: float  # per `unit`
    doses: dict[int, int]  # m, by request
    sizes: dict[int, float]  # each vial size M, and what such a vial costs beyond the lowest price per unit
    largest: int
    cap_cost: float
    on_hand: OnHand

    @property
    def own_unit(self) -> float:
        """How much `unit` is in the medication's own unit, such as mg. The spillage b counts in that."""
        return self.unit / GRID

    @property
    def own_price(self) -> float:
        """The thesis's P."""
        return self.price / self.own_unit

    @property
    def most_spilled(self) -> float:
        return (self.largest - 1) * self.own_unit


def medication_data(state: State) -> dict[int, MedicationData]:
    """The data of each medication that has a request or an open vial."""
    doses: dict[int, dict[int, int]] = {j: {} for j in np.flatnonzero(state.stock["remaining"].any(axis=1)).tolist()}
    for i, (j, dose) in enumerate(state.queue[["medication", "dose"]].tolist()):
        doses.setdefault(j, {})[i] = dose
    data = {}
    for j in sorted(doses):
        medication = state.instance.catalogue.medications[j]
        premiums = dict(state.instance.sizes[j])
        on_hand = on_hand_of(medication, state.stock[j], state.day["gap"], 0.0)
        unit = math.gcd(*premiums, *doses[j].values(), on_hand.held, on_hand.expiring)
        data[j] = MedicationData(
            unit=unit,
            price=float(medication["price"]) * unit,
            doses={i: dose // unit for i, dose in doses[j].items()},
            sizes={size // unit: premium / 1e6 for size, premium in premiums.items()},
            largest=max(premiums) // unit,
            cap_cost=float(medication["cap_cost"]),
            on_hand=on_hand._replace(held=int(on_hand.held) // unit, expiring=int(on_hand.expiring) // unit),
        )
    return data


def empty_model(name: str, state: State, data: dict[int, MedicationData]) -> pyo.ConcreteModel:
    """A model with what its user needs to read it: request i in row i, and how much of medication j a unit of M is."""
    model = pyo.ConcreteModel(name)
    model.requests = state.frame().reset_index(drop=True)
    model.unit = {j: data[j].own_unit for j in data}
    return model
