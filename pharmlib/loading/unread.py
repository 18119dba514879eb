"""The rule for a column that is not read: it refuses the file if it may change a dose, and is else only named.

No message here quotes a cell, since such a column may hold a patient's name or diagnosis.
"""

from collections.abc import Callable, Collection, Mapping

import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import warn
from pharmlib.basics.text import as_text, as_toml
from pharmlib.loading.units import is_duration, is_only_a_unit, unit_name
from pharmlib.tables.headers import nearest_header
from pharmlib.tables.table import Table


def mostly(cells: pd.Series, fits: Callable[[str], object]) -> bool:
    """Whether at least half of the filled cells fit. One name or remark can pass for anything."""
    counts = cells.map(as_text).value_counts().drop("", errors="ignore")
    return 2 * sum(count for text, count in counts.items() if fits(text)) >= max(1, counts.sum())


def amounts_in(table: Table, header: str) -> str:
    """If this column holds units or durations: that, and the line that reads it. Else ""."""
    if mostly(table.others[header], lambda text: is_only_a_unit(unit_name(text, table.options.units))):
        return f"units. To read it, write under [columns]: unit = {as_toml(header)}"
    if mostly(table.others[header], is_duration):
        return f"lengths of time. If a dose runs so long, write under [columns]: duration_hours = {as_toml(header)}"
    return ""


def refuse_unread(table: Table, holding: Mapping[str, str]) -> None:
    """`holding` has, by header, what a column holds that may change a dose, or ""."""
    headers = [header for header, what in holding.items() if what]
    lines = [f"{table.source}: column {header!r} is not read, but it holds {holding[header]}" for header in headers]
    if lines:
        raise InputError("\n".join([*lines, "If you are sure that it changes no dose, list it in the setting ignore."]))


def warn_of_unread(table: Table, optional: Collection[str]) -> None:
    """Name the columns that are left, each with the `optional` one that it may be."""
    headers = table.unread()
    guesses = {nearest_header(column, headers): column for column in optional if column not in table.raw}
    named = [as_toml(header) + (f" (is it {guesses[header]}?)" if header in guesses else "") for header in headers]
    harmless = [header for header in headers if header not in guesses]
    if headers:
        warn(f"Not read in {table.source}: {', '.join(named)}. If that is right, {line_to_ignore(table, harmless)}")


def account_for_columns(table: Table, optional: Collection[str]) -> None:
    """The whole rule, for a table that holds no orders."""
    refuse_unread(table, {header: amounts_in(table, header) for header in table.unread()})
    warn_of_unread(table, optional)


def line_to_ignore(table: Table, headers: list[str]) -> str:
    return f"write in a file for --settings: ignore = {as_toml([*table.options.ignore, *headers])}"
