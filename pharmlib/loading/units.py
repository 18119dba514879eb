"""Units of an amount of drug or of time: their spellings, and which of them convert."""

import re
from collections.abc import Mapping
from math import nan

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import warn
from pharmlib.basics.text import as_toml, listed, name_key
from pharmlib.tables.cells import HOURS_IN, split_duration
from pharmlib.tables.headers import bracketed
from pharmlib.tables.table import Table

# In the singular, and without dots, spaces or brackets.
_SPELLINGS = {
    "g": ["g", "gm", "gram", "gramme"],
    "mg": ["mg", "milligram", "milligramme"],
    "mcg": ["mcg", "μg", "ug", "microg", "microgram", "microgramme"],
    "ng": ["ng", "nanogram"],
    "mL": ["ml", "milliliter", "millilitre"],
    "IU": ["iu", "ie", "internationalunit", "intunit", "intlunit", "internationaleeenheid", "internationaleeenheden"],
    "units": ["unit", "u", "e", "eh", "eenheid", "eenheden"],
    "mmol": ["mmol", "millimol", "millimole"],
}
_UNIT_OF = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}
_MICROGRAMS = {"g": 10**6, "mg": 10**3, "mcg": 1}
_PER_PATIENT = re.compile(r"kg|kilo|m\^?[2²]|sq\.? ?m|square met|auc|bsa|/ ?min|/ ?lb", re.IGNORECASE)
_LONGEST_DURATION = 24 * 365


def _bare(word: str) -> str:
    return re.sub(r"[.\s()\[\]]", "", word).removesuffix("s")


def unit_name(cell: object, own_words: Mapping[str, str] | None = None) -> str:
    """The usual spelling of a unit, or of a pharmacy's own word for one. Any other stays as it is, in lower case."""
    key = name_key(cell)
    key = next((name_key(ours) for theirs, ours in (own_words or {}).items() if name_key(theirs) == key), key)
    return _UNIT_OF.get(_bare(key), key)


def check_own_words(own_words: Mapping[str, str]) -> None:
    """Refuse a word of the pharmacy's that would lose a unit, or change what a known one means."""
    for word, meaning in own_words.items():
        theirs, ours = unit_name(word), unit_name(meaning)
        if not re.search(r"\w", ours):
            raise InputError(f'units: say which unit {word!r} is, such as "mg".')
        rescaled = theirs in _MICROGRAMS and theirs != ours
        if rescaled or (is_per_patient(theirs) and not is_per_patient(ours)):
            raise InputError(f"units: {word!r} is a unit of its own, so it cannot stand for {meaning!r}.")


def is_per_patient(unit: str) -> bool:
    """Whether it is per kg, per m² or by AUC, and so not yet an amount."""
    return bool(_PER_PATIENT.search(unit))


def is_unit(unit: str) -> bool:
    """Whether pharmlib knows it, alone or per something else, as in mg/day."""
    return unit_name(unit.partition("/")[0]) in _SPELLINGS or is_per_patient(unit)


def is_only_a_unit(text: str) -> bool:
    """Whether a cell is a unit and nothing more, unlike a weight of "72 kg" or the name Kilonzo."""
    first = re.split(r"/| per ", text.removeprefix("per "))[0]
    return unit_name(first) in _SPELLINGS or bool(_PER_PATIENT.fullmatch(first))


def factor(given: str, wanted: str) -> float:
    """What to multiply an amount by to have it in the wanted unit. NaN if there is no such number."""
    if given in _MICROGRAMS and wanted in _MICROGRAMS:
        return _MICROGRAMS[given] / _MICROGRAMS[wanted]
    return 1.0 if given == wanted else nan


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", header.lower())


def unit_in_header(header: str, own_words: Mapping[str, str]) -> str:
    """The unit of drug that a header names anywhere, as in "Dose (mg)" or "mg ordered", or ""."""
    in_brackets = bracketed(header)
    if is_unit(unit_name(in_brackets, own_words)) or re.fullmatch(r"[^\W\d]{1,3}", in_brackets):
        return unit_name(in_brackets, own_words)  # A few letters in brackets are a unit, even if we do not know it.
    *others, last = (unit_name(word, own_words) for word in re.split(r"[ _]+", header.strip()))
    # Before the end, "unit" is more often a ward or the word itself. A word about the patient makes it no amount.
    known = [unit for unit in [*(each for each in others if each != "units"), last] if is_unit(unit)]
    return max(known, key=is_per_patient, default="")


