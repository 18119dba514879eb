"""The levers on a real history: from the settings, on the pharmacy's calendar, and in a replay's text."""

import numpy as np
import pandas as pd

from pharmlib.levers.measures import COUNTS, SAVINGS, savings, with_bill
from pharmlib.levers.settings import Levers
from pharmlib.model.instance import Instance
from pharmlib.pharmacy.calendar import Pharmacy, day_number, days_of
from pharmlib.pharmacy.settings import Settings


def levers_of(settings: Settings, instance: Instance) -> Levers:
    chosen = (settings.round_within, settings.bands, settings.reassign_within, settings.clinic_days)
    return Levers.of(instance, *chosen, settings.read_options())


def on_clinic_days(orders: pd.DataFrame, levers: Levers, pharmacy: Pharmacy) -> pd.DataFrame:
    """The orders with each appointment, and its cancellation, moved by the new column `delay`."""
    appointment = days_of(orders["appointment"])
    first = appointment.min()
    weeks_more = 1 + len(pharmacy.calendar.exceptions)  # Each holiday can close one clinic day.
    days = pharmacy.calendar.days(day_number(first), np.ptp(appointment).astype(int) + 1 + 7 * weeks_more)
    medication = pharmacy.instance.table.index.get_indexer(orders["medication"])
    delay = levers.delays(medication, (appointment - first).astype(int), days)
    moved = {
        column: orders[column] + delay * np.timedelta64(1, "D") for column in ("appointment", "needed", "cancelled")
    }
    return orders.assign(**moved, delay=delay)


def with_savings(totals: pd.DataFrame, baseline: pd.Series) -> pd.DataFrame:
    """Add the measures of a what-if to a replay's totals by policy. The baseline had no lever on."""
    before = with_bill(pd.DataFrame([baseline] * len(totals), totals.index))
    after = with_bill(totals)
    return after.assign(**savings(before, after).fillna(0)).astype(dict.fromkeys([*COUNTS, "delay_days"], int))


def savings_rows(totals: pd.DataFrame) -> list[list[str]]:
    """Those measures as rows of text, with a column per policy."""
    formats = SAVINGS | {effect: (label, ",d") for effect, label in COUNTS.items()}
    rows = [["", *map(str, totals.index)]]
    for measure, (label, digits) in formats.items():
        rows.append([label, *(format(value, digits) for value in totals[measure])])
    return rows
