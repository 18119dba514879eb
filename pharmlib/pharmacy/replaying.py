"""What each policy would have cost on a real order history."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pharmlib.basics.compiler import plain_if_small
from pharmlib.basics.errors import SolverFailed
from pharmlib.basics.remarks import collecting, warn
from pharmlib.experiments.memory import one_run
from pharmlib.levers.dispensing import EFFECTS
from pharmlib.levers.settings import Levers
from pharmlib.model.instance import Instance
from pharmlib.model.patients import Patients
from pharmlib.model.records import NEVER
from pharmlib.model.state import Action, Policy, State
from pharmlib.pharmacy.books import LOSSES, Books
from pharmlib.pharmacy.calendar import Pharmacy, days_after, days_of
from pharmlib.pharmacy.estimation import estimate_before, in_time
from pharmlib.pharmacy.export.orders import read_history
from pharmlib.pharmacy.policy_checks import check_same_day_cost, notes_on_options, unused_options
from pharmlib.pharmacy.replay_result import AMOUNTS, Replay
from pharmlib.pharmacy.risk import DayAheadRisk, cancelled_on_the_day
from pharmlib.pharmacy.settings import Day, Settings, SettingsSource, warn_of_unused
from pharmlib.pharmacy.what_ifs import levers_of, on_clinic_days, with_savings
from pharmlib.pharmacy.wording import day_name, policy_name, some
from pharmlib.policies.named import RULES_OF_THUMB, USERS, labelled, note_on_expensive, our_name
from pharmlib.policies.one_day import OneDayPolicy
from pharmlib.policies.value_function import Weights
from pharmlib.tables.options import ReadOptions
from pharmlib.tables.reader import Source
from pharmlib.tables.unread import one_warning_of_unread

DEFAULT_POLICIES = ("zgt", "zgt-new-rule", "zgt-new-rule-fits", "zgt-best-rule", "myopic", "risk-aware")
FIRST_FORECAST = 7  # days of orders that `anticipatory` waits for
_NO_CANCELLATION = (
    "The history shows no cancellation, so the savings are too high: here a dose that is made early is never lost. "
    "If the export leaves out cancelled orders, export those too, with the column cancelled."
)


def replay(
    history: Source,
    medications: Source | Instance | None = None,
    policies: str | Sequence[str | Policy] | Mapping[str, str | Policy] | None = None,
    *,
    capacity: int | Sequence[int] | None = None,
    open_days: Iterable[int] | None = None,
    holidays: Iterable[Day] | None = None,
    weights: str | Path | Weights | None = None,
    options: ReadOptions | None = None,
    settings: SettingsSource = None,
    **more: Any,
) -> Replay:
    """Run a history through each policy, day by day, with only what was known on that day.

    `policies` holds names, or maps labels to names and callables. `open_days` counts from 0 for Monday. `settings` is
    a TOML file or a `Settings`; any of its fields, such as `baseline`, can also be given by name, which overrides it.
    So can the levers of docs/what-ifs.md: `round_within`, `bands`, `reassign_within` and `clinic_days`.
    `medications` is the medication table. `capacity` is in doses a day, `holidays` are the closed dates, and `weights`
    are for `lookahead`. `options` say how to read the files, and `more` takes the other settings, such as `go_ahead`.

    >>> from pharmlib import DATA
    >>> result = replay(DATA / "example_history.csv", DATA / "example_medications.csv", "zgt,risk-aware")
    >>> result.totals["saving"].idxmax()
    'risk-aware'
    """
    named = {"capacity": capacity, "open_days": open_days, "holidays": holidays, "weights": weights}
    chosen = Settings.of(settings, options, **{"medications": medications, "policy": policies, **named, **more})
    with collecting() as remarks, one_warning_of_unread(chosen.ignore):
        pharmacy = Pharmacy.of(chosen)
        given = read_history(history, pharmacy.instance.medications, settings=chosen)
        pharmacy = pharmacy.on_clock_of(given)
        books = Books(pharmacy, chosen.vial_handling or 0.0)
        levers = levers_of(chosen, books.instance)

    orders = in_time(given).assign(stopped=cancelled_on_the_day(given) & bool(chosen.go_ahead))
    risk = DayAheadRisk.of(pharmacy, given)
    moved = on_clinic_days(orders, levers, pharmacy) if levers else orders
    first = days_of(orders["ordered"]).min()
    last = days_of(orders["appointment"]).max()

    default = list(dict.fromkeys([chosen.baseline, *DEFAULT_POLICIES]))
    compared = labelled(default if chosen.policy is None else chosen.policy)
    everyone = [*compared.values(), chosen.baseline]
    unused = unused_options(everyone) + ([] if "lookahead" in everyone else ["weights"])
    warn_of_unused("replay", more | {"weights": weights}, unused)
    scheduled = pharmacy.schedule(pharmacy.with_times(moved), days_of(moved["ordered"]))
    runs = len(everyone)
    totals, parts = {}, {}
    days_known = (orders["appointment"] - orders["ordered"]).dt.days + 1
    with plain_if_small(runs * days_known.sum()), collecting() as of_the_runs:
        check_same_day_cost(pharmacy, scheduled, everyone)
        if orders["cancelled"].isna().all():
            warn(_NO_CANCELLATION)
        _warn_of_risk(books, risk, everyone)
        notes = _notes(given, scheduled, "anticipatory" in everyone) + notes_on_options(books, everyone)
        usual, usual_parts = _outcome(books, orders, chosen.baseline, policy_name(chosen.baseline))
        for label, policy in compared.items():
            is_usual = policy == chosen.baseline and not levers
            totals[label], own = (usual, usual_parts) if is_usual else _outcome(books, moved, policy, label, levers)
            parts[label] = own.assign(saving=usual_parts["lost"] - own["lost"])
    by_policy = pd.DataFrame(totals).T.rename_axis("policy")
    by_policy["saving"] = usual["lost"] - by_policy["lost"]
    by_policy["same_day_doses"] = by_policy.pop("same_day_doses").astype(int)

    return Replay(
        first=pd.Timestamp(first),
        last=pd.Timestamp(last),
        requests=len(orders),
        totals=with_savings(by_policy, usual) if levers else by_policy,
        by_medication=pd.concat(parts, names=["policy"]),
        current_practice=usual.to_dict(),
        notes=notes + note_on_expensive(pharmacy.instance, everyone),
        warnings=remarks.warnings + of_the_runs.warnings,
        baseline=policy_name(chosen.baseline),
        currency=pharmacy.currency,
        levers=levers.in_words(),
        day_ahead_risk=risk.share,
        _penalty=books.instance.penalty,
    )


def _warn_of_risk(books: Books, risk: DayAheadRisk, policies: list[str | Policy]) -> None:
    risk.warn_of_go_ahead()
    if any(our_name(each) not in RULES_OF_THUMB for each in policies):
        in_table = risk.orders["medication"].map(books.instance.table["disposal_probability"])
        told = risk.orders["disposal_probability"].fillna(in_table).to_numpy(float)
        risk.warn_if_far_above("the policies' disposal_probability", told)
    pocket_rules = [books.policy(each) for each in policies if our_name(each) in USERS["margin"]]
    for margin in {each.rule.margin for each in pocket_rules if isinstance(each, OneDayPolicy)}:
        risk.warn_if_far_above("the pocket rule's margin", margin)


def _outcome(
    books: Books, orders: pd.DataFrame, policy: str | Policy, label: str, levers: Levers | None = None
) -> tuple[pd.Series, pd.DataFrame]:
    """One policy's totals, and its amounts by medication."""
    pharmacy = books.pharmacy
    ordered = days_of(orders["ordered"])
    first = ordered.min()
    days = (orders["appointment"].max() - orders["ordered"].min()).days + 1
    # A cancellation is learned in the night after its date. One at the go-ahead is known when that day's work starts.
    nights = (orders["cancelled"] - orders["ordered"]).dt.days + np.where(orders["stopped"], 0, 1)
    scheduled = pharmacy.schedule(pharmacy.with_times(orders), ordered)
    requests = pharmacy.records(scheduled, nights.fillna(NEVER).to_numpy(int))
    windows = pharmacy.windows(scheduled)
    patients = Patients.arriving(requests, (ordered - first).astype(int), days)

    decide = _ForecastingAsItGoes(books, orders, first) if policy == "anticipatory" else books.policy(policy)
    try:
        with one_run({f"policy {label}": policy}, warn):
            totals, parts = books.run(decide, patients, first, windows, levers=levers, delay=orders.get("delay"))
    except SolverFailed as error:
        error.policy = label
        error.day = f"{error.day} ({day_name(days_after(first, error.day))})"
        raise
    parts["lost"] = parts[LOSSES].sum(axis=1)
    columns = [*AMOUNTS, *EFFECTS] if levers else AMOUNTS
    totals["same_day_doses"] = totals["doses"] - totals["early_doses"]
    return pd.Series(totals)[[*columns, "same_day_doses"]], parts[columns].drop(columns="overtime")