def units_of(table: Table, column: str, unit_column: str | None = None) -> pd.Series:
    """Per row, the unit that its cell, the unit column or the header gives an amount, or "". They must agree."""
    units = np.full(len(table.raw), unit_in_header(table.headers[column], table.options.units), dtype=object)
    sources = [table.units[column]]
    if unit_column is not None and unit_column in table.values:
        sources.append(table.values[unit_column].fillna(""))
    for source in sources:
        names = {cell: unit_name(cell, table.options.units) for cell in source.unique()}
        named = np.array([names[cell] for cell in source.tolist()], dtype=object)
        table.refuse((units != "") & (named != "") & (named != units), column, "is given in two different units.")
        units = np.where(named != "", named, units)
    return pd.Series(units, table.raw.index, dtype=object)


def unit_of(names: pd.Series, medications: pd.DataFrame) -> pd.Series:
    """Each medication's unit, or ""."""
    units = dict(zip(medications["medication"], medications["unit"], strict=True)) if "unit" in medications else {}
    return names.map(units).astype("str").fillna("")


def convert_amounts(
    table: Table, column: str, given: pd.Series, medications: pd.DataFrame, advice: str = ""
) -> pd.Series:
    """Convert a column from the `given` units to each medication's own. Returns where no conversion exists.

    `advice` replaces the usual advice on unknown units.
    """
    names = table.values["medication"]
    own = unit_of(names, medications)
    pairs = list(zip(given, own, strict=True))
    has_unit = (given != "") & names.notna() & table.values[column].notna()

    foreign = np.array([unit != wanted and not is_unit(unit) for unit, wanted in pairs], dtype=bool)
    unknown = table.unexcused(has_unit & foreign)
    if unknown.any():
        table.advice.append(advice or _advice_on_units(given[unknown].unique().tolist()))
    for unit in given[unknown].unique():
        table.refuse(given.eq(unit) & unknown, column, f"has the unknown unit {unit!r}.")
    undeclared = has_unit & (own == "") & ~given.map(is_per_patient).astype(bool)
    for unit in given[undeclared & (given != "mg")].unique():
        cause = f"is in {unit}, but the medication table gives no unit for this medication. Fill in its column unit."
        table.refuse(undeclared & (given == unit), column, cause)
    assumed = names[table.unexcused(undeclared)].unique()
    if len(assumed):
        warn(
            f"The medication table gives no unit for {listed(assumed)}. "
            "Vial sizes are taken to be in mg, as the doses are."
        )

    factors = np.array([factor(unit, wanted or "mg") if unit else 1.0 for unit, wanted in pairs])
    table.values[column] *= np.where(np.isnan(factors), 1.0, factors)
    return has_unit & np.isnan(factors)


def _advice_on_units(unknown: list[str]) -> str:
    how = 'If that is a unit, say what it means in a file for --settings, such as "mg", "g" or "mg/kg":'
    return "\n".join([how, "", "[units]", *(f'{as_toml(unit)} = "..."' for unit in unknown[:20]), ""])


def is_duration(text: str) -> bool:
    """Whether a cell is a length of time such as "46 h", and not an age, a time of day or a ward such as 3D or D1."""
    has_unit_of_time = HOURS_IN.get(split_duration(text)[1].rstrip("."), nan) > 0
    return has_unit_of_time and not re.fullmatch(r"\d+[A-Z]|[A-Za-z]+ ?\d+|[\d:]+", text)


def hours_per_unit(table: Table, column: str, default: str) -> pd.Series:
    """Per row of a column of durations, how many hours its unit is: the cell's own, the header's, or the default."""
    header = table.headers[column]
    words = _words(header)
    # A short word such as "min" is a unit only at the header's end, or between brackets.
    candidates = [*_words(bracketed(header)), *words[-1:], *(word for word in words if len(word) > 3 or word == "uur")]
    in_header = next((word for word in candidates if word in HOURS_IN), default)
    units = table.units[column]
    hours = units.map({unit: HOURS_IN.get(re.sub(r"[.()]", "", unit) or in_header) for unit in units.unique()})
    table.refuse(hours.isna() & table.values[column].notna(), column, "is not a number of minutes, hours or days.")
    return hours.astype(float)


def convert_to_hours(table: Table, column: str) -> None:
    """Put a column of durations in hours, to the second."""
    durations = (table.values[column] * hours_per_unit(table, column, "h") * 3600).round() / 3600
    impossible = (durations < 0) | (durations > _LONGEST_DURATION)
    table.refuse(impossible, column, f"is not from 0 to {_LONGEST_DURATION:,} hours.")
    table.values[column] = durations.mask(impossible)
