"""Which medications should get clinic days, and which days."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from pharmlib.basics.errors import check_number
from pharmlib.basics.labels import by_whole_number
from pharmlib.experiments.simulation import simulate
from pharmlib.levers.clinic_days import WEEKDAYS
from pharmlib.loading.instances import load_instance
from pharmlib.model.calendar import Calendar
from pharmlib.model.instance import Instance


def clinic_day_plans(
    instance: Instance | str, policy: str, delay_prices: Sequence[float], **options: Any
) -> pd.DataFrame:
    """A plan for each price of a day of delay: every medication gets the one or two weekdays that save most after that.

    The first row has no clinic days. The columns are `clinic_days`, and the means of `avoidable`, `overtime` and
    `mean_delay` under them. `options` go to `simulate`. Judge a plan on another seed than the one that chose it.
    Each of `delay_prices` is the euros that moving one patient by one day must save.
    """
    instance = load_instance(instance)
    for price in delay_prices:
        check_number("Each of delay_prices", price)
    choices = _try_all_days(instance, policy, options)
    plans = {}
    for price in [float("inf"), *delay_prices]:
        gaining = choices.assign(gain=choices["saved"] - price * choices["delay_days"]).query("gain > 0")
        best = gaining.sort_values("gain", ascending=False, kind="stable").drop_duplicates("medication")
        days = dict(zip(best["medication"], best["weekdays"], strict=True))
        totals = simulate(instance, policy, clinic_days=days, **options).totals
        means = totals.reindex(columns=["avoidable", "overtime", "mean_delay"], fill_value=0.0).mean()
        plans[price] = {"clinic_days": days, **means}
    return pd.DataFrame(plans.values(), pd.Index(plans, name="price of a day"))


def _try_all_days(instance: Instance, policy: str, options: dict[str, Any]) -> pd.DataFrame:
    """Without a capacity limit medications do not affect each other, so one run tries a choice of days on them all."""
    calendar = Calendar.of(instance)
    if (given := options.get("day_capacity")) is not None:
        calendar = Calendar.of(instance, given, np.size(by_whole_number(given, "day_capacity")))
        options = options | {"day_capacity": np.where(calendar.works(range(len(given))), np.inf, 0)}

    def means(clinic_days: dict[str, Any]) -> pd.DataFrame:
        results = simulate(instance.replace(capacity=None), policy, clinic_days=clinic_days, **options)
        return results.by_medication.groupby("medication").mean(numeric_only=True)

    open_days = [WEEKDAYS[day] for day in calendar.weekdays()]
    every_day = means({})
    tried = {}
    for days in [*combinations(open_days, 1), *combinations(open_days, 2)]:
        own = means(dict.fromkeys(instance.names, days))
        # Avoidable cost counts cancellations by their expected value, so a lucky year does not decide.
        tried[",".join(days)] = own[["delay_days"]].assign(saved=every_day["avoidable"] - own["avoidable"])
    return pd.concat(tried, names=["weekdays"]).reset_index().query("delay_days > 0")
