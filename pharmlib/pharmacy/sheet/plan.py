"""What a plan holds. `planning` fills it in, and the sheets show it."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pharmlib.pharmacy.sheet.content import DISCLAIMER
from pharmlib.pharmacy.sheet.saving import write_plan
from pharmlib.pharmacy.sheet.text import plan_text
from pharmlib.tables.options import ReadOptions


class Comparison(NamedTuple):
    """A plan against its baseline over the known requests, each followed until these are all made."""

    requests: int
    last: datetime.date  # the last appointment among them
    saving: float  # in spillage and caps, if none is cancelled and no other arrives
    added_risk: float  # the expected loss from making early, beyond the baseline's
    overtime_doses_saved: int


class Sources(NamedTuple):
    """What `save` must know of how the plan was made."""

    vial_files: tuple[Path, ...]  # the one that was read, if any
    records: frozenset[str]  # that it held
    options: ReadOptions
    only_a_trial: bool


@dataclass(eq=False)
class Plan:
    """One day's plan. Print it, `save` it, or use its tables.

    Amounts are in each medication's own unit, and money is in the medication table's currency.

    date, policy, baseline: the day, and the names of the two policies that are compared.
    requests: each request's action and reason, and then the user's columns that are shown. `caution` is the part of
        the reason that is about safety. `unconfirmed` marks a bag that is not known to hold the ordered `dose`.
        `queued` marks the requests that the policy decided on: not those that are held or in doubt.
    batches: the doses that are made together, with their vials. A request's `batch` is its row here. Of a capped
        leftover, known requests will use the amount `wanted`, and the rest has the value `at_risk`.
    medications: the batches added up: what is made, drawn from open vials, left over and capped.
    vials: the new vials to open.
    open_vials: what is left for the next open day. `vial_file` adds the rows that hold only a record.
    coming_days: by open day, the doses that are due and planned, and the capacity.
    costs, current_practice: today's amounts, under the policy and under the baseline.
    comparison: the two over all known requests.
    warnings: what stands at the top of the sheet. `notes` has these and then the lesser remarks.
    left_out: by medication, how many rows the settings left out.
    currency, units: the sign for money, and each medication's unit.
    made_earlier_today: how many doses the requests list as made on this date, before this plan.
    time_zone: of all its times; None for the computer's.
    inputs: the files that were read, which `save` never overwrites, other than the vial file.
    trial: true until `save` has written a vial file, as nothing remembers the plan's bags before that.
    """

    date: datetime.date
    policy: str
    requests: pd.DataFrame = field(repr=False)
    medications: pd.DataFrame = field(repr=False)
    vials: pd.DataFrame = field(repr=False)
    open_vials: pd.DataFrame = field(repr=False)
    costs: dict[str, float] = field(repr=False)
    current_practice: dict[str, float] = field(repr=False)
    notes: list[str] = field(repr=False)
    inputs: tuple[Path, ...] = field(repr=False)
    warnings: list[str] = field(repr=False)
    baseline: str = field(repr=False)
    comparison: Comparison = field(repr=False)
    currency: str = field(repr=False)
    left_out: dict[str, int] = field(repr=False)
    vial_file: pd.DataFrame = field(repr=False)
    batches: pd.DataFrame = field(repr=False)
    coming_days: pd.DataFrame = field(repr=False)
    units: dict[str, str] = field(repr=False)
    made_earlier_today: int = field(repr=False)
    time_zone: str | None = field(repr=False)
    _sources: Sources = field(repr=False)
    trial: bool = field(default=True, repr=False)

    @property
    def saving_today(self) -> float:
        """Today's spillage, early loss and caps under the baseline, less this plan's. It may come back later."""
        return sum(self.current_practice[part] - self.costs[part] for part in ("spillage", "early_loss", "caps"))

    @property
    def saving(self) -> float:
        """The saving on the baseline over the known requests, as a replay of them would show it."""
        return self.comparison.saving

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `pharmlib plan`."""
        requests = self.requests
        action = requests["action"]
        has_reason = action.isin(["make", "wait"]) & (requests["reason"] != "")
        explained = requests[has_reason | ((action == "skip") & (requests["caution"] != ""))]
        making = requests[action == "make"]
        left = self.open_vials[["medication", "remaining", "expires"]].astype({"expires": str})
        return {
            "date": self.date.isoformat(),
            "policy": self.policy,
            "trial": self.trial,
            "warnings": self.warnings,
            "make": making["request"].tolist(),
            "wait": requests["request"][action == "wait"].tolist(),
            "attention": requests.loc[action == "attention", ["request", "reason"]].to_dict("records"),
            "skip": requests["request"][action == "skip"].tolist(),
            "left_out": self.left_out,
            "reasons": dict(zip(explained["request"], explained["reason"], strict=True)),
            "use_by": dict(zip(making["request"], making["use_by"].dt.strftime("%Y-%m-%d %H:%M"), strict=True)),
            "vials": self.vials.to_dict("records"),
            "open_vials": left.to_dict("records"),
            "coming_days": self.coming_days.astype({"date": str}).to_dict("records"),
            **self.costs,
            "currency": self.currency.strip(),
            "baseline": self.baseline,
            "current_practice": self.current_practice,
            "saving": self.saving,
            "added_risk": self.comparison.added_risk,
            "saving_today": self.saving_today,
            "notes": [*self.notes, DISCLAIMER],
        }

    def save(self, *paths: str | Path, open_vials: str | Path | None = None) -> None:
        """Write the sheet to all `paths` (.csv, .xlsx or .html), and the vial file: all of them or none.

        `open_vials` is the vial file to write, and without it the sheet is a trial. It may be the file that the plan
        read, and every version of it is kept. Raises InputError if an output holds a record that the plan did not read.
        """
        vial_file = None if self._sources.only_a_trial or open_vials is None else Path(open_vials)
        recorded = replace(self, trial=self.trial and vial_file is None)
        write_plan(recorded, list(map(Path, paths)), vial_file)
        self.trial = recorded.trial

    def __str__(self) -> str:
        return plan_text(self)
