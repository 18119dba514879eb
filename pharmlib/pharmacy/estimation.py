"""The instance that an order history describes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import warn
from pharmlib.model.calendar import CLOSED
from pharmlib.model.changes import take_as_given
from pharmlib.model.instance import Instance
from pharmlib.pharmacy.calendar import Pharmacy, days_after, days_of
from pharmlib.pharmacy.export.history import read_history
from pharmlib.pharmacy.risk import cancelled_on_the_day
from pharmlib.pharmacy.settings import Settings, SettingsSource, warn_of_unused
from pharmlib.policies.named import POLICIES_BY_OPTION
from pharmlib.tables.options import ReadOptions
from pharmlib.tables.reader import Source

_LONGEST_LEAD = 260  # open days


def estimate_instance(
    history: Source,
    medications: Source | Instance | None = None,
    *,
    options: ReadOptions | None = None,
    settings: SettingsSource = None,
    **more: Any,
) -> Instance:
    """The instance with this history's volume, medication mix, doses, lead times, cancellations and early share.

    The arguments are those of `replay`.
    """
    chosen = Settings.of(settings, options, medications=medications, **more)
    for_policies = ["policy", "baseline", "weights", "vial_handling", "min_saving", *POLICIES_BY_OPTION]
    warn_of_unused("estimate_instance", more, for_policies)
    pharmacy = Pharmacy.of(chosen)
    orders = read_history(history, pharmacy.medications.usable, chosen).orders
    last_heard = orders[["ordered", "cancelled"]].max().max()
    if len(set(pharmacy.calendar.week) - {CLOSED}) > 1:
        warn("An instance has one capacity, so this one has the week's highest. simulate takes all as day_capacity.")
    instance = estimate_before(pharmacy, orders, days_after(np.datetime64(last_heard, "D"), 1), chosen.go_ahead)
    return take_as_given(instance)


def estimate_before(pharmacy: Pharmacy, orders: pd.DataFrame, today: np.datetime64, go_ahead: bool = False) -> Instance:
    """Estimate from what was known on the morning of `today`.

    With a `go_ahead`, the orders that it stopped give the `stopped_share`, and only the nights before it give eta.
    """
    orders = orders[orders["ordered"] < today]
    orders = in_time(orders).assign(stopped=cancelled_on_the_day(orders) & go_ahead)
    orders = orders[~orders["stopped"] | (orders["ordered"] < orders["appointment"])]  # The others are never work.
    if orders.empty:
        raise InputError(f"The history has no orders before {today} to forecast from.")
    ordered, appointment, cancelled = (days_of(orders[column]) for column in ("ordered", "appointment", "cancelled"))
    first = ordered.min()
    open_days_so_far = pharmacy.is_open(days_after(first, range((appointment.max() - first).astype(int) + 1))).cumsum()
    by_order, by_appointment = (open_days_so_far[(days - first).astype(int)] for days in (ordered, appointment))
    leads = by_appointment - by_order
    last_night = np.minimum(days_after(appointment, -go_ahead), days_after(today, -1))
    is_lost = cancelled <= last_night
    last_night = np.fmin(last_night, cancelled)
    nights_at_risk = (last_night - ordered).astype(int) + 1
    grouped = orders.assign(nights=nights_at_risk, lost=is_lost).groupby("medication")

    table = pharmacy.instance.medications
    seen = grouped.agg(count=("dose", "size"), nights=("nights", "sum"), lost=("lost", "sum"))
    pooled = seen["lost"].sum() / max(1, seen["nights"].sum())
    seen = seen.reindex(table["medication"], fill_value=0).set_axis(table.index)
    # Each medication starts from one cancellation at the pooled rate, so that a rare one gets neither 0 nor 50%.
    eta = (seen["lost"] + 1) / (seen["nights"] + 1 / pooled) if pooled else 0.0
    if not pooled and not orders["stopped"].any():  # With nothing to count, the risk in force stands.
        eta = table["disposal_probability"]
    at_the_go_ahead = orders["stopped"][(ordered < appointment) & ~is_lost]
    return pharmacy.instance.replace(
        medications=table.assign(
            arrival_fraction=seen["count"] / len(orders),
            disposal_probability=eta,
            min_dose=table["medication"].map(grouped["dose"].min()),
            max_dose=table["medication"].map(grouped["dose"].max()),
        ),
        arrival_rate=len(orders) / max(1, int(by_order.max())),
        max_arrivals=None,
        observed_doses={name: doses.tolist() for name, doses in grouped["dose"]},
        lead_probabilities=np.bincount(np.minimum(leads, _LONGEST_LEAD)) / len(orders),
        risk_by_lead=(1.0,),
        early_share=float(pharmacy.is_early(orders).mean()),
        stopped_share=float(at_the_go_ahead.sum() / max(1, len(at_the_go_ahead))),
        horizon=max(1, pharmacy.horizon),
        name="estimated",
    )


def in_time(orders: pd.DataFrame) -> pd.DataFrame:
    """An order or cancellation that was entered after the appointment happened on its day."""
    late = {column: orders[column] > orders["appointment"] for column in ("ordered", "cancelled")}
    return orders.assign(**{column: orders[column].mask(rows, orders["appointment"]) for column, rows in late.items()})
