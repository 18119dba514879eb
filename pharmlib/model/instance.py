"""An instance: a medication table and the numbers that describe a pharmacy."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError, check_choice, check_number
from pharmlib.basics.labels import as_name, by_whole_number
from pharmlib.basics.storage import THESIS_TABLES, load_json, save_json
from pharmlib.model.calendar import Calendar
from pharmlib.model.changes import take_as_given, watched_fields
from pharmlib.model.editing import with_columns, with_smaller_vials
from pharmlib.model.medications import (
    EXPENSIVE_PRICE,
    GRID,
    MAX_AMOUNT,
    PHARMACY_COLUMNS,
    clean_medications,
    off_grid,
    to_grid,
)
from pharmlib.model.records import OPEN_VIAL, UNLIMITED, Catalogue
from pharmlib.model.vials import MEDICATION, Sizes, base_size, common_step, mix_table

CALENDARS = ("workdays", "literal")
FORMAT_VERSION = 4
# Slager (2022), sections 6.1 and 6.2. The other parameters are Instance's defaults.
_THESIS: dict[str, dict[str, Any]] = {
    "toy": {"arrival_rate": 10, "capacity": 16},
    "zgt": {"arrival_rate": 83, "capacity": 130, "risk_by_lead": (1, 1.25, 1.5)},
}


@dataclass(frozen=True, eq=False)
class Instance:
    """A pharmacy. `replace` and `with_medications` give changed copies.

    medications: a table with one row per vial size; docs/files.md has its columns.
    arrival_rate: requests per open day.
    capacity: doses per open day, or None for no limit.
    penalty: euros per dose beyond capacity.
    horizon: the thesis's T. No dose is made more days ahead than this.
    close_deadline: the last deadline that has a basis function.
    calendar: whether lead times count "workdays", or all days ("literal").
    open_days: weekdays, from 0 for Monday.
    lead_probabilities: of a lead time of 0, 1, ... days, or a dict or Series by days. None for uniform below T.
    risk_by_lead: a factor on the chance of cancellation, by lead time. The last holds for all longer ones.
    early_share: the share of requests that must be ready by the previous open day.
    max_arrivals: the most requests in a day. A bound makes the state space finite.
    observed_doses: by medication, the doses to draw from in place of min_dose to max_dose.
    name: for messages and titles.
    stopped_share: the share of the orders that were placed before their day, and are stopped at the go-ahead, on that
        morning. A dose that was made ahead is then lost. Policies see η plus this share, unless told otherwise.
    """

    medications: pd.DataFrame = field(repr=False)
    arrival_rate: float = 10.0
    capacity: int | None = None
    penalty: float = 1000.0
    horizon: int = 4
    close_deadline: int = 3
    calendar: str = "workdays"
    open_days: Sequence[int] = (0, 1, 2, 3, 4)
    lead_probabilities: Sequence[float] | None = None
    risk_by_lead: Sequence[float] = (1.0,)
    early_share: float = 0.0
    max_arrivals: int | None = None
    observed_doses: Mapping[str, Sequence[float]] = field(default_factory=dict, repr=False)
    name: str = "custom"
    stopped_share: float = 0.0
    _as_given: Any = field(default=None, repr=False, kw_only=True)  # what `changes` compares it with
    _as_checked: Any = field(init=False, repr=False)  # copies of what a user can edit in place, although it is frozen

    def __post_init__(self) -> None:
        store = partial(object.__setattr__, self)
        store("medications", clean_medications(self.medications))
        self._check_numbers()
        store("open_days", _checked_list("open_days", self.open_days, 6, whole=True))
        store("risk_by_lead", _checked_list("risk_by_lead", by_whole_number(self.risk_by_lead, "risk_by_lead")))
        if self.lead_probabilities is not None:
            chances = by_whole_number(self.lead_probabilities, "lead_probabilities", missing=0.0)
            store("lead_probabilities", _checked_list("lead_probabilities", chances))
            if not sum(chances):
                raise InputError("lead_probabilities must not all be zero.")
        store("observed_doses", self._checked_observed_doses())
        store("_as_checked", deepcopy((self.medications, self.table, self.observed_doses)))
        store("_as_given", self._as_given or (watched_fields(Instance), self.table))

    def _check_numbers(self) -> None:
        check_choice("calendar", self.calendar, CALENDARS)
        check_number("arrival_rate", self.arrival_rate, 0, 100_000)
        check_number("penalty", self.penalty)
        check_number("early_share", self.early_share, 0, 1)
        check_number("stopped_share", self.stopped_share, 0, 1)
        check_number("horizon", self.horizon, 1, 365, whole=True)
        check_number("close_deadline", self.close_deadline, 0, 365, whole=True)
        if self.capacity is not None:
            check_number("capacity", self.capacity, 0, UNLIMITED, whole=True)
        if self.max_arrivals is not None:
            check_number("max_arrivals", self.max_arrivals, max(1, self.arrival_rate), whole=True)

    def _checked_observed_doses(self) -> dict[str, list[float]]:
        observed = {}
        for label, doses in self.observed_doses.items():
            name = as_name(label)
            check_choice("medication in observed_doses", name, self.names)
            amounts = np.asarray(doses, dtype=float)
            possible = (amounts >= 1 / GRID) & (amounts <= MAX_AMOUNT) & ~off_grid(amounts)
            if amounts.ndim != 1 or not possible.all():
                raise InputError(f"observed_doses of {name} must be a list of possible doses.")
            observed[name] = amounts.tolist()
        return observed

    def _with_edits(self) -> Instance:
        """The instance itself, or a checked copy if its `medications` or `observed_doses` were edited in place."""
        medications, table, observed = self._as_checked
        if not self.table.equals(table):
            raise InputError("An instance's table is only a summary, and cannot be edited. Use with_medications.")
        is_edited = not self.medications.equals(medications) or self.observed_doses != observed
        return dataclasses.replace(self, observed_doses=self._observed_among(self.medications)) if is_edited else self

    def _observed_among(self, medications: pd.DataFrame) -> dict[str, Sequence[float]]:
        """`observed_doses`, without the medications that this table no longer has."""
        gone = set(self.names).difference(map(as_name, medications.get("medication", ())))
        return {name: doses for name, doses in self.observed_doses.items() if name not in gone}

    def replace(self, **changes: Any) -> Instance:
        """A checked copy with these fields changed, as in `replace(capacity=100)`."""
        for name in changes:
            check_choice("parameter", name, _FIELDS)
        if "medications" in changes:
            changes.setdefault("observed_doses", self._observed_among(changes["medications"]))
        return dataclasses.replace(self._with_edits(), **changes)

    def with_given(self, **options: Any) -> Instance:
        """As `replace`, for options that default to None: those leave the instance's own value."""
        return self.replace(**{name: value for name, value in options.items() if value is not None})

    def with_medications(self, only: str | Sequence[str] | None = None, **columns: Any) -> Instance:
        """A copy with columns of the medication table set, for all medications or `only` those named.

        A value is one number, a dict or Series by medication, or a column with a value for each row of `medications`.
        """
        table, new_doses = with_columns(self._with_edits().medications, only, columns)
        observed = {name: doses for name, doses in self.observed_doses.items() if name not in new_doses}
        return self.replace(medications=table, observed_doses=observed)

    def with_smaller_vials(
        self, only: str | Sequence[str] | None = None, *, share: float, markup: float = 0
    ) -> Instance:
        """A copy with one more size, a `share` of the smallest so far, at `markup` (0.1 for 10%) more per unit.

        It is for all medications, or `only` those named.
        """
        check_number("share", share, 0.0001, 0.9999)
        check_number("markup", markup)
        return self.replace(medications=with_smaller_vials(self._with_edits().medications, only, share, markup))

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per medication, indexed by name, with its lowest price per unit."""
        grouped = self.medications.groupby("medication", sort=False)
        table = grouped.first().drop(columns="vial_size")
        table["price_per_unit"] = grouped["price_per_unit"].min()
        by_price = table["price_per_unit"] >= EXPENSIVE_PRICE
        table["expensive"] = table["expensive"].fillna(by_price).astype(bool)
        table["make_ahead"] = table.get("make_ahead", True)
        return table

    @cached_property
    def names(self) -> list[str]:
        """The medications. A request refers to one by its position here."""
        return list(self.table.index)

    @cached_property
    def sizes(self) -> list[Sizes]:
        """Per medication, its vial sizes and their premiums."""
        as_checked, _, _ = self._as_checked
        rows = as_checked.sort_values("vial_size")
        above_lowest = rows["price_per_unit"] - rows["medication"].map(self.table["price_per_unit"])
        premiums = (1e6 * above_lowest * rows["vial_size"]).round()
        sizes: dict[str, Sizes] = dict.fromkeys(self.names, ())
        for name, size, premium in zip(rows["medication"], to_grid(rows["vial_size"]), premiums, strict=True):
            sizes[name] += ((int(size), int(premium)),)
        return list(sizes.values())

    @cached_property
    def catalogue(self) -> Catalogue:
        """The medications as arrays, for the kernels."""
        table = self.table
        medications = np.zeros(len(self.names), MEDICATION)
        medications["price"] = table["price_per_unit"] / GRID
        medications["shelf_life"] = table["shelf_life_days"]
        for column in ("expensive", "make_ahead", "cap_days", "cap_cost"):
            medications[column] = table[column]
        premiums: list[float] = []
        for name, medication, sizes in zip(self.names, medications, self.sizes, strict=True):
            try:
                mixes = mix_table(sizes)
            except InputError as error:
                raise InputError(f"Medication {name}, column vial_size: {error}.") from None
            medication["vial"] = base_size(sizes)
            medication["largest"] = sizes[-1][0]
            medication["step"] = common_step(sizes)
            medication["first"] = len(premiums)
            medication["length"] = len(mixes)
            premiums += [premium / 1e6 for premium, _, _ in mixes]
        return Catalogue(medications, np.array(premiums), float(self.penalty))

    @cached_property
    def week(self) -> np.ndarray:
        """The `DAY` records of Monday to Sunday."""
        return Calendar.of(self).days(0, 7)

    def _check_is_plain(self, horizon: int) -> None:
        """Refuse what thesis.py, whose T is this horizon, cannot state. That file imports nothing, so it asks here."""
        table = self._with_edits().table
        keeps = table["shelf_life_days"]
        beyond = {
            "several vial sizes": len(self.medications) > len(table),
            "caps": table["cap_days"].any(),
            "medications that are never made ahead (make_ahead)": not table["make_ahead"].all(),
            "early requests (early_share)": self.early_share,
            "orders that are stopped at the go-ahead (stopped_share)": self.stopped_share,
            "open_days other than Monday to Friday": set(self.open_days) != set(range(5)),
            f"a horizon other than T = {horizon}": (keeps.clip(upper=self.horizon) != keeps.clip(upper=horizon)).any(),
        }
        if found := [what for what, applies in beyond.items() if applies]:
            raise InputError(f"Instance {self.name} has {', and '.join(found)}, which thesis.py cannot state.")

    def empty_stock(self) -> np.ndarray:
        return np.zeros((len(self.names), 1), OPEN_VIAL)

    def save(self, path: str | Path) -> None:
        """Write the instance to `path` as versioned JSON, for `load_instance` and `--instance`."""
        current = self._with_edits()
        content = {name: getattr(current, name) for name in _FIELDS}
        content = {name: value.item() if isinstance(value, np.generic) else value for name, value in content.items()}
        rows = current.medications
        content["medications"] = rows.astype(object).where(rows.notna(), None).to_dict("records")
        if not self.stopped_share:
            del content["stopped_share"]
        save_json(path, "instance", current._lowest_format(), content)

    def _lowest_format(self) -> int:
        """The first version that holds this instance, so that as many releases as possible can open it."""
        if self.stopped_share or "make_ahead" in self.medications:
            return 4
        if "duration_hours" in self.medications:
            return 3
        return 2 if self.medications.columns.isin(PHARMACY_COLUMNS).any() else 1

    @classmethod
    def load(cls, path: str | Path) -> Instance:
        """Read the file that `save` wrote at `path`."""
        content = load_json(path, "instance", FORMAT_VERSION)
        try:
            return take_as_given(cls(pd.DataFrame(content.pop("medications"))).replace(**content))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{path}: is not a pharmlib instance file ({error!r}).") from error


_FIELDS = [each.name for each in dataclasses.fields(Instance) if not each.name.startswith("_")]


def _checked_list(name: str, values: Any, high: float = math.inf, whole: bool = False) -> tuple[Any, ...]:
    if np.ndim(values) != 1 or not 0 < len(values) <= 1000:
        raise InputError(f"{name} must be a list of 1 to 1,000 numbers, not {values!r}.")
    for value in values:
        check_number(f"Each of {name}", value, 0, high, whole=whole)
    return tuple(np.asarray(values).tolist())


def needs_reader(source: Any) -> bool:
    """Whether this is a medication table, which only `load_instance` can read."""
    if isinstance(source, str | Path):
        return source not in _THESIS and Path(source).suffix.lower() != ".json"
    return isinstance(source, pd.DataFrame)


def as_instance(source: Any) -> Instance:
    """An `Instance` with its edits checked, one of the thesis's by its name, or a saved one."""
    if isinstance(source, Instance):
        return source._with_edits()
    if needs_reader(source) or not isinstance(source, str | Path):
        raise InputError(
            f'An instance must be "toy", "zgt", a saved instance or an Instance, not {source!r:.60}. '
            "load_instance makes one of a medication table."
        )
    if source not in _THESIS:
        return Instance.load(source)
    name = str(source)
    table = pd.read_csv(THESIS_TABLES[name], dtype={"medication": str})
    table.index += 2  # An error then names the row in the file.
    return take_as_given(Instance(table, name=name, **_THESIS[name]))
