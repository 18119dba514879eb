"""Simulation results as tidy tables, with Student-t intervals over replications."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pharmlib.basics.display import ShownAsTable
from pharmlib.basics.errors import InputError, check_choice
from pharmlib.basics.labels import as_name
from pharmlib.levers.dispensing import EFFECTS
from pharmlib.levers.measures import SAVINGS, savings, with_bill
from pharmlib.model.costs import LEDGER, TOTALS

PARTS = ["spillage", "disposal", "early_loss", "overtime", "caps"]
# Every name that the tables may use themselves.
COLUMNS = ["policy", "replication", "day", "medication", *LEDGER, *TOTALS, *EFFECTS, "bill", "whole_loss", *SAVINGS]


def interval(samples: ArrayLike) -> pd.Series:
    """The mean of independent samples and its 95% interval, as mean, low and high. One sample gives no interval.

    >>> interval([9, 10, 11]).round(1).tolist()
    [10.0, 7.5, 12.5]
    """
    from scipy.special import stdtrit

    samples = np.asarray(samples, dtype=float)
    count = len(samples)
    mean = samples.mean()
    half = stdtrit(count - 1, 0.975) * samples.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    return pd.Series({"mean": mean, "low": mean - half, "high": mean + half})


def _paired_saving(before: pd.Series, after: pd.Series) -> pd.Series:
    """The saving in euros and in percent, each with its 95% interval. The two series hold the same replications."""
    saved = before - after
    with np.errstate(divide="ignore", invalid="ignore"):  # A baseline that costs nothing gives no percentage.
        share = np.divide(saved.mean(), before.mean())
        # The delta method: a ratio of two means varies as the mean of these residuals does, over the divisor.
        half = interval(saved - share * before)["high"] / np.abs(before.mean())
    percent = 100 * pd.Series({"percent": share, "percent_low": share - half, "percent_high": share + half})
    return pd.concat([interval(saved), percent])


def _effects_table(effects: np.ndarray) -> pd.DataFrame:
    """The rows are in the order of `Results._tidy`."""
    table = pd.DataFrame(effects.swapaxes(0, 1).reshape(-1, len(EFFECTS)), columns=list(EFFECTS))
    return table.astype({effect: int for effect in EFFECTS if effect != "prescribed"})


@dataclass(frozen=True, eq=False, repr=False)
class Results(ShownAsTable):
    """What `simulate` returns: the tables `by_day`, `by_medication` and `totals`, and intervals from them.

    Money is in euros; `stock` is the value in open vials at the end of a day or run.

    policies, medications: their names.
    seed: of the patients.
    levers: the what-ifs that were on. With any, `totals` and `by_medication` also say what changed for patients.
    notes: what `simulate` warned of.
    """

    policies: list[str]
    medications: list[str]
    _days: np.ndarray  # by replication, policy, day and LEDGER column
    _medications: np.ndarray
    seed: int
    levers: list[str]
    notes: list[str]
    _effects: np.ndarray | None  # by replication, policy, medication and EFFECTS
    _own_costs: dict[str, np.ndarray]  # each by replication, policy and day
    _digests: list[str]  # of each replication's patients
    _prices: np.ndarray  # per medication: its lowest price per unit
    _measure: str  # the default of `summary` and `saving`

    def _overview(self) -> tuple[str, pd.DataFrame]:
        replications, _, days, _ = self._days.shape
        line = " ".join([f"Mean euros in {days:,} days, over {replications:,} run(s).", *self.notes])
        means = {measure: self.samples(measure).mean() for measure in [*PARTS, self._measure, *self._own_costs]}
        return line, pd.DataFrame(means).round().astype(int)

    def _tidy(self, ledger: np.ndarray, **inner: ArrayLike) -> pd.DataFrame:
        levels = {"policy": self.policies, "replication": range(len(ledger)), **inner}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        table = pd.DataFrame(ledger.swapaxes(0, 1).reshape(-1, len(LEDGER)), index, list(LEDGER))
        totals = {total: table[parts].sum(axis=1) for total, parts in TOTALS.items()}
        table = table.assign(**totals).astype({"doses": int, "early_doses": int})
        return table[list(dict.fromkeys([*PARTS, *TOTALS, *LEDGER]))].reset_index()

    @cached_property
    def by_day(self) -> pd.DataFrame:
        """One row per policy, replication and day."""
        own = {name: amounts.swapaxes(0, 1).ravel() for name, amounts in self._own_costs.items()}
        return self._tidy(self._days, day=np.arange(self._days.shape[2])).assign(**own)

    @cached_property
    def by_medication(self) -> pd.DataFrame:
        """One row per policy, replication and medication. Overtime and one's own costs belong to none."""
        table = self._tidy(self._medications, medication=self.medications).drop(columns="overtime")
        return table if self._effects is None else table.join(_effects_table(self._effects))

    @cached_property
    def totals(self) -> pd.DataFrame:
        """One row per policy and replication, summed over the run."""
        sums = self._days.sum(axis=2)
        stock = LEDGER.index("stock")
        sums[..., stock] = self._days[:, :, -1, stock]
        own = {name: amounts.sum(axis=2).T.ravel() for name, amounts in self._own_costs.items()}
        table = self._tidy(sums).assign(**own)
        return table if self._effects is None else with_bill(table.join(_effects_table(self._effects.sum(axis=2))))

    def samples(self, measure: str) -> pd.DataFrame:
        """One measure with a row per replication and a column per policy. Join measures with +, to sum them."""
        parts = [part.strip() for part in measure.split("+")]
        for part in parts:
            check_choice("measure", part, self.totals.columns[2:])
        values = self.totals[parts].sum(axis=1).to_numpy().reshape(len(self.policies), -1)
        return pd.DataFrame(values.T, columns=pd.Index(self.policies, name="policy"))

    def summary(self, measure: str | None = None) -> pd.DataFrame:
        """Per policy, the mean of a measure and its 95% interval.

        The default is "avoidable". That is an expected cost, so it says nothing of given patients whose cancellations
        do not fit their probabilities. For those it is the realised "spillage + discarded + caps + overtime".
        """
        return self.samples(measure or self._measure).apply(interval).T

    def saving(self, baseline: str, measure: str | None = None) -> pd.DataFrame:
        """Per other policy, what it saves against `baseline` on the same patients, with the paired 95% interval.

        The `measure` defaults as in `summary`, and the columns mean, low and high are in its unit. percent is that mean
        over the baseline's. Its interval, percent_low to percent_high, allows for the chance in both means, by the
        delta method.
        """
        check_choice("baseline", baseline, self.policies)
        measure = measure or self._measure
        return self._saved_on(self.samples(measure)[baseline], measure).drop(index=baseline)

    def _saved_on(self, before: pd.Series, measure: str) -> pd.DataFrame:
        return self.samples(measure).apply(lambda after: _paired_saving(before, after)).T

    def against(
        self, baseline: Results, policy: str = "zgt", leave_out: Sequence[str] = (), measure: str | None = None
    ) -> pd.DataFrame:
        """Per policy, what it saves on one `policy` of the run `baseline`, which met the same patients.

        With a `measure`, the columns are those of `saving`. Without, they are bill_saved, loss_saved, loss_cut_percent,
        drug_change_percent and mean_delay, each with its mean and paired 95% interval; docs/what-ifs.md defines them.
        `leave_out` takes medications out of those five.
        """
        check_choice("baseline", policy, baseline.policies)
        if (self.medications, self._digests) != (baseline.medications, baseline._digests):
            raise InputError(
                "These runs met different patients. Compare runs with the same medications, seed, days, replications "
                "and demand, or read each one's summary."
            )
        if measure is not None:
            if len(leave_out):
                raise InputError("Give a measure or leave_out, not both: some costs belong to no medication.")
            return self._saved_on(baseline.samples(measure)[policy], measure)
        before = baseline._rows_without(leave_out).loc[policy]
        rows = self._rows_without(leave_out)
        table = {}
        for name in self.policies:
            after = rows.loc[name]
            saved = savings(baseline._totals_of(before, policy), self._totals_of(after, name))
            # `savings` takes the prescribed drug off each bill. What both runs gave must count, if its price differs.
            given_in_both = np.fmin(before["units"], after["units"])
            saved["bill_saved"] += (given_in_both * (before["price"] - after["price"])).groupby("replication").sum()
            table[name] = saved.apply(interval).unstack()
        return pd.DataFrame(table).T.rename_axis("policy")

    def _rows_without(self, medications: Sequence[str]) -> pd.DataFrame:
        """`by_medication` without these. It adds the `price`, and the `units` prescribed to treated patients."""
        medications = [as_name(name) for name in ([medications] if isinstance(medications, str) else medications)]
        for name in medications:
            check_choice("medication", name, self.medications)
        rows = self.by_medication.assign(price=np.resize(self._prices, len(self.by_medication)))
        rows["units"] = rows.get("prescribed", rows["administered"]) / rows["price"]
        rows = rows[~rows["medication"].isin(medications)]
        if rows.empty:
            raise InputError("Leave at least one medication in.")
        return rows.set_index(["policy", "replication", "medication"])

    def _totals_of(self, rows: pd.DataFrame, policy: str) -> pd.DataFrame:
        return with_bill(rows.groupby("replication").sum().assign(overtime=self.samples("overtime")[policy]))

    def to_dict(self, baseline: Results | None = None) -> dict[str, Any]:
        """The JSON of `pharmlib simulate`. With a `baseline`, it has the savings `against` that one's first policy."""
        tables = {measure: self.summary(measure) for measure in self.totals.columns[2:]}
        content: dict[str, Any] = {"levers": self.levers} if self.levers else {}
        if baseline is not None:
            content["baseline"] = baseline.policies[0]
            saved = self.against(baseline, baseline.policies[0])
            tables |= {measure: saved[measure] for measure in saved.columns.unique(0)}
        known = {measure: table.astype(object).where(table.notna(), None) for measure, table in tables.items()}
        content["policies"] = {
            policy: {measure: table.loc[policy].to_dict() for measure, table in known.items()}
            for policy in self.policies
        }
        return content
