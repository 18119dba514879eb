"""An order history, read from a hospital's export and checked."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import warn
from pharmlib.model.medications import MAX_DAYS
from pharmlib.pharmacy.export import checks
from pharmlib.pharmacy.export.leaving_out import LEFT_OUT, not_compounded, note_only
from pharmlib.pharmacy.export.orders import read_orders
from pharmlib.pharmacy.settings import Settings
from pharmlib.pharmacy.wording import some
from pharmlib.tables.reader import Source

Naming: TypeAlias = Callable[[pd.Series], str]


class History(NamedTuple):
    orders: pd.DataFrame  # with the days on which they were `ordered` and `cancelled`
    records_cancellations: bool  # False if it has no way to say that an order was cancelled


def read_history(source: Source, medications: pd.DataFrame, settings: Settings, name: Naming = some) -> History:
    """Read past requests, and leave out what could never be made. `name` words their ids for a warning."""
    table = read_orders(source, medications, settings, today=None)
    history = table.values
    if history.empty:
        raise InputError(f"{table.source}: has no rows.")

    checks.check_dates(table, "ordered")
    history["ordered"] = history["ordered"].dt.normalize()
    cancelled = history["cancelled"].dt.normalize() if "cancelled" in history else pd.NaT
    history["cancelled"] = pd.Series(cancelled, history.index).where(history["status"] == "cancelled")
    history["cancelled"] = history["cancelled"].mask(history["no_show"], history["appointment"])
    table.refuse(history["cancelled"] < history["ordered"], "cancelled", "is before the request was ordered.")
    typical = history["ordered"].median()
    for column in ("ordered", "appointment"):
        far = (history[column] - typical).dt.days.abs() > MAX_DAYS
        table.refuse(far, column, f"is more than the limit of {MAX_DAYS:,} days from the middle of the history.")
    undated = (history["status"] == "cancelled") & history["cancelled"].isna()
    no_show = "List a word for a patient who did not come under [statuses], as no_show."
    column = "cancelled" if "cancelled" in table.raw else "status"
    table.refuse(undated, column, f"needs a date in the column cancelled, as the request was cancelled. {no_show}")

    orders = _replayable(table.source, table.checked(), pd.Series(table.excused, history.index), name)
    note_only(history)
    for doubt, ids in orders[orders["doubt"] != ""].groupby("doubt", sort=False)["request"]:
        warn(f"{table.source}: replayed as read, although in doubt: {name(ids)}. {doubt}")
    return History(orders, "cancelled" in table.raw or bool(history["no_show"].any()))


def _replayable(source: str, history: pd.DataFrame, unusable: pd.Series, name: Naming) -> pd.DataFrame:
    if sentence := not_compounded(history):
        warn(f"{source}: {sentence}")
    keep = history["status"] != LEFT_OUT
    for why, rows in {
        "on hold, so never made": history["status"] == "hold",
        "cancelled, with no usable medication, dose or appointment": unusable,
        "not an amount in the medication's unit": history["no_amount"],
    }.items():
        if (keep & rows).any():
            warn(f"{source}: left out as {why}: {name(history['request'][keep & rows])}.")
        keep &= ~rows
    if not keep.any():
        raise InputError(f"{source}: has no request that could be made; all are held, left out or without an amount.")
    return history[keep]
