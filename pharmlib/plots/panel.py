"""A what-if panel for notebooks: volume, capacity, cancellations, policies and levers, simulated on the spot."""

import io
from collections.abc import Sequence
from html import escape
from typing import Any

import ipywidgets
import pandas as pd
from matplotlib.figure import Figure

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import collecting
from pharmlib.basics.text import count, money_prefix
from pharmlib.experiments.results import Results
from pharmlib.experiments.simulation import simulate
from pharmlib.levers.clinic_days import WEEKDAYS
from pharmlib.levers.measures import savings_in_words
from pharmlib.loading.instances import load_instance
from pharmlib.model.instance import Instance
from pharmlib.model.medications import DEFAULT_RISK
from pharmlib.plots.charts import interval_bars
from pharmlib.plots.words import saving_sign, with_interval
from pharmlib.policies.named import looks_at_risk, make_policy, options_for

_RULES = ("zgt", "on-the-day", "zgt-new-rule", "zgt-best-rule", "by-hand", "day-ahead")
PANEL_POLICIES = (*_RULES, "myopic", "least-spillage", "risk-aware", "rolling")
_REQUESTS_PER_DRAWING = 150_000
_LOOK: dict[str, Any] = {"style": {"description_width": "14em"}, "layout": {"width": "31em"}}
_OFF = "off"  # not None, which a dropdown takes for no choice, and shows as an empty box
_TOLERANCES = {"off": _OFF, "within 2%": 0.02, "within 5%": 0.05, "within 10%": 0.1}
_ABOUT = (
    "zgt makes cheap doses a day ahead, and day-ahead is the pocket rule that does so too. We advise rolling, with no "
    "price on the day. To choose several entries of a list, hold Ctrl, or ⌘ on a Mac, while you click."
)


def _cancellation_rate(instance: Instance) -> float:
    """The chance per night that a request is cancelled, averaged over requests."""
    table = instance.table
    return float(table["disposal_probability"] @ table["arrival_fraction"] / table["arrival_fraction"].sum())


def _slider(description: str, value: float, top: float, step: float = 1, low: int = 0) -> ipywidgets.Widget:
    kind = ipywidgets.IntSlider if step == 1 else ipywidgets.FloatSlider
    return kind(
        value, min=low, max=max(top, value), step=step, description=description, continuous_update=False, **_LOOK
    )


def _dropdown(description: str, options: dict[str, Any]) -> ipywidgets.Dropdown:
    return ipywidgets.Dropdown(options=list(options.items()), index=0, description=description, **_LOOK)


def _choices(description: str, options: Sequence[str], chosen: Sequence[str], rows: int) -> ipywidgets.SelectMultiple:
    return ipywidgets.SelectMultiple(options=options, value=list(chosen), description=description, rows=rows, **_LOOK)


