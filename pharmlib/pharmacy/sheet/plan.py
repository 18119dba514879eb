"""What a plan holds. `planning` fills it in, and the sheets show it."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pharmlib.basics.remarks import warn
from pharmlib.pharmacy.sheet.content import DISCLAIMER
from pharmlib.pharmacy.sheet.files import write_plan
from pharmlib.pharmacy.sheet.text import plan_text
from pharmlib.pharmacy.stock.replacing import Knowledge


class Comparison(NamedTuple):
    """A plan against its baseline over the known requests, each followed until these are all made."""

    requests: int
    last: datetime.date  # the last appointment among them
    saving: float  # in spillage and caps, if none is cancelled and no other arrives
    added_risk: float  # the expected loss from making early, beyond the baseline's
    overtime_doses_saved: int


@dataclass(frozen=True, eq=False)
class Plan:
    """One day's plan. Print it, `save` it, or use its tables.

    Amounts are in each medication's own unit, and money is in the medication table's currency.

    date, policy, baseline: the day, and the names of the two policies that are compared.
    requests: each request's action and reason, and then the user's columns that are shown. `caution` is the part of
        the reason that is about safety. `unconfirmed` marks a bag that is not known to hold the ordered `dose`.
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
    warnings: list[str] = field(default_factory=list, repr=False)
    baseline: str = field(default="zgt", repr=False)
    comparison: Comparison | None = field(default=None, repr=False)
    currency: str = field(default="€", repr=False)
    left_out: dict[str, int] = field(default_factory=dict, repr=False)
    vial_file: pd.DataFrame | None = field(default=None, repr=False)
    batches: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    coming_days: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    units: dict[str, str] = field(default_factory=dict, repr=False)
    made_earlier_today: int = field(default=0, repr=False)
    time_zone: str | None = field(default=None, repr=False)
    _knowledge: Knowledge | None = field(default=None, repr=False)  # This and the next are for `save`.
    _vials_read: Path | None = field(default=None, repr=False)

    @property
    def saving_today(self) -> float:
        """Today's spillage, early loss and caps under the baseline, less this plan's. It may come back later."""
        return sum(self.current_practice[part] - self.costs[part] for part in ("spillage", "early_loss", "caps"))

    @property
    def saving(self) -> float:
        """The saving on the baseline over the known requests, as a replay of them would show it."""
        return self.saving_today if self.comparison is None else self.comparison.saving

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
            "added_risk": self.comparison.added_risk if self.comparison else 0.0,
            "saving_today": self.saving_today,
            "notes": [*self.notes, DISCLAIMER],
        }

    def save(self, *paths: str | Path, open_vials: str | Path | None = None) -> None:
        """Write the sheet to all `paths` (.csv, .xlsx or .html), and the vial file: all of them or none.

        `open_vials` may be the file that the plan read. What vials.csv held is then kept as vials.previous.csv.
        If an output replaces a record with a bag that this plan does not know of, that file is kept beside it too.
        The sheets then get a warning, which is also logged and put first in `warnings` and `notes`.
        """
        warnings = write_plan(self, paths, open_vials)
        self.warnings[:0] = warnings
        self.notes[:0] = warnings
        for warning in warnings:
            warn(warning)

    def __str__(self) -> str:
        return plan_text(self)
