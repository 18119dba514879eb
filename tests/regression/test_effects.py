import numpy as np
import pandas as pd
import pytest

from pharmlib import InputError
from pharmlib.regression import clearest_effects, fit_linear_probability, normal_equations, read_record


@pytest.fixture(scope="module")
def record():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"age": np.tile(np.arange(101), 30), "ward": rng.choice(list("aabcd"), 3030)})
    table["risk"] = 0.1 + 0.002 * table["age"] + 0.4 * (table["ward"] == "c")
    return table.assign(lost=rng.random(3030) < table["risk"])


def test_the_normal_equations_recover_a_linear_truth(record):
    fit = fit_linear_probability(record, "lost", ["age", "ward"])
    true = normal_equations(fit, record["risk"].sort_values())
    assert true[true != 0].to_dict() == pytest.approx({"const": 0.1, "age": 0.002, "ward[c]": 0.4})


def test_the_normal_equations_keep_a_slope_that_is_small_only_by_its_unit(record):
    fit = fit_linear_probability(record.assign(age=1e10 * record["age"]), "lost", ["age"])
    slope = np.polyfit(record["age"], record["lost"], 1)[0]
    assert 1e10 * normal_equations(fit)["age"] == pytest.approx(slope)


def test_a_numbers_effect_spans_its_usual_range(record):
    fit = fit_linear_probability(record, "lost", ["age", "ward"])
    effects = clearest_effects(fit, record, per_predictor=1)["estimate"]
    expected = {"age, from 10 to 90": 100 * 80 * fit.params["age"], "ward[c]": 100 * fit.params["ward[c]"]}
    assert effects.to_dict() == pytest.approx(expected)


def test_the_event_can_be_any_word():
    table = pd.DataFrame({"lead": [1, 2, 3, 4], "result": ["Not_Canceled", "Canceled", None, "canceled"]})
    outcome = read_record(table, "result", "lead", event="Canceled")[0]["result"]
    assert outcome.fillna(-1).tolist() == [0, 1, -1, 1]
    with pytest.raises(InputError, match="never has the event 'Cancelled'"):
        read_record(table, "result", "lead", event="Cancelled")
