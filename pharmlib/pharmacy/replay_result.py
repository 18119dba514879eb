"""What a replay holds, and how it reads as text and as JSON."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pharmlib.basics.text import count, money
from pharmlib.pharmacy.what_ifs import savings_rows
from pharmlib.pharmacy.wording import (
    aligned,
    baseline_name,
    day_name,
    overtime_saved,
    printable,
    warning_lines,
    wrapped,
)

AMOUNTS = ["vial_cost", "administered", "spillage", "discarded", "early_loss", "stock", "caps", "overtime", "lost"]


@dataclass(frozen=True, eq=False)
class Replay:
    """What each policy would have cost, in realised money.

    first, last, requests: the days that the history spans, and how many of its requests were replayed.
    totals: by policy. `vial_cost` = administered + spillage + discarded + stock, which is left in open vials.
        `lost` is spillage + discarded + early_loss + caps, and `saving` is how much less is lost than under the
        baseline. `early_loss` is 0, unless the history records no cancellations: it is then the loss to be expected.
        `overtime` is the penalty for the `overtime_doses`, which steers the policies and is no part of `lost`.
        `same_day_doses` counts the doses that were made on the day of their appointment.
    by_medication: the amounts by policy and medication. Overtime belongs to none.
    baseline, current_practice: the baseline's name, and its totals.
    warnings, notes: doubts about the files, and lesser remarks.
    currency: the sign for money.
    levers: the what-ifs that were on, for every policy but not for the baseline. They add columns to the tables.
    day_ahead_risk: of the orders that stood on the morning of the last open day before their appointment, the share
        that was cancelled before it could be made on the day. None if the history cannot say.
    """

    first: pd.Timestamp
    last: pd.Timestamp
    requests: int
    totals: pd.DataFrame = field(repr=False)
    by_medication: pd.DataFrame = field(repr=False)
    current_practice: dict[str, float] = field(repr=False)
    notes: list[str] = field(repr=False)
    warnings: list[str] = field(default_factory=list, repr=False)
    baseline: str = field(default="zgt", repr=False)
    currency: str = field(default="€", repr=False)
    levers: list[str] = field(default_factory=list, repr=False)
    day_ahead_risk: float | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `pharmlib replay`."""
        return {
            "warnings": self.warnings,
            "policies": self.totals.to_dict("index"),
            "by_medication": {name: self.by_medication.loc[name].to_dict("index") for name in self.totals.index},
            "baseline": self.baseline,
            "current_practice": self.current_practice,
            "currency": self.currency.strip(),
            "first": f"{self.first:%Y-%m-%d}",
            "last": f"{self.last:%Y-%m-%d}",
            "requests": self.requests,
            "day_ahead_risk": self.day_ahead_risk,
            "notes": self.notes,
            **({"levers": self.levers} if self.levers else {}),
        }

    def __str__(self) -> str:
        totals = self.totals[[*AMOUNTS, "saving", "overtime_doses", "same_day_doses"]].drop(columns="overtime")
        if self.levers or self.baseline not in totals.index:
            label = f"{self.baseline}, no lever" if self.levers else self.baseline
            usual = pd.DataFrame([{**self.current_practice, "saving": 0}], pd.Index([label], name="policy"))
            totals = pd.concat([usual[totals.columns], totals])
        period = f"{day_name(self.first)} to {day_name(self.last)}"
        currency = "euros" if self.currency == "€" else self.currency.strip()
        lines = [f"Replay of {count(self.requests, 'request')}, {period}, in {currency}", *warning_lines(self.warnings)]

        unused = [part for part in ("early_loss", "stock", "caps", "overtime_doses") if not totals[part].any()]
        lines += ["", *_table_lines(totals.drop(columns=unused))]
        lines.append("same_day_doses is a count: the doses that are made on the day of their appointment.")
        if "overtime_doses" not in unused:
            lines.append("overtime_doses is a count too: the doses beyond a day's capacity.")
        if self.levers:
            about = f"What if: {'; '.join(self.levers)}. Savings are on {self.baseline} with no lever."
            rows = [[printable(cell) for cell in row] for row in savings_rows(self.totals)]
            lines += ["", *wrapped(printable(about)), *aligned(rows, right=range(1, len(rows[0])))]
        changed = [name for name in self.totals.index if name != self.baseline or self.levers]
        savings = {name: self.by_medication.loc[name, "saving"] for name in changed}
        if savings:
            lines += ["", f"Saving against {self.baseline}, by medication"]
            lines += _table_lines(pd.DataFrame(savings).sort_index())
        lines.append("")
        for text in [self._verdict(), *self._risk_in_words(), *self.notes]:
            lines += wrapped(printable(text))
        return "\n".join(lines)

    def _risk_in_words(self) -> list[str]:
        if self.day_ahead_risk is None:
            return []
        return [
            f"Your day-ahead risk is {self.day_ahead_risk:.1%}. Of the orders that stood on the open day before their "
            "appointment, that share was cancelled before it would have been made on the day itself. Made a day ahead, "
            "those doses are thrown away."
        ]

    def _verdict(self) -> str:
        best = self.totals["saving"].idxmax()
        lost, saved = self.current_practice["lost"], self.totals["saving"][best]
        overtime = round(self.current_practice["overtime_doses"])
        verdict = f"The baseline, {baseline_name(self.baseline)}, loses {money(lost, self.currency)} to spillage, "
        verdict += "cancelled doses and caps" + (
            f", and has {count(overtime, 'dose')} of overtime." if overtime else "."
        )
        if self.levers:
            verdict += (
                " Judge the levers by the bill saved: a dose that is rounded up lowers the loss, but not the bill."
                " They are clinical decisions, and the model knows only their cost."
            )
        elif saved >= 0.005:
            fewer = overtime - self.totals["overtime_doses"][best]
            verdict += f" {best} would have saved {money(saved, self.currency)} ({saved / lost:.0%})"
            verdict += f", with {overtime_saved(fewer)}." if fewer else "."
        return f"{verdict} Choose the baseline with --baseline."


def _table_lines(frame: pd.DataFrame) -> list[str]:
    rows = [[frame.index.name, *frame.columns]]
    rows += [[name, *(f"{round(value):,}" for value in values)] for name, *values in frame.itertuples()]
    return aligned([[printable(str(cell)) for cell in row] for row in rows], right=range(1, len(rows[0])))