class Panel(ipywidgets.VBox):
    """Controls above a chart that follows them. At first the policies are told the `risk`, and the `same_day_cost`.

    `costs` holds the numbers behind the chart: avoidable cost or, with a lever on, what is saved on the bill.
    """

    def __init__(
        self,
        instance: Instance | str,
        policies: Sequence[str] = ("zgt", "day-ahead", "rolling"),
        risk: float = DEFAULT_RISK,
        same_day_cost: float = 0,
    ) -> None:
        self.instance = instance = load_instance(instance)
        self._currency = money_prefix(instance.medications.get("currency", ()))
        volume = max(1, round(instance.arrival_rate))
        offered = list(dict.fromkeys([*PANEL_POLICIES, *policies]))
        open_days = [WEEKDAYS[day] for day in instance.open_days]
        self.volume = _slider("Volume (requests a day)", volume, 4 * volume, low=1)
        self.capacity = _slider("Capacity (0: no limit)", instance.capacity or 0, 6 * volume)
        self.cancellation = _slider("Cancellation (% a night)", 100 * _cancellation_rate(instance), 30, 0.1)
        self.stopped = _slider("Stopped on the day (%)", 100 * instance.stopped_share, 30, 0.1)
        self.risk = _slider("Risk told to policies (%)", 100 * risk, 30, 0.1)
        self.same_day_cost = _slider(f"Price on the day ({self._currency.strip()})", same_day_cost, 300, 5)
        self.policies = _choices("Policies", offered, policies, len(offered))
        self.rounding = _dropdown("Round doses", _TOLERANCES)
        self.bands = _dropdown("Dose bands", {"off": _OFF, "logarithmic": "log", "that fit the vials": "vials"})
        self.reassigning = _dropdown("Reassign cancelled doses", {"off": _OFF, "the same dose only": 0, **_TOLERANCES})
        self.clinic_medications = _choices("Medications with clinic days", instance.names, [], 3)
        self.clinic_days = _choices("Their clinic days", open_days, open_days[::3], 5)
        left = [self.volume, self.capacity, self.cancellation, self.stopped, self.policies]
        right = [self.risk, self.same_day_cost, self.rounding, self.bands, self.reassigning]
        right += [self.clinic_medications, self.clinic_days]
        # An Image, not an Output: capturing output can hang a run that has no browser.
        self.picture = ipywidgets.Image(layout={"max_width": "700px"})
        self.caption = ipywidgets.HTML()
        # Two columns, with the caption right below them, keep "Simulating …" in view on a small screen.
        controls = ipywidgets.HBox([ipywidgets.VBox(left), ipywidgets.VBox(right)], layout={"flex_flow": "row wrap"})
        super().__init__([controls, self.caption, self.picture])
        for control in left + right:
            control.observe(self._redraw, "value")
        self._redraw()

    def _levers(self) -> dict[str, Any]:
        """The keywords for `simulate` of the levers that are on."""
        levers = {
            "round_within": self.rounding.value,
            "bands": self.bands.value,
            "reassign_within": self.reassigning.value,
            "clinic_days": dict.fromkeys(self.clinic_medications.value, self.clinic_days.value) or _OFF,
        }
        return {name: value for name, value in levers.items() if value != _OFF}

    def _simulated(self, policies: Sequence[str], most_years: int, **levers: Any) -> Results:
        usual, wanted = _cancellation_rate(self.instance), self.cancellation.value / 100
        eta = (self.instance.table["disposal_probability"] * wanted / usual).clip(upper=1) if usual else wanted
        instance = self.instance.with_medications(disposal_probability=eta).replace(
            arrival_rate=self.volume.value, capacity=self.capacity.value or None, stopped_share=self.stopped.value / 100
        )
        price = {"same_day_cost": self.same_day_cost.value}
        made = {name: make_policy(name, instance, **options_for(name, price)) for name in policies}
        told = self.risk.value / 100 if any(map(looks_at_risk, made.values())) else None
        years = min(most_years, max(3, round(_REQUESTS_PER_DRAWING / (365 * self.volume.value))))
        return simulate(instance, made, replications=years, workers=1, believed_probability=told, **levers)

    def _redraw(self, _change: Any = None) -> None:
        self.picture.layout.visibility = "hidden"  # The old chart must not stand under the new values.
        self.caption.value = "Simulating …"
        try:
            with collecting() as remarks:
                title, measure, caption = self._with_levers() if self._levers() else self._without_levers()
        except InputError as error:
            self.costs = pd.DataFrame()
            self.picture.layout.display = "none"
            self.caption.value = escape(str(error))
            return
        axes = Figure(figsize=(7, 1.3 + 0.4 * len(self.costs)), layout="constrained").subplots()
        figure = interval_bars(axes, self.costs, currency=self._currency)
        axes.set(title=title, xlabel=f"{measure}, with 95% intervals")
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=100)
        self.picture.value = image.getvalue()
        self.picture.layout.display = self.picture.layout.visibility = None
        below = escape(" ".join([*remarks.warnings, _ABOUT]))
        self.caption.value = f"At {count(self.volume.value, 'request')} a day, {caption}<br>{below}"

    def _without_levers(self) -> tuple[str, str, str]:
        """The chart's title and measure, and a caption that names the cheapest policy and any that ties with it."""
        results = self._simulated(self.policies.value, most_years=20)
        self.costs = results.summary("avoidable")
        best = self.costs["mean"].idxmin()
        cost = with_interval(self.costs.loc[best]).replace("€", self._currency)
        caption = f"{best} costs least: {cost} a year."
        if close := [policy for policy, saving in results.saving(best).iterrows() if saving_sign(saving) == 0]:
            caption = f"{best} costs {cost} a year, and is not clearly cheaper than {' or '.join(close)}."
        return "What each policy costs: less is better", "Avoidable cost per year", escape(caption)

    def _with_levers(self) -> tuple[str, str, str]:
        results = self._simulated(self.policies.value, most_years=8, **self._levers())
        baseline = results.policies[0]
        savings = results.against(self._simulated([baseline], most_years=8), baseline)
        self.costs = savings["bill_saved"]
        words = f"with {'; '.join(results.levers)}. In {self._currency} a year, against {baseline} with no lever:"
        rows = savings_in_words(savings).T.to_html(border=0)  # A row per policy, so that more of them never widen it.
        table = rows.replace("<table", '<table style="text-align: right; line-height: 1.4; border-spacing: 1em 0"')
        caption = f"{escape(words)}{table}These are clinical decisions. The model knows only their cost."
        measure = f"Bill saved per year on {baseline} with no lever"
        return "What the levers and each policy save: more is better", measure, caption

    def __repr__(self) -> str:
        return "A what-if panel. To use it, open this notebook in JupyterLab, and choose Run > Run All Cells."
