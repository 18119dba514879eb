"""Medication names in a pharmacy's other tables, matched to those of its medication table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.text import as_text, as_toml, name_key, unguard_formula

if TYPE_CHECKING:
    from pharmlib.tables.table import Table

_MOST_ADVISED = 50


def table_names(given: pd.Series, medications: pd.DataFrame, spellings: Mapping[str, str]) -> pd.Series:
    """Each medication as the table spells it, or NaN. Names that merely look alike are never matched or suggested."""
    known = {name_key(name): name for name in medications["medication"]}
    others = {}
    for theirs, ours in spellings.items():
        if name_key(ours) not in known:
            raise InputError(f"spellings: {ours!r} is not in the medication table.")
        if name_key(theirs) in known and name_key(theirs) != name_key(ours):
            raise InputError(f"spellings: {theirs!r} is a medication of its own, so it cannot stand for {ours!r}.")
        others[name_key(theirs)] = known[name_key(ours)]
    known |= others
    names = {
        cell: known.get(name_key(cell)) or known.get(name_key(unguard_formula(as_text(cell))))
        for cell in given.unique()
    }
    return given.map(names).astype("str")


def check_names(table: Table, names: pd.Series) -> list[str]:
    """Refuse the rows that `table_names` has no name for, and use its names. Returns the unknown ones."""
    given = table.values["medication"]
    table.refuse(given.isna(), "medication", "is empty.")
    table.refuse(names.isna(), "medication", "is not in the medication table.")
    unknown = given[table.unexcused(names.isna() & given.notna())].unique()[:_MOST_ADVISED].tolist()
    if unknown:
        lines = [f'{as_toml(name)} = "..."' for name in unknown]
        how = "Add such a medication to the table, or give the table's name for it in a file for --settings:"
        table.advice.append("\n".join([how, "", "[spellings]", *lines, ""]))
    table.values["medication"] = names
    return unknown
