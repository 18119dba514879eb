"""What each policy would have cost on a real order history."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pharmlib.basics.compiler import plain_if_small
from pharmlib.basics.errors import SolverFailed
from pharmlib.basics.remarks import collecting, note
from pharmlib.experiments.memory import afresh
from pharmlib.levers.dispensing import EFFECTS
from pharmlib.levers.settings import Levers
from pharmlib.model.instance import Instance
from pharmlib.model.patients import Patients
from pharmlib.model.records import NEVER
from pharmlib.model.state import Action, Policy, State
from pharmlib.pharmacy.books import LOSSES, Books
from pharmlib.pharmacy.calendar import Pharmacy, days_after, days_of
from pharmlib.pharmacy.estimation import estimate_before, in_time
from pharmlib.pharmacy.export.history import History, read_history
from pharmlib.pharmacy.policy_notes import note_what_was_used, unused_options
from pharmlib.pharmacy.replay_result import AMOUNTS, Replay
from pharmlib.pharmacy.risk import DayAheadRisk, cancelled_on_the_day
from pharmlib.pharmacy.settings import Settings, SettingsSource, baseline_of, warn_of_unused
from pharmlib.pharmacy.what_ifs import levers_of, on_clinic_days, with_savings
from pharmlib.pharmacy.wording import day_name, policy_name, some
from pharmlib.policies.named import labelled, looks_at_risk
from pharmlib.tables.options import ReadOptions
from pharmlib.tables.reader import Source

DEFAULT_POLICIES = ("on-the-day", "zgt", "day-ahead", "rolling")
FIRST_FORECAST = 7  # days of orders that `anticipatory` waits for


def replay(
    history: Source,
    medications: Source | Instance | None = None,
    policies: str | Sequence[str | Policy] | Mapping[str, str | Policy] | None = None,
    *,
    options: ReadOptions | None = None,
    settings: SettingsSource = None,
    **more: Any,
) -> Replay:
    """Run a history through each policy, day by day, with only what was known on that day.

    history: past orders, as a file or a DataFrame.
    medications: the medication table, or an instance.
    policies: names, or a dict from labels to names and functions.
    options: how to read the files.
    settings: a TOML file or a `Settings`. Each of its fields, such as `baseline`, `go_ahead` or a lever of
        docs/what-ifs.md, can also be given by name, which overrides it.

    >>> from pharmlib import DATA
    >>> result = replay(DATA / "example_history.csv", DATA / "example_medications.csv", "zgt,rolling")
    >>> result.totals["saving"].idxmax()
    'rolling'
    """
    chosen = Settings.of(settings, options, **{"medications": medications, "policy": policies, **more})
    baseline = baseline_of(chosen)
    default = list(dict.fromkeys([baseline, *DEFAULT_POLICIES]))
    compared = labelled(default if chosen.policy is None else chosen.policy)
    everyone = [*compared.values(), baseline]
    unused = unused_options(everyone) + ([] if "lookahead" in everyone else ["weights"])
    warn_of_unused("replay", more, unused)
    with collecting() as remarks:
        pharmacy = Pharmacy.of(chosen)
        past = read_history(history, pharmacy.medications.usable, chosen)
        books = Books(pharmacy, chosen.vial_handling or 0.0)
        levers = levers_of(chosen, books.instance)
        orders = as_they_happened(past, chosen)
        as_ordered = moved = Replayer(pharmacy, orders, past.records_cancellations)
        if levers:
            moved = Replayer(pharmacy, on_clinic_days(orders, levers, pharmacy), past.records_cancellations)
        risk = DayAheadRisk.of(pharmacy, past.orders)
        if any(each == "anticipatory" or looks_at_risk(books.policy(each)) for each in everyone):
            risk.warn_if_far_above(pharmacy.risk_of(risk.orders))
        note_what_was_used(books, orders, everyone)
        _note_the_history(past, moved.scheduled)

        totals, parts = {}, {}
        with plain_if_small(len(everyone) * days_known(orders)):
            usual = as_ordered.run(books, baseline, policy_name(baseline))
            for label, policy in compared.items():
                is_usual = policy == baseline and not levers
                own = usual if is_usual else moved.run(books, policy, label, levers)
                totals[label] = own.totals
                parts[label] = own.by_medication.assign(saving=usual.by_medication["lost"] - own.by_medication["lost"])
    by_policy = pd.DataFrame(totals).T.rename_axis("policy").astype({"overtime_doses": int})
    by_policy["saving"] = usual.totals["lost"] - by_policy["lost"]
    by_policy["same_day_doses"] = by_policy.pop("same_day_doses").astype(int)

    return Replay(
        first=orders["ordered"].min(),
        last=orders["appointment"].max(),
        requests=len(orders),
        totals=with_savings(by_policy, usual.totals) if levers else by_policy,
        by_medication=pd.concat(parts, names=["policy"]),
        current_practice=usual.totals.to_dict(),
        notes=remarks.notes,
        warnings=remarks.warnings,
        baseline=policy_name(baseline),
        currency=pharmacy.currency,
        levers=levers.in_words(),
        day_ahead_risk=risk.share if past.records_cancellations else None,
    )


def as_they_happened(past: History, settings: Settings) -> pd.DataFrame:
    """The orders, with whether each was `stopped` at the go-ahead."""
    return in_time(past.orders).assign(stopped=cancelled_on_the_day(past.orders) & settings.go_ahead)


def days_known(orders: pd.DataFrame) -> int:
    """On how many days a policy meets a request, added up."""
    return int(((orders["appointment"] - orders["ordered"]).dt.days + 1).sum())


class Outcome(NamedTuple):
    totals: pd.Series
    by_medication: pd.DataFrame
    by_day: dict[str, np.ndarray]  # the value of what is lost, of the doses given, and of the open vials that night
    doses: int


class Replayer:
    """The orders of a history as the model's patients, for any number of runs."""

    def __init__(self, pharmacy: Pharmacy, orders: pd.DataFrame, records_cancellations: bool) -> None:
        self.pharmacy = pharmacy
        self.orders = orders
        self.records_cancellations = records_cancellations
        ordered = days_of(orders["ordered"])
        self.first = ordered.min()
        days = (orders["appointment"].max() - orders["ordered"].min()).days + 1
        # A cancellation is learned in the night after its date. One at the go-ahead is known when that day starts.
        nights = (orders["cancelled"] - orders["ordered"]).dt.days + np.where(orders["stopped"], 0, 1)
        self.scheduled = pharmacy.schedule(pharmacy.with_times(orders), ordered)
        requests = pharmacy.records(self.scheduled, nights.fillna(NEVER).to_numpy(int))
        self.windows = pharmacy.windows(self.scheduled)
        self.patients = Patients.arriving(requests, (ordered - self.first).astype(int), days)

    def run(self, books: Books, policy: str | Policy, label: str, levers: Levers | None = None) -> Outcome:
        orders, first = self.orders, self.first
        try:
            with afresh([policy]) as [own]:
                decide = _ForecastingAsItGoes(books, orders, first) if own == "anticipatory" else books.policy(own)
                run = books.run(decide, self.patients, first, self.windows, levers=levers, delay=orders.get("delay", 0))
        except SolverFailed as error:
            error.policy = label
            error.day = f"{error.day} ({day_name(days_after(first, error.day))})"
            raise
        totals, parts, days = run
        if self.records_cancellations:  # What was really lost is then among the discarded doses.
            parts["early_loss"] = totals["early_loss"] = days["early_loss"] = 0.0
        lost = [*LOSSES, "early_loss"]
        parts["lost"] = parts[lost].sum(axis=1)
        totals["lost"] += totals["early_loss"]
        totals["same_day_doses"] = totals["doses"] - totals["early_doses"]
        columns = [*AMOUNTS, *EFFECTS] if levers else AMOUNTS
        in_all = pd.Series(totals)[[*columns, "overtime_doses", "same_day_doses"]]
        by_day = {"lost": sum(days[part] for part in lost), "given": days["administered"], "stock": days["stock"]}
        return Outcome(in_all, parts[[each for each in columns if each != "overtime"]], by_day, round(totals["doses"]))


class _ForecastingAsItGoes:
    """`anticipatory` with no sight of the future: it is estimated anew whenever the history has doubled in length."""

    def __init__(self, books: Books, orders: pd.DataFrame, first: np.datetime64) -> None:
        self.books = books
        self.orders = orders
        self.first = first
        note(f"anticipatory forecasts from earlier orders only, and is rolling for the first {FIRST_FORECAST} days.")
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


def _note_the_history(past: History, scheduled: pd.DataFrame) -> None:
    """How its cancellations count, and each kind of order that could not be replayed as it stands."""
    given = past.orders
    if not past.records_cancellations:
        note(
            "The history has no column cancelled, so your own risk is unknown. Each dose that is made early is charged "
            "what it is expected to lose at the risk in force (early_loss). Export the cancelled orders to count yours."
        )
    elif given["cancelled"].isna().all():
        note("The history shows no cancellation, so no early dose is lost. Does the export leave cancelled orders out?")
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
    for case, rows in cases.items():
        if rows.any():
            note(f"{case}: {some(given['request'][rows])}.")
