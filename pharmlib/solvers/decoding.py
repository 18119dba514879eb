"""Reading today's vials and caps from a solved Pyomo model, of one day or of several."""

from collections import Counter
from collections.abc import Collection

import pyomo.environ as pyo

from pharmlib.model.decision import Decision, DecisionWithMixes
from pharmlib.model.state import State
from pharmlib.solvers.mip import MedicationData, medication_data


def today_in(model: pyo.ConcreteModel) -> tuple[int, ...]:
    """What follows a request or a medication in an index for today: day 0 in a model of several days."""
    return () if model.a.index_set() is model.I else (0,)


def todays_medications(model: pyo.ConcreteModel, state: State) -> dict[int, MedicationData]:
    """The data of each medication that the model has a batch of today."""
    return {j: own for j, own in medication_data(state).items() if (j, *today_in(model)) in model.J}


def todays_mix(model: pyo.ConcreteModel, j: int, own: MedicationData) -> Counter[int]:
    """How many vials of medication j the model opens today of each size, in grid steps."""
    return +Counter({M * own.unit: round(model.n[j, *today_in(model), M].value) for M in own.sizes})


def with_models_vials(model: pyo.ConcreteModel, state: State, by_rule: Decision, but: Collection[int] = ()) -> Decision:
    """The doses of `by_rule`, with the model's vials and caps for all medications `but` these."""
    opened = by_rule.opened.copy()
    cap = by_rule.cap.copy()
    mixes = {}
    for j, own in todays_medications(model, state).items():
        if j in but:
            continue
        batch = (j, *today_in(model))
        mix = todays_mix(model, j, own)
        opened[j] = sum(size * count for size, count in mix.items())
        need = sum(dose for i, dose in own.doses.items() if by_rule.make[i]) - own.on_hand.held
        cap[j] = batch in model.K and model.c[batch].value > 0.5 and opened[j] > max(0, need * own.unit)
        if len(own.sizes) > 1:
            mixes[j] = mix
    return DecisionWithMixes.of(Decision(by_rule.make, opened, cap), mixes)
