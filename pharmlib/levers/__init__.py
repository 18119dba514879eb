"""What-ifs beyond scheduling: dose rounding, dose bands, clinic days and reassigning cancelled doses.

docs/what-ifs.md describes them. None is part of a solver. Imports `loading` and below.
"""

from typing import TYPE_CHECKING, Any

from pharmlib.levers.bands import log_band_table
from pharmlib.levers.clinic_days import WEEKDAYS
from pharmlib.levers.settings import Levers

if TYPE_CHECKING:
    from pharmlib.levers.band_tables import read_bands

__all__ = ["WEEKDAYS", "Levers", "log_band_table", "read_bands"]


def __getattr__(name: str) -> Any:
    if name != "read_bands":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from pharmlib.levers.band_tables import read_bands  # It loads the spreadsheet reader, so only on first use.

    return read_bands


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
