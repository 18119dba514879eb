"""A plain table of requests, in natural units, as the model's patients. `Patients.frame` is the way back."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pharmlib.basics.bad_cells import BadCells
from pharmlib.basics.errors import InputError, suggestion
from pharmlib.basics.labels import as_name
from pharmlib.basics.remarks import warn
from pharmlib.model.calendar import Calendar
from pharmlib.model.changes import DRAWN_WITH, changed_fields, demand_fields
from pharmlib.model.costs import REALISED
from pharmlib.model.deadlines import with_deadlines
from pharmlib.model.instance import Instance
from pharmlib.model.medications import GRID, MAX_AMOUNT, MAX_DAYS, to_grid
from pharmlib.model.patients import Patients, make_requests, nights_until_cancelled, seen_risk
from pharmlib.model.records import NEVER
from pharmlib.model.sampling import DEFAULT_SEED, TESTING, random_stream

REQUIRED_COLUMNS = ["medication", "dose", "ordered", "appointment"]
COLUMNS = [*REQUIRED_COLUMNS, "disposal_probability", "believed_probability", "cancelled", "early"]
_MOST_PROBLEMS = 10
_LAST_DAY = 2 * 10**6
_UNLIKELY = 1e-4  # a number of cancellations that chance gives less often than this does not fit the probabilities
_MISFIT = (
    "The column cancelled of patients does not fit their disposal_probability and the stopped_share. Expected costs, "
    "such as avoidable and early_loss, follow that probability. So results are compared by default on what was really "
    f'lost, "{REALISED}". Without the column, cancellations are drawn anew.'
)
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


class OwnPatients(NamedTuple):
    """A request's id is its position in the table. An early one is marked by a `due` below its `tau`."""

    patients: Patients
    believed: np.ndarray | None = None  # by id
    fits_risk: bool = True  # whether about as many cancel as their probabilities say


def as_patients(given: Any, instance: Instance) -> OwnPatients:
    """`Patients` as they are, or a table read as the first replication of `simulate` would read it."""
    if isinstance(given, Patients):
        given.check(len(instance.names))
        _warn_of_overridden(instance, given._drawn_with, [])
        return OwnPatients(given)
    own = read_patients(given, instance, run_length(given), random_stream(DEFAULT_SEED, TESTING))
    return own._replace(patients=with_deadlines(own.patients, instance, Calendar.of(instance)))


def run_length(given: Any) -> int:
    """The days of a run whose length is not given: those of `Patients`, or up to a table's last appointment."""
    if isinstance(given, Patients):
        return len(given.first) - 1
    _check_columns(given)
    return int(np.nanmax(_Cells(given).days("appointment"), initial=0)) + 1


def read_patients(
    table: Any,
    instance: Instance,
    days: int,
    rng: np.random.Generator,
    may_overshoot: bool = False,
    belief: float | None = None,
) -> OwnPatients:
    """Check the table, and keep the requests that are ordered within these days. `rng` draws their cancellations.

    A function that was told the number of days `may_overshoot` it without a warning.
    `belief` is the believed_probability of the requests for which the table gives none.
    """
    table = table.frame(instance) if isinstance(table, Patients) else table
    _check_columns(table)
    if others := [str(column) for column in table if column not in COLUMNS]:
        warn(f"These columns of patients are not read: {', '.join(others)}.")
    cells = _Cells(table)
    medication = cells.medications(instance)
    dose = cells.numbers("dose", 0.5001 / GRID, MAX_AMOUNT, f"is not a dose from {1 / GRID} to {MAX_AMOUNT:,}.")
    ordered = cells.days("ordered")
    appointment = cells.days("appointment")
    cancelled = cells.days("cancelled", optional=True)
    own_eta = cells.probabilities("disposal_probability")
    believed = cells.probabilities("believed_probability")
    early = cells.flags("early")
    cells.refuse(appointment < ordered, "appointment", "is before the day it is ordered.")
    cells.refuse(appointment - ordered > MAX_DAYS, "appointment", f"is over {MAX_DAYS:,} days after it is ordered.")
    cells.refuse((cancelled < ordered) | (cancelled > appointment), "cancelled", "is not from ordered to appointment.")
    cells.raise_problems(_MOST_PROBLEMS)

    eta = np.where(np.isnan(own_eta), instance.table["disposal_probability"].to_numpy()[medication], own_eta)
    tau = (appointment - ordered).astype(int)
    nights = np.nan_to_num(cancelled - ordered + 1, nan=NEVER)  # It is heard of in the night after that day.
    requests = make_requests(medication, to_grid(dose) / GRID, tau, eta, tau - (early & (tau > 0)), nights)
    in_run = ordered < days
    patients = Patients.arriving(requests[in_run], ordered[in_run].astype(int), days)
    if "cancelled" not in table:
        _draw_cancellations(patients.requests, instance.stopped_share, rng)
    fits_risk = "cancelled" not in table or _fits_risk(eta, instance.stopped_share, tau, appointment - cancelled)
    if not fits_risk:
        warn(_MISFIT)
    drawn_with = table.attrs.get(DRAWN_WITH, {})
    in_effect = {
        "disposal_probability": "cancelled" not in table and np.isnan(own_eta).any(),
        "stopped_share": "cancelled" not in table or not drawn_with,  # It may describe a table of real orders.
    }
    _warn_of_overridden(instance, drawn_with, [name for name, applies in in_effect.items() if applies])
    if not (in_run.all() or may_overshoot):
        warn(f"Requests that are ordered after the run's {days:,} days are left out. Set days to change that.")
    if belief is None and "believed_probability" not in table:
        return OwnPatients(patients, None, fits_risk)
    believed = np.where(np.isnan(believed), seen_risk(eta, instance) if belief is None else belief, believed)
    return OwnPatients(patients, believed, fits_risk)


