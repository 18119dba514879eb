"""How each kind of setting is checked. A function takes the setting's name and its value, and returns that tidied."""

import datetime
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

from pharmlib.basics.errors import InputError, check_choice, check_number
from pharmlib.levers.bands import BAND_COLUMNS
from pharmlib.loading.medication_table import OPTIONAL_MEDICATION_COLUMNS
from pharmlib.model.calendar import capacities
from pharmlib.pharmacy import vocabulary

_COLUMNS = [
    *vocabulary.ORDER_COLUMNS,
    *vocabulary.VIAL_COLUMNS,
    "vial_size",
    *OPTIONAL_MEDICATION_COLUMNS,
    *BAND_COLUMNS,
]


def _several(name: str, value: Any, kinds: Any) -> list[Any]:
    """One value or a list of them, as a list."""
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]
    if not all(isinstance(each, kinds) for each in values):
        raise InputError(f"{name} must be text or a list of texts, not {value!r}.")
    return values


def texts(name: str, value: Any) -> list[str]:
    return _several(name, value, str)


def paths(name: str, value: Any) -> list[str | Path]:
    return _several(name, value, str | Path)


def by_name(name: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table, written as [{name}] with a line for each entry.")
    return value


def texts_by_name(name: str, value: Any) -> dict[str, str]:
    for key, text in by_name(name, value).items():
        if not isinstance(text, str):
            raise InputError(f"{name}: {key} must be text in quotes, not {text!r}. Other settings go above [{name}].")
    return dict(value)


def headers(name: str, value: Any) -> dict[str, str | list[str]]:
    named: dict[str, str | list[str]] = {}
    for column, given in by_name(name, value).items():
        check_choice("column", column, dict.fromkeys(_COLUMNS))
        if column in vocabulary.JOINABLE and isinstance(given, list | tuple) and given and all(given):
            named[column] = texts(f"{name}: {column}", given)
        else:
            named |= texts_by_name(name, {column: given})
    return named


def values_by_name(name: str, value: Any) -> dict[str, list[Any]]:
    kept = {header: _several(f"{name}: {header}", each, str | Real) for header, each in by_name(name, value).items()}
    for header, values in kept.items():
        if not values:
            raise InputError(f"{name}: {header} needs at least one value to keep.")
    return kept


def statuses(name: str, value: Any) -> dict[str, list[str]]:
    for status in by_name(name, value):
        check_choice("status", status, vocabulary.STATUSES)
    return {status: texts(f"{name}: {status}", words) for status, words in value.items()}


def split_at_commas(name: str, value: Any) -> list[Any]:
    days = _several(name, value, object)
    return [part for day in days for part in (day.split(",") if isinstance(day, str) else [day])]


def capacity(name: str, value: Any) -> int | list[int]:
    """One number, or seven from Monday."""
    if isinstance(value, str):
        numbers = [int(part) if part.strip().isdecimal() else part for part in value.split(",")]
        value = numbers if len(numbers) > 1 else numbers[0]
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [max(0, each) for each in capacities(name, value)]
    check_number(name, value, whole=True)
    return value


def time(name: str, value: Any) -> datetime.time:
    found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(value).strip())
    if not found:
        raise InputError(f'{name} must be a time such as "08:00", not {value!r}.')
    return datetime.time(int(found[1]), int(found[2]))


def _share(value: Any) -> Any:
    """Text such as "0.01" or "1%" as a number. Anything else stays as it is."""
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value.strip().removesuffix("%")) / (100 if "%" in value else 1)
    return value


def chance(name: str, value: Any) -> float:
    share = _share(value)
    if not isinstance(share, Real) or isinstance(share, bool) or not 0 <= float(share) < 1:
        raise InputError(f'{name} must be at least 0 and under 1, not {value!r}. Write 1% as 0.01, or as "1%".')
    return float(share)


def amount(name: str, value: Any) -> float:
    check_number(name, value, 0, 10**9)
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


def margin(name: str, value: Any) -> float:
    return amount(name, _share(value))


def days(name: str, value: Any) -> int:
    check_number(name, value, 0, 365, whole=True)
    return value


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text in quotes, not {value!r}.")
    return value
