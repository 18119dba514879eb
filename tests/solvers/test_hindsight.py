from collections import Counter
from itertools import product

import pytest

from pharmlib import POLICIES, InputError, simulate
from pharmlib.model.sampling import replication_patients
from pharmlib.solvers.hindsight import hindsight_bound


def cheapest_schedule(patients, days, shelf_life, with_disposal, stopped_share):
    """Try every day for every request, in vials of 100 at €2 a unit."""
    options = []
    for arrival, request in zip(patients.day, patients.requests, strict=True):
        appointment, due, dose = arrival + request["tau"], arrival + request["due"], request["dose"] // 10_000
        there = [day for day in range(arrival, due + 1) if day < min(days, arrival + request["nights"])]
        eta, own = request["eta"], [] if due in there else [(None, 0, 0)]
        for day in there:
            if appointment - day <= shelf_life:
                given = (1 - eta) ** (appointment - day + 1) * (1 - stopped_share * (day < appointment))
                own.append((day, dose, 2 * dose * (1 - given - eta * (1 - with_disposal))))
        options.append(own)

    def cost(schedule):
        totals = Counter()
        for day, dose, _ in schedule:
            totals[day] += dose
        return sum(risk for _, _, risk in schedule) + sum(2 * (-total % 100) for total in totals.values())

    return min(map(cost, product(*options)))


@pytest.mark.parametrize("measure", ["waste", "avoidable"])
@pytest.mark.parametrize(("shelf_life", "stopped_share"), [(0, 0), (2, 0), (4, 0), (2, 0.2)])
@pytest.mark.slow
def test_the_bound_is_the_enumerated_optimum(one_drug, measure, shelf_life, stopped_share):
    demand = {"min_dose": 10, "max_dose": 150, "arrival_fraction": 1, "disposal_probability": 0.15}
    instance = one_drug(shelf_life_days=shelf_life, **demand).replace(arrival_rate=1.1, early_share=0.2)
    instance = instance.replace(stopped_share=stopped_share)
    for seed in range(25):
        patients = replication_patients(instance, 9, seed)
        best = cheapest_schedule(patients, 9, shelf_life, measure == "waste", stopped_share)
        assert hindsight_bound(instance, patients, measure).sum() == pytest.approx(best)
        assert all(hindsight_bound(instance, patients, measure, slots).sum() <= best + 1e-9 for slots in range(3))


def test_no_policy_beats_it_on_any_medication(toy):
    bound = hindsight_bound(toy, replication_patients(toy, 365))
    cheapest = simulate(toy, POLICIES).by_medication.groupby("medication")["waste"].min()
    assert (bound <= cheapest + 1e-6).all()
    assert bound["1"] == pytest.approx(cheapest["1"])  # With no shelf life there is nothing to choose.


def test_caps_are_refused(featured):
    with pytest.raises(InputError, match="caps"):
        hindsight_bound(featured, replication_patients(featured, 7))
