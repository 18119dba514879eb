"""The records that the model is made of, and the checks that arrays of them must pass before compiled code."""

from typing import NamedTuple

import numpy as np

from pharmlib.basics.errors import InputError

REQUEST = np.dtype(
    [
        ("dose", "i8"),  # in grid steps
        ("eta", "f8"),  # chance of cancellation per night
        ("id", "i4"),
        ("medication", "i4"),
        ("tau", "i2"),  # calendar days to the appointment
        ("due", "i2"),  # calendar days to the last day it may be made: tau, or less if it is needed earlier
        ("nights", "i2"),  # nights until it is cancelled. A State hides this from policies
        ("keeps", "i2"),  # the most days before its appointment that it may be made, whatever its shelf life
    ],
    align=True,
)
NEVER = 32_000
DAY = np.dtype(
    [
        ("weekday", "i8"),
        ("capacity", "i8"),
        ("gap", "i8"),  # calendar days to the next open day
        ("horizon", "i8"),  # how many days early a dose may be made today
        ("open", "?"),
    ],
    align=True,
)
# A stock has a row of these per medication, oldest first. A vial with days_left = 0 can still be used today.
OPEN_VIAL = np.dtype([("remaining", "i8"), ("days_left", "i8")], align=True)
UNLIMITED = 10**9
FORBIDDEN, OPTIONAL, REQUIRED = 0, 1, 2


class Catalogue(NamedTuple):
    """What the kernels need of an instance."""

    medications: np.ndarray  # of vials.MEDICATION
    premiums: np.ndarray  # per medication and amount: what its cheapest mix of vials costs above the lowest price
    penalty: float


def _check_records(name: str, records: np.ndarray, kind: np.dtype, dimensions: int) -> None:
    if getattr(records, "dtype", None) != kind or records.ndim != dimensions:
        raise InputError(f"{name} must be an array of records with the fields {', '.join(kind.names or ())}.")


def check_requests(requests: np.ndarray, medications: int) -> None:
    _check_records("The requests", requests, REQUEST, 1)
    medication, due = requests["medication"], requests["due"]
    if ((medication < 0) | (medication >= medications)).any():
        raise InputError(f"A request is for a medication beyond this instance's {medications}. Is it of another one?")
    if ((due < 0) | (due > requests["tau"]) | (requests["dose"] <= 0)).any():
        raise InputError("A request needs a dose above 0, and a due day from 0 to tau.")


def check_days(days: np.ndarray) -> None:
    _check_records("The days", days, DAY, 1)
    if (days["weekday"] // 7).any():
        raise InputError("A weekday must be from 0 (Monday) to 6.")


def check_stock(stock: np.ndarray, medications: int) -> None:
    _check_records("The stock", stock, OPEN_VIAL, 2)
    if len(stock) != medications or not stock.size:
        raise InputError(f"The stock needs a row of open vials for each of this instance's {medications} medications.")
    if (stock["remaining"] < 0).any():
        raise InputError("An open vial cannot hold less than nothing.")
