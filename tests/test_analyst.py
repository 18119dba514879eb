"""What an analyst types in a notebook gives the right number, or an error that says what to do."""

import numpy as np
import pandas as pd
import pytest

import pharmlib
from pharmlib import InputError, State, best_decision, load_instance, replication_patients, run, simulate, train


def cost(instance):
    return simulate(instance, "myopic", days=28).totals["avoidable"].item()


def test_an_instance_that_is_edited_in_place_follows_the_edit(toy, tmp_path):
    edited = load_instance("toy")
    rows = edited.medications
    assert cost(edited) == cost(toy)
    for column, value in [("price_per_unit", 100), ("max_dose", 500)]:
        rows.loc[0, column] = value
        toy = toy.with_medications("1", **{column: value})
        assert cost(edited) == cost(toy)
    rows.loc[0, "price_per_unit"] = -1
    for use in (cost, pharmlib.demand_of, lambda each: State.of(each, []), lambda each: each.save(tmp_path / "x.json")):
        with pytest.raises(InputError, match="price_per_unit"):
            use(edited)


def test_the_summary_table_cannot_be_edited():
    toy = load_instance("toy")
    toy.table.loc["1", "price_per_unit"] = 100
    with pytest.raises(InputError, match="with_medications"):
        cost(toy)


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_lead_times_and_prices_go_by_their_labels(toy, kind):
    chances = toy.replace(lead_probabilities=kind({14: 0.25, 7: 0.75})).lead_probabilities
    assert np.flatnonzero(chances).tolist() == [7, 14] and chances[7] == 0.75
    assert toy.replace(risk_by_lead=kind({1: 2, 0: 1})).risk_by_lead == (1, 2)
    with pytest.raises(InputError, match="risk_by_lead"):
        toy.replace(risk_by_lead=kind({3: 2}))
    prices = toy.with_medications(price_per_unit=kind({"5": 1, "2": 7})).table["price_per_unit"]
    assert prices.tolist() == [3.644, 7, 0.05, 0.00321, 1]
    with pytest.raises(InputError, match="Unknown medication '6'"):
        toy.with_medications(price_per_unit=kind({"6": 1}))
    counts = kind({"5": 1, "4": 1, "3": 2, "2": 0, "1": 5})
    assert pharmlib.arrival_probability(toy, counts) == pharmlib.arrival_probability(toy, [5, 0, 2, 1, 1])


def test_with_medications_takes_one_name_and_refuses_labels_that_could_be_rows_or_names(toy, zgt):
    for name in ("54", 54):
        assert zgt.with_medications(name, cap_days=7, cap_cost=1).table.query("cap_days > 0").index.tolist() == ["54"]
    doubled = (2 * toy.medications["price_per_unit"]).sort_values()
    assert toy.with_medications(price_per_unit=doubled).table["price_per_unit"]["1"] == 2 * 3.644
    for value in (pd.Series({1: 9.0}), [1, 2], "dear"):
        with pytest.raises(InputError, match="price_per_unit"):
            toy.with_medications(price_per_unit=value)


def test_observed_doses_go_with_their_medication_and_give_way_to_a_new_range(toy):
    observed = toy.replace(observed_doses={"1": [140], "2": [700]})
    assert list(observed.replace(medications=toy.medications[1:]).observed_doses) == ["2"]
    patients = replication_patients(observed.with_medications("1", min_dose=9, max_dose=9), 7).frame(toy)
    assert set(patients.query("medication == '1'")["dose"]) == {9}


def test_a_series_per_request_goes_by_its_index(toy):
    def sorted_by_value(state):
        table = state.frame().sort_values("value")
        return table["must"] | (table["may"] & (table["value"] < 30))

    def priced_by_table(state):
        return best_decision(state, state.frame().sort_values("dose").eval("eta * value"))

    policies = {
        "sorted": sorted_by_value,
        "plain": lambda state: pd.Series(state.must | (state.may & (state.value < 30))),
    }
    costs = simulate(toy, policies | {"priced": priced_by_table, "myopic": "myopic"}, days=28).samples("avoidable")
    assert costs["sorted"].item() == costs["plain"].item() and costs["priced"].item() == costs["myopic"].item()

    state = State.of(toy, [("5", 300, 1), ("3", 200, 1)])
    assert state.only(pd.Series({1: False, 0: True})).frame()["may"].to_dict() == {0: True, 1: False}
    with pytest.raises(InputError, match="one value for each request"):
        state.costs(state.frame().query("dose > 250")["may"])


def test_names_do_for_instances_policies_and_weights(toy):
    patients = replication_patients("toy", 14)
    assert len(patients.frame("toy")) == len(replication_patients(toy, 14).requests)
    expected = run(toy, pharmlib.make_policy("myopic", toy), patients).by_day
    np.testing.assert_array_equal(run("toy", "myopic", patients).by_day, expected)
    assert len(pharmlib.Simulator("toy", patients).step("rolling"))
    assert cost("toy") == cost(toy) and pharmlib.feature_names("toy") == pharmlib.feature_names(toy)
    assert pharmlib.hindsight_bound("toy", patients).sum() > 0 and State.of("toy", [(1, 200, 0)]).must.all()

    training = train("toy", 50)
    forms = (training, training.weights, pd.Series(training.weights.values)[::-1])
    assert len({simulate("toy", "lookahead", days=28, weights=each).totals["spillage"][0] for each in forms}) == 1
    for wrong in (lambda: simulate(3, "myopic"), lambda: run(toy, 3, patients), lambda: pharmlib.load_weights(3)):
        with pytest.raises(InputError, match="must be"):
            wrong()


def test_a_medication_table_can_be_simulated_and_elsewhere_the_error_says_how_to_read_it(toy):
    assert simulate(toy.medications, "myopic", days=7).medications == toy.names
    with pytest.raises(InputError, match="load_instance makes one"):
        pharmlib.make_policy("myopic", toy.medications)


def test_objects_display_as_small_tables(one_drug):
    instance = one_drug(medication="<b>", min_dose=1, max_dose=9, arrival_fraction=1)
    shown = [State.of(instance, [("<b>", 50, 1)] * 99), replication_patients(instance, 365), simulate(instance, "zgt")]
    for each in shown:
        assert 2 < len(repr(each).splitlines()) < 20
        assert "<table" in each._repr_html_() and "<b>" not in each._repr_html_()


@pytest.mark.parametrize("name", [name for name in pharmlib.__all__ if callable(getattr(pharmlib, name))])
def test_every_public_function_and_class_has_help(name):
    assert getattr(pharmlib, name).__doc__
