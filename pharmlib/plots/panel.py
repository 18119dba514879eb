"""A what-if panel for notebooks: volume, capacity, cancellations, policies and levers, simulated on the spot."""

import io
from collections.abc import Sequence
from html import escape
from itertools import chain
from typing import Any

import ipywidgets
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pharmlib.basics.errors import InputError, check_number
from pharmlib.basics.text import count
from pharmlib.experiments.results import Results
from pharmlib.experiments.simulation import simulate
from pharmlib.levers.clinic_days import WEEKDAYS
from pharmlib.levers.measures import savings_in_words
from pharmlib.loading.instances import load_instance
from pharmlib.model.instance import Instance
from pharmlib.model.medications import DEFAULT_RISK
from pharmlib.model.state import Policy
from pharmlib.plots.charts import interval_bars
from pharmlib.plots.words import saving_sign, with_interval
from pharmlib.policies.by_hand import CHEAP
from pharmlib.policies.named import make_policy

PANEL_POLICIES = (
    "zgt",
    "zgt-new-rule",
    "zgt-best-rule",
    "by-hand",
    "day-ahead",
    "myopic",
    "least-spillage",
    "risk-aware",
    "rolling",
)
_REQUESTS_PER_DRAWING = 150_000
_MOST_YEARS = 20
_MOST_YEARS_WITH_LEVERS = 8
_LOOK: dict[str, Any] = {"style": {"description_width": "14em"}, "layout": {"width": "31em"}}
_OFF = "off"  # not None, which a dropdown takes for no choice, and shows as an empty box
_COSTS = "What each policy costs: less is better"
_SAVINGS = "What the levers and each policy save: more is better"
_ABOUT = (
    "zgt is current practice. We advise day-ahead without software, and rolling with it. Here they have the advised "
    f"settings for an unknown risk: both are told {DEFAULT_RISK:.0%}, and rolling counts "
    f"€{round(CHEAP * DEFAULT_RISK)} for a dose "
    "that is made on the day. To choose several entries of a list, hold Ctrl, or ⌘ on a Mac, while you click."
)
_TOLERANCES = {"off": _OFF, "within 2%": 0.02, "within 5%": 0.05, "within 10%": 0.1}


def cancellation_rate(instance: Instance) -> float:
    """The chance per night that a request is cancelled, averaged over requests."""
    table = instance.table
    return float(table["disposal_probability"] @ table["arrival_fraction"] / table["arrival_fraction"].sum())


def _changed(instance: Instance, volume: float, capacity: int | None, cancellation: float) -> Instance:
    check_number("cancellation", cancellation, 0, 1)
    usual = cancellation_rate(instance)
    eta = instance.medications["disposal_probability"] * cancellation / usual if usual else cancellation
    table = instance.medications.assign(disposal_probability=eta)
    table["disposal_probability"] = table["disposal_probability"].clip(upper=1)
    return instance.replace(medications=table, arrival_rate=volume, capacity=capacity)


def _simulated(instance: Instance, policies: Sequence[str], most_years: int, **levers: Any) -> Results:
    affordable = round(_REQUESTS_PER_DRAWING / (365 * max(1, instance.arrival_rate)))
    replications = min(most_years, max(3, affordable))
    made = {name: _as_advised(name, instance) for name in policies}
    return simulate(instance, made, replications=replications, workers=1, **levers)


def _as_advised(name: str, instance: Instance) -> str | Policy:
    """The two policies that we advise get the settings for a pharmacy that does not know its risk."""
    if name == "day-ahead":
        return make_policy(name, instance, margin=DEFAULT_RISK)
    if name != "rolling":
        return name
    rolling = make_policy(name, instance, same_day_cost=round(CHEAP * DEFAULT_RISK))
    return lambda state: rolling(state.with_eta(np.full(len(state.queue), DEFAULT_RISK)))


def chart(costs: pd.DataFrame, measure: str = "Avoidable cost per year", title: str = _COSTS) -> Figure:
    figure = Figure(figsize=(7, 1.3 + 0.4 * len(costs)), layout="constrained")
    axes = figure.subplots()
    interval_bars(axes, costs)
    axes.set(title=title, xlabel=f"{measure}, with 95% intervals")
    return figure


def _cheapest(results: Results) -> str:
    """Name the cheapest policy, and any that it does not clearly beat."""
    costs = results.summary("avoidable")
    best = costs["mean"].idxmin()
    cost = with_interval(costs.loc[best])
    close = [policy for policy, saving in results.saving(best).iterrows() if saving_sign(saving) == 0]
    if close:
        return f"{best} costs {cost} a year, and is not clearly cheaper than {' or '.join(close)}."
    return f"{best} costs least: {cost} a year."


def _dropdown(description: str, options: dict[str, Any]) -> ipywidgets.Dropdown:
    return ipywidgets.Dropdown(options=list(options.items()), index=0, description=description, **_LOOK)


