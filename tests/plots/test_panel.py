import numpy as np
import pandas as pd
import pytest

from pharmlib import simulate
from pharmlib.plots.panel import Panel


def redraws(panel, control, value):
    picture, costs = bytes(panel.picture.value), panel.costs
    getattr(panel, control).value = value
    return bytes(panel.picture.value) != picture and not panel.costs.equals(costs)


@pytest.mark.slow
def test_each_control_redraws_the_chart(toy):
    panel = Panel(toy, ["zgt", "myopic"])
    changes = {"volume": 20, "capacity": 10, "cancellation": 5, "stopped": 19, "risk": 25, "policies": ("zgt",)}
    for control, value in changes.items():
        assert redraws(panel, control, value)
    eta = toy.table["disposal_probability"]
    scaled = toy.with_medications(
        disposal_probability=0.05 * eta / np.average(eta, weights=toy.table["arrival_fraction"])
    )
    changed = scaled.replace(arrival_rate=20, capacity=10, stopped_share=0.19)
    expected = simulate(changed, "zgt", replications=20, workers=1).summary()
    pd.testing.assert_frame_equal(panel.costs, expected)
    panel.policies.value = ()
    assert "at least one policy" in panel.caption.value


@pytest.mark.slow
def test_each_lever_redraws_the_chart_and_shows_what_patients_pay(toy):
    panel = Panel(toy, ["zgt"])
    levers = {"rounding": 0.05, "bands": "log", "reassigning": 0, "clinic_medications": ("1",), "clinic_days": ("tue",)}
    for control, value in levers.items():
        assert redraws(panel, control, value)
    assert all(words in panel.caption.value for words in ("medication 1 on tue", "drug given", "mean delay"))
    panel.clinic_days.value = ()
    assert "one or more weekdays" in panel.caption.value


def test_no_policy_is_called_cheapest_without_a_clear_difference(toy):
    assert "myopic costs least" in Panel(toy, ["zgt", "myopic"]).caption.value
    no_choice = toy.replace(lead_probabilities=[1])
    assert "not clearly cheaper than myopic" in Panel(no_choice, ["zgt", "myopic"]).caption.value


def test_the_panel_shows_its_choices_and_that_it_is_working(toy):
    panel = Panel(toy, ["zgt", "anticipatory"])
    assert panel.policies.rows == len(panel.policies.options)
    seen = []
    panel.caption.observe(lambda change: seen.append((change.new, panel.picture.layout.visibility)), "value")
    panel.policies.value = ("zgt",)
    panel.volume.value = 1
    assert seen[-2] == ("Simulating …", "hidden")
    assert (seen[-1][0][:19], seen[-1][1]) == ("At 1 request a day,", None)
    panel.rounding.label = "within 5%"
    panel.rounding.label = "off"
    assert panel.rounding.index == 0


@pytest.mark.slow
@pytest.mark.parametrize(("given", "risk", "price"), [((), 0.07, 0), ((0, 0), 0, 0), ((0.4, 400), 0.4, 400)])
def test_the_panel_opens_on_the_instances_stops_and_the_advice_or_what_it_is_told(toy, given, risk, price):
    small = toy.replace(arrival_rate=14, capacity=14, stopped_share=0.1)
    policies = ["zgt", "day-ahead", "rolling"]
    panel = Panel(small, policies, *given)
    expected = simulate(small, policies, replications=20, workers=1, believed_probability=risk, same_day_cost=price)
    pd.testing.assert_frame_equal(panel.costs, expected.summary())
    assert "We advise rolling" in panel.caption.value


def test_the_panel_speaks_the_tables_currency_and_warns_in_its_caption(toy, recwarn):
    panel = Panel(toy.replace(medications=toy.medications.assign(currency="£", price_per_unit=5)), ["zgt"])
    assert "costs least: £" in panel.caption.value and "€" not in panel.caption.value
    assert panel.caption.value.count("as expensive") == 1 and not recwarn