def _draw_cancellations(requests: np.ndarray, stopped_share: float, rng: np.random.Generator) -> None:
    draws = zip(requests["eta"].tolist(), rng.random(len(requests)).tolist(), requests["tau"].tolist(), strict=True)
    requests["nights"] = [nights_until_cancelled(*draw, stopped_share) for draw in draws]


def _warn_of_overridden(instance: Instance, drawn_with: Mapping[str, Any], in_effect: list[str]) -> None:
    """Of the fields that the user has set, and that patients who were drawn with other values replace."""
    changed = [name for name in changed_fields(instance) if name not in ("capacity", *in_effect)]
    if fields := [name for name in changed if drawn_with.get(name) != demand_fields(instance)[name]]:
        warn(
            f"The patients are given, so the instance's {', '.join(fields)} cannot change them. "
            "Change the patients themselves, or draw them from the changed instance."
        )


def _fits_risk(eta: np.ndarray, stopped_share: float, tau: np.ndarray, days_before: np.ndarray) -> bool:
    """Expected costs follow the probabilities, and the doses that are discarded follow the column `cancelled`."""
    from scipy.special import pdtr

    cancelled = int(np.isfinite(days_before).sum())
    only_on_the_day = cancelled == (days_before == 0).sum() > 0  # The table then reads eta as a chance per request.
    stays = (1 - eta) ** (1 if only_on_the_day else tau + 1) * (1 - stopped_share * (tau > 0))
    expected = (1 - stays).sum()
    at_least_as_many = 1 - pdtr(cancelled - 1, expected) if cancelled else 1
    return bool(min(pdtr(cancelled, expected), at_least_as_many) > _UNLIKELY)


def _check_columns(table: Any) -> None:
    """Refuse a missing or misspelt column."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"patients must be a DataFrame or Patients, not a {type(table).__name__}.")
    if not table.columns.is_unique:
        raise InputError(f"patients: has the column {table.columns[table.columns.duplicated()][0]} twice.")
    absent = [column for column in COLUMNS if column not in table]
    for column in [str(column) for column in table if column not in COLUMNS]:
        if hint := suggestion(column.lower(), absent, cutoff=0.8):
            raise InputError(f"patients: unknown column {column!r}.{hint} If not, drop or rename it.")
    if missing := [column for column in REQUIRED_COLUMNS if column in absent]:
        raise InputError(f"patients: missing column {', '.join(missing)}.")


class _Cells(BadCells):
    """Reads a table's columns, and collects what is wrong with them."""

    def __init__(self, table: pd.DataFrame) -> None:
        super().__init__("patients", table.reindex(columns=COLUMNS))

    def medications(self, instance: Instance) -> np.ndarray:
        codes, names = pd.factorize(self.raw["medication"], use_na_sentinel=False)
        position = pd.Index(instance.names).get_indexer([as_name(name) for name in names])[codes]
        self.refuse(position < 0, "medication", lambda text: "is not in the instance." if text else "is empty.")
        return position

    def numbers(
        self, column: str, low: float, high: float, cause: str, optional: bool = False, whole: bool = False
    ) -> np.ndarray:
        cells = self.raw[column]
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        # Pandas would turn a date into microseconds, and True into 1.
        is_number = pd.api.types.infer_dtype(cells).startswith(("int", "float", "mixed-int", "dec", "str", "categ"))
        good = is_number & (numbers >= low) & (numbers <= high) & ((numbers == numbers.round()) | (not whole))
        self.refuse(
            ~good & (cells.notna().to_numpy() | (not optional)), column, lambda text: cause if text else "is empty."
        )
        return np.where(good, numbers, np.nan)

    def days(self, column: str, optional: bool = False) -> np.ndarray:
        cause = "is not a day number, counted from 0 for the run's first Monday."
        return self.numbers(column, 0, _LAST_DAY, cause, optional, whole=True)

    def probabilities(self, column: str) -> np.ndarray:
        return self.numbers(column, 0, 1, "is not a probability from 0 to 1.", optional=True)

    def flags(self, column: str) -> np.ndarray:
        cells = self.raw[column].astype(object)
        flags = cells.map({cell: _FLAGS.get(as_name(cell).lower()) for cell in cells.dropna().unique()})
        self.refuse(cells.notna() & flags.isna(), column, "is not True or False.")
        return flags.eq(True).to_numpy()