class Panel(ipywidgets.VBox):
    """Controls above a chart that follows them.

    `costs` holds the numbers behind the chart: avoidable cost or, with a lever on, what is saved on the bill.
    """

    def __init__(self, instance: Instance | str, policies: Sequence[str] = ("zgt", "day-ahead", "rolling")) -> None:
        self.instance = load_instance(instance)
        columns = [self._pharmacy_controls(policies), self._lever_controls()]
        # An Image, not an Output: capturing output can hang a run that has no browser.
        self.picture = ipywidgets.Image(layout={"max_width": "700px"})
        self.caption = ipywidgets.HTML()
        # Two columns, with the caption right below them, keep "Simulating …" in view on a small screen.
        controls = ipywidgets.HBox([ipywidgets.VBox(column) for column in columns], layout={"flex_flow": "row wrap"})
        super().__init__([controls, self.caption, self.picture])
        for control in chain(*columns):
            control.observe(self._redraw, "value")
        self._redraw()

    def _pharmacy_controls(self, policies: Sequence[str]) -> list[ipywidgets.Widget]:
        volume = max(1, round(self.instance.arrival_rate))
        capacity = self.instance.capacity or 0
        percent = 100 * cancellation_rate(self.instance)
        slider = {"continuous_update": False, **_LOOK}
        self.volume = ipywidgets.IntSlider(volume, 1, 4 * volume, description="Volume (requests a day)", **slider)
        self.capacity = ipywidgets.IntSlider(
            capacity, 0, max(6 * volume, capacity), description="Capacity (0: no limit)", **slider
        )
        self.cancellation = ipywidgets.FloatSlider(
            percent, min=0, max=max(10, percent), step=0.1, description="Cancellation (% a night)", **slider
        )
        choices = list(dict.fromkeys([*PANEL_POLICIES, *policies]))
        self.policies = ipywidgets.SelectMultiple(
            options=choices, value=list(policies), description="Policies", rows=len(choices), **_LOOK
        )
        return [self.volume, self.capacity, self.cancellation, self.policies]

    def _lever_controls(self) -> list[ipywidgets.Widget]:
        self.rounding = _dropdown("Round doses", _TOLERANCES)
        self.bands = _dropdown("Dose bands", {"off": _OFF, "logarithmic": "log", "that fit the vials": "vials"})
        self.reassigning = _dropdown("Reassign cancelled doses", {"off": _OFF, "the same dose only": 0, **_TOLERANCES})
        self.clinic_medications = ipywidgets.SelectMultiple(
            options=self.instance.names, description="Medications with clinic days", rows=3, **_LOOK
        )
        open_days = [WEEKDAYS[day] for day in self.instance.open_days]
        self.clinic_days = ipywidgets.SelectMultiple(
            options=open_days, value=open_days[::3], description="Their clinic days", **_LOOK
        )
        return [self.rounding, self.bands, self.reassigning, self.clinic_medications, self.clinic_days]

    def _levers(self) -> dict[str, Any]:
        """The keywords for `simulate` of the levers that are on."""
        levers = {
            "round_within": self.rounding.value,
            "bands": self.bands.value,
            "reassign_within": self.reassigning.value,
            "clinic_days": dict.fromkeys(self.clinic_medications.value, self.clinic_days.value) or _OFF,
        }
        return {name: value for name, value in levers.items() if value != _OFF}

    def _redraw(self, _change: Any = None) -> None:
        volume = self.volume.value
        self.picture.layout.visibility = "hidden"  # The old chart must not stand under the new values.
        self.caption.value = "Simulating …"
        try:
            instance = _changed(self.instance, volume, self.capacity.value or None, self.cancellation.value / 100)
            figure, caption = self._with_levers(instance) if self._levers() else self._without_levers(instance)
        except InputError as error:
            self.costs = pd.DataFrame()
            self.picture.layout.display = "none"
            self.caption.value = escape(str(error))
            return
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=100)
        self.picture.value = image.getvalue()
        self.picture.layout.display = None
        self.picture.layout.visibility = None
        self.caption.value = f"At {count(volume, 'request')} a day, {caption}<br>{_ABOUT}"

    def _without_levers(self, instance: Instance) -> tuple[Figure, str]:
        results = _simulated(instance, self.policies.value, _MOST_YEARS)
        self.costs = results.summary("avoidable")
        return chart(self.costs), escape(_cheapest(results))

    def _with_levers(self, instance: Instance) -> tuple[Figure, str]:
        results = _simulated(instance, self.policies.value, _MOST_YEARS_WITH_LEVERS, **self._levers())
        baseline = results.policies[0]
        without_levers = _simulated(instance, [baseline], _MOST_YEARS_WITH_LEVERS)
        savings = results.against(without_levers, baseline)
        self.costs = savings["bill_saved"]
        words = f"with {'; '.join(results.levers)}. Euros a year, against {baseline} with no lever:"
        table = savings_in_words(savings).to_html(border=0, col_space="11em")
        table = f'<div style="text-align: right">{table}</div>'
        caption = f"{escape(words)}{table}These are clinical decisions. The model knows only their cost."
        return chart(self.costs, f"Bill saved per year on {baseline} with no lever", _SAVINGS), caption

    def __repr__(self) -> str:
        return "A what-if panel. To use it, open this notebook in JupyterLab, and choose Run > Run All Cells."
