"""Today's requests, read from a hospital's export and checked."""

import datetime

import numpy as np
import pandas as pd

from pharmlib.basics.remarks import note, warn
from pharmlib.basics.text import as_text
from pharmlib.loading.units import convert_amounts, units_of
from pharmlib.pharmacy import vocabulary
from pharmlib.pharmacy.export import checks, columns, doubts, statuses
from pharmlib.pharmacy.export.leaving_out import LEFT_OUT, not_compounded, note_only, route_columns
from pharmlib.pharmacy.export.orders import read_orders
from pharmlib.pharmacy.settings import Settings
from pharmlib.tables.reader import Source
from pharmlib.tables.table import Table

SHOWN = "shown:"  # starts the name of a column that only goes on the sheet
_COST_THEIR_ROW = ("dose", "appointment", "duration_hours", "made_on", "made_dose")


def read_requests(source: Source, medications: pd.DataFrame, settings: Settings, today: datetime.date) -> pd.DataFrame:
    """Read requests, with each medication and dose as in `medications`. `stock.doses.Row` lists the columns."""
    table = read_orders(source, medications, settings, today)
    requests = table.values
    _read_what_was_made(table, medications)
    for header in columns.headers_to_show(settings):
        if (cells := table.use(header)) is not None:
            requests[f"{SHOWN}{cells.name}"] = cells.map(as_text)
        elif settings.show is not None:
            warn(f"{table.source}: has no column {header!r} to show.")

    # A made row keeps its doubt only while its bag may still be released.
    is_over = requests["given"] | (requests["appointment"] < pd.Timestamp(today))
    requests.loc[requests["made"] & is_over, "doubt"] = ""
    is_open = requests["status"] == "open"
    doubts.add(requests, doubts.about_days(requests, today), among=is_open)
    for routes in route_columns(table, settings):
        doubts.add(requests, doubts.about_routes(table, routes), among=is_open)
    _keep_unreadable_rows(table)
    is_later = requests["made_on"].dt.normalize() > pd.Timestamp(today)
    table.refuse(is_later, "made_on", "is after the day that is planned.")
    table.checked()

    if sentence := not_compounded(requests):
        note(sentence)
    note_only(requests)
    return requests


def _keep_unreadable_rows(table: Table) -> None:
    """A dose, time or duration that cannot be read becomes its row's `doubt`, unless most rows have one.

    Any other problem, and any that may concern the whole file, stays in `table.problems` and refuses the file.
    """
    requests = table.values
    unreadable = {at for at, _ in table.problems}
    about_a_row = all(column in _COST_THEIR_ROW for _, column in table.problems) and not table.in_doubt_as_a_whole
    if not about_a_row or 2 * len(unreadable) > (requests["status"] != LEFT_OUT).sum():
        return
    requests.loc[requests.index[list(unreadable)], "doubt"] = ""  # Other doubts follow from a cell that is misread.
    for at, column in sorted(table.problems):
        row = requests.index[at]
        message = table.describe(at, column)
        requests.loc[row, "doubt"] = f"{requests.loc[row, 'doubt']} {message[0].upper()}{message[1:]}".strip()
        requests.loc[row, column] = pd.NaT if column in ("appointment", "made_on") else np.nan
        if column == "made_dose":  # Otherwise the order's amount would pass for what was made.
            requests.loc[row, "no_amount"] = True
    table.problems.clear()
    for advice in table.advice:
        warn(" ".join(advice.split()))


def _read_what_was_made(table: Table, medications: pd.DataFrame) -> None:
    requests = table.values
    if "made_on" not in requests:
        requests["made_on"] = pd.Series(pd.NaT, requests.index, dtype="datetime64[s]")
    if "made_dose" in requests:
        own = units_of(table, "made_dose")
        given = own.where(own != "", requests["given_unit"].mask(requests["no_amount"], ""))
        no_amount = convert_amounts(table, "made_dose", given, medications)
        table.refuse(no_amount, "made_dose", "is not an amount in the medication's unit.")
        requests["made_dose"] = requests["made_dose"].mask(requests["made_dose"] == 0)
        checks.check_amounts(table, "made_dose", medications, among=requests["made_dose"].notna())
    else:
        requests["made_dose"] = np.nan

    unreadable = [at for at, column in table.problems if column in ("made_on", "made_dose")]
    requests["made"] |= (
        requests["made_on"].notna() | requests["made_dose"].notna() | requests.index.isin(requests.index[unreadable])
    )
    requests["given"] = statuses.says(table, vocabulary.GIVEN)
    is_open = (requests["status"] == "open") & ~statuses.says(table, vocabulary.SILENT_ON_MAKING)
    requests["reopened"] = requests["made"] & is_open
    requests["status"] = requests["status"].mask(requests["made"] & (requests["status"] == "open"), "made")
