import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pharmlib import ExactModel, InputError, Instance, make_policy, simulate


@pytest.fixture(scope="module")
def small():
    columns = {"vial_size": [100, 50], "price_per_unit": [4, 10], "arrival_fraction": [0.6, 0.4]}
    table = pd.DataFrame({"medication": ["a", "b"], "shelf_life_days": 3, "disposal_probability": 0.08, **columns})
    doses = {"observed_doses": {"a": [40], "b": [70]}, "lead_probabilities": [1, 1, 1]}
    return ExactModel.of(Instance(table, 2, capacity=2, penalty=300, max_arrivals=2, **doses))


@pytest.mark.slow
def test_every_transition_row_sums_to_one(small):
    np.testing.assert_allclose(small.transition.sum(axis=1), 1)


@pytest.mark.slow
def test_simulation_gives_the_computed_values(small):
    (lowest, optimal), myopic, weeks = small.solve(), make_policy("myopic", small.instance), 1500
    assert small.evaluate(optimal) == pytest.approx(lowest)
    assert lowest < 0.98 * small.evaluate(myopic)
    for policy in (optimal, myopic):
        costs = simulate(small.instance, {"": policy}, days=7 * weeks).by_day["avoidable"].to_numpy()
        batches = costs.reshape(30, -1).sum(axis=1) * 30 / weeks
        assert abs(batches.mean() - small.evaluate(policy)) < 3 * stats.sem(batches) < 0.04 * lowest


def test_with_no_notice_the_cost_has_a_closed_form(one_drug):
    instance = one_drug(min_dose=30, max_dose=30, arrival_fraction=1)
    instance = instance.replace(arrival_rate=2, max_arrivals=5, horizon=1, capacity=3, penalty=7)
    count = np.arange(6)
    daily = np.average(2 * (-30 * count % 100) + 7 * (count - 3).clip(0), weights=stats.poisson.pmf(count, 2))
    assert ExactModel.of(instance).solve()[0] == pytest.approx(5 * daily)


@pytest.mark.parametrize(("changes", "message"), [({}, "max_arrivals"), ({"max_arrivals": 20}, "states")])
@pytest.mark.slow
def test_a_large_instance_is_refused(toy, changes, message):
    with pytest.raises(InputError, match=message):
        ExactModel.of(toy.replace(**changes))
