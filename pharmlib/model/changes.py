"""Which of an instance's fields its user has set, so that a run can say when it overrides one of them.

A field counts as set if it differs from its value when the instance was loaded. In an instance that is built by hand,
it counts as set if it differs from the default.
"""

import zlib
from dataclasses import replace
from typing import Any

DRAWN_WITH = "pharmlib_drawn_with"  # where a table of patients has its `demand_fields`, in `DataFrame.attrs`
_FIELDS = (
    "arrival_rate",
    "lead_probabilities",
    "risk_by_lead",
    "early_share",
    "stopped_share",
    "max_arrivals",
    "capacity",
)
_COLUMNS = ["disposal_probability", "min_dose", "max_dose", "arrival_fraction"]


def take_as_given(instance: Any) -> Any:
    """A copy of the instance, whose changes count from its present values."""
    return replace(instance, _as_given=(watched_fields(instance), instance.table))


def watched_fields(holder: Any) -> dict[str, Any]:
    """An instance's values of the fields that describe the patients or the capacity. Its class gives the defaults."""
    return {name: getattr(holder, name) for name in _FIELDS}


def changed_fields(instance: Any) -> list[str]:
    fields, table = instance._as_given
    changed = [name for name, value in fields.items() if getattr(instance, name) != value]
    if not table.equals(instance.table):
        before, now = table[_COLUMNS].align(instance.table[_COLUMNS], join="inner")
        changed += [column for column in _COLUMNS if not before[column].equals(now[column])]
    return changed


def demand_fields(instance: Any) -> dict[str, Any]:
    """The same fields by name, with a checksum for each column. Patients keep these of the instance they come from."""
    fields = {name: repr(value) for name, value in watched_fields(instance).items()}
    return fields | {column: zlib.crc32(instance.table[column].to_numpy().tobytes()) for column in _COLUMNS}