class _ForecastingAsItGoes:
    """`anticipatory` with no sight of the future: it is estimated anew whenever the history has doubled in length."""

    def __init__(self, books: Books, orders: pd.DataFrame, first: np.datetime64) -> None:
        self.books = books
        self.orders = orders
        self.first = first
        self.policy = books.policy("rolling")
        self.day = 0
        self.next_estimate = FIRST_FORECAST

    def __call__(self, state: State) -> Action:
        if self.day == self.next_estimate:
            forecast = estimate_before(self.books.pharmacy, self.orders, days_after(self.first, self.day))
            self.policy = self.books.policy("anticipatory", forecast)
            self.next_estimate *= 2
        self.day += 1
        return self.policy(state)


def _notes(given: pd.DataFrame, scheduled: pd.DataFrame, forecasts: bool) -> list[str]:
    on_the_day = scheduled["due"] == scheduled["tau"]
    cases = {
        "Ordered after the appointment, so taken as ordered on its day": given["ordered"] > given["appointment"],
        "Cancelled after the appointment, so taken as cancelled on its day": given["cancelled"] > given["appointment"],
        "Needed while the pharmacy is closed, and impossible to make on the open day before, so made on the day": (
            on_the_day & scheduled["closed"]
        ),
        "Marked early, but impossible to make on the open day before, so due on the day": (
            on_the_day & scheduled["early"] & ~scheduled["closed"]
        ),
        "Early by its time, but impossible to make on the open day before, so due on the day": (
            on_the_day & scheduled["is_early"] & ~scheduled["early"] & ~scheduled["closed"]
        ),
        "Given for longer than it can keep, and made on the day all the same": (
            scheduled["timed"] & (scheduled["made_from"] > scheduled["needed"])
        ),
    }
    notes = list(given.attrs["notes"])
    notes += [f"{case}: {some(given['request'][rows])}." for case, rows in cases.items() if rows.any()]
    if forecasts:
        notes.append(
            f"anticipatory forecasts from earlier orders only, and is rolling for the first {FIRST_FORECAST} days."
        )
    return notes
