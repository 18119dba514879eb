"""Today's production list, from open requests and open vials."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pharmlib.basics.compiler import plain_if_small
from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import Remarks, collecting, note, warn
from pharmlib.basics.text import count, listed
from pharmlib.model.calendar import LOOK_AHEAD
from pharmlib.model.instance import Instance
from pharmlib.model.state import Action, Decision, Policy, State
from pharmlib.pharmacy.books import Books
from pharmlib.pharmacy.calendar import Pharmacy, day_number
from pharmlib.pharmacy.choice import bags, coming_days, tables, triage
from pharmlib.pharmacy.choice.gains import Gains, justified
from pharmlib.pharmacy.choice.products import refuse_mixed_products
from pharmlib.pharmacy.choice.reasons import Explainer
from pharmlib.pharmacy.estimation import estimate_before
from pharmlib.pharmacy.export.history import read_history
from pharmlib.pharmacy.export.leaving_out import LEFT_OUT, left_out_counts, warn_of_made_bags
from pharmlib.pharmacy.export.requests import read_requests
from pharmlib.pharmacy.policy_notes import note_what_was_used, unused_options
from pharmlib.pharmacy.settings import LEVERS, Day, Settings, SettingsSource, baseline_of, files_among, warn_of_unused
from pharmlib.pharmacy.sheet.plan import Comparison, Plan, Sources
from pharmlib.pharmacy.stock.following import Stock, accounts_after, export_starts, stock_today
from pharmlib.pharmacy.stock.versions import read_vials
from pharmlib.pharmacy.stock.vial_file import vial_table
from pharmlib.pharmacy.wording import day_name, policy_name, some
from pharmlib.policies.named import WEIGHING_RISK, our_name
from pharmlib.policies.one_day import OneDayPolicy
from pharmlib.policies.rolling import Rolling
from pharmlib.solvers.decision import Solver
from pharmlib.tables.options import ReadOptions
from pharmlib.tables.reader import Source

DEFAULT_POLICY = "rolling"
DEFAULT_VIAL_HANDLING = 1.0
_COSTS = ["vial_cost", "spillage", "disposal", "early_loss", "overtime", "overtime_doses", "caps", "stock", "avoidable"]


def plan(
    requests: Source,
    medications: Source | Instance | None = None,
    *,
    date: Day | None = None,
    policy: str | Policy | None = None,
    options: ReadOptions | None = None,
    settings: SettingsSource = None,
    **more: Any,
) -> Plan:
    """Decide which requests to make on `date` (default: today). It reads its inputs and never changes them.

    requests: the export of today's orders, as a file or a DataFrame.
    medications: the medication table, or an instance.
    policy: a name or a function. By default, rolling.
    options: how to read the files.
    settings: a TOML file or a `Settings`. Each of its fields, such as `open_vials` or `capacity`, can also be given by
        name, which overrides it.

    >>> from pharmlib import DATA
    >>> today = plan(DATA / "example_requests.csv", DATA / "example_medications.csv", date="2026-03-02")
    >>> "0417" in today.to_dict()["make"]
    True
    """
    chosen = Settings.of(settings, options, medications=medications, date=date, policy=policy, **more)
    policies = [_policy_of(chosen), baseline_of(chosen)]
    needed_by = {"weights": "lookahead", "history": "anticipatory"}
    unused = [name for name, user in needed_by.items() if user not in policies]
    warn_of_unused("plan", more, unused + unused_options(policies))
    with collecting() as remarks:
        morning = _read_morning(requests, chosen)
        days_known = morning.queue["tau"].clip(upper=coming_days.FOLLOWED_DAYS) + 1
        with plain_if_small(2 * days_known.sum()):  # for the policy and the baseline
            return _plan(morning, files_among(requests, chosen), remarks)


def _policy_of(settings: Settings) -> str | Policy:
    return DEFAULT_POLICY if settings.policy is None else settings.policy


@dataclass(frozen=True)
class _Morning:
    """What the files say, before anything is decided."""

    pharmacy: Pharmacy
    today: datetime.date
    requests: pd.DataFrame  # with their verdicts
    queue: pd.DataFrame  # the requests that the policy decides on
    done: pd.DataFrame  # those already made today
    stock: Stock
    forecast: Instance
    left_out: dict[str, int]
    records_read: frozenset[str]

    @property
    def day(self) -> np.datetime64:
        return np.datetime64(self.today)

    @cached_property
    def windows(self) -> np.ndarray:
        return self.queue[["start", "end"]].to_numpy()

    def state(self, instance: Instance) -> State:
        queue = self.pharmacy.records(self.queue)
        days = self.pharmacy.calendar.days(day_number(self.day), int(queue["tau"].max(initial=0)) + LOOK_AHEAD)
        if instance.capacity is not None:
            days["capacity"][0] = max(0, days["capacity"][0] - len(self.done))
        return State(instance, queue, days[0], self.stock.for_model(self.pharmacy, self.today), ahead=days[1:])


def _read_morning(source: Source, settings: Settings) -> _Morning:
    pharmacy = Pharmacy.of(settings)
    today = pharmacy.today()
    given = read_requests(source, pharmacy.medications.usable, settings, today)
    warn_of_made_bags(given, pharmacy.instance.names, today)

    requests = pharmacy.with_times(given[given["status"] != LEFT_OUT].reset_index(drop=True))
    vial_file = read_vials(pharmacy, requests, today)
    stock = stock_today(pharmacy, vial_file.accounts, requests, today)
    requests = bags.with_bags(requests, stock)
    bags.point_out_bags_without_a_row(stock.records, export_starts(requests, today))
    scheduled = pharmacy.schedule(triage.to_schedule(pharmacy, requests), np.datetime64(today))
    requests = requests.join(triage.triage(pharmacy, requests, scheduled, today))
    queue = scheduled[requests["queued"][scheduled.index]]
    # In the order of a state's queue, so that a request's label in `State.frame` is its position there too.
    queue = queue.sort_values("medication", key=pharmacy.instance.table.index.get_indexer, kind="stable")
    refuse_mixed_products(pharmacy.instance.medications, set(queue["medication"]))
    queue[["start", "end"]] = pharmacy.windows(queue)
    done = requests[bags.made_today(requests, today)]
    forecast = _forecast(pharmacy, np.datetime64(today))
    return _Morning(pharmacy, today, requests, queue, done, stock, forecast, left_out_counts(given), vial_file.records)


class _Outcome(NamedTuple):
    """What one policy does, today and after."""

    gains: Gains
    schedule: np.ndarray  # A policy that looks at today alone has all other doses on their due days.
    decision: Decision
    costs: dict[str, float]
    after: State
    course: coming_days.Course

    @property
    def overtime_doses(self) -> int:
        return round(self.costs["overtime_doses"] + self.course.overtime_doses)


def _outcome(morning: _Morning, books: Books, state: State, policy: Policy, later: Policy) -> _Outcome:
    """A policy that has a schedule keeps to it on later days. After any other, `later` decides each day."""
    gains = Gains(books, state, morning.windows, policy)
    is_ours = isinstance(policy, OneDayPolicy | Rolling) and policy.solver.extend is None

    def solve(state: State) -> tuple[np.ndarray, Action]:
        if isinstance(policy, Rolling):
            schedule, action = policy.solve(state)
        else:
            action = state.decision(policy(state))
            schedule = np.where(action.make, 0, state.queue["due"])
        if not is_ours:
            return schedule, action
        schedule = _earlier_first(state, schedule)
        decision = state.decision(action)
        decision.make[:] = schedule == 0
        return schedule, decision

    weighs_risk = is_ours and our_name(policy) in WEIGHING_RISK
    schedule, action = justified(gains, solve) if weighs_risk else solve(state)
    decision = state.decision(action)
    costs, _, after = books.settle(state, decision, morning.windows)
    guide = schedule if isinstance(policy, Rolling) else later
    course = coming_days.follow(books, state, decision, guide, morning.day, morning.windows)
    return _Outcome(gains, schedule, decision, costs, after, course)


def _earlier_first(state: State, schedule: np.ndarray) -> np.ndarray:
    """Among requests that the model cannot tell apart, give the earliest day to the one that is needed first."""
    _, kind = np.unique(state.queue[["medication", "dose", "eta", "tau", "due", "keeps"]], return_inverse=True)
    in_order = schedule.copy()
    in_order[np.argsort(kind, kind="stable")] = schedule[np.lexsort((schedule, kind))]
    return in_order


def _plan(morning: _Morning, inputs: tuple[Path, ...], remarks: Remarks) -> Plan:
    pharmacy = morning.pharmacy
    settings = pharmacy.settings
    books = Books(pharmacy, DEFAULT_VIAL_HANDLING if settings.vial_handling is None else settings.vial_handling)
    chosen = _policy_of(settings)
    policies = [chosen, baseline_of(settings)]
    policy = books.policy(chosen, morning.forecast)
    baseline = books.policy(baseline_of(settings), morning.forecast)

    state = morning.state(books.instance)
    usual_later = _for_later_days(baseline, otherwise=baseline)
    own = _outcome(morning, books, state, policy, _for_later_days(policy, otherwise=usual_later))
    usual = _outcome(morning, books, state, baseline, usual_later)
    load = coming_days.load_by_day(pharmacy, state, own.course, morning.today)

    queue = morning.queue.iloc[state.queue["id"]]
    batches = tables.todays_batches(state, own.decision, queue, morning.windows)
    explainer = Explainer(own.gains, own.schedule, queue, own.course, morning.today)
    reasons = pd.Series(explainer.reasons(), queue.index, "str")
    timing = tables.timing_table(pharmacy, queue, batches, morning.today)
    by_request = tables.request_table(morning.requests, reasons, timing)
    by_batch = tables.batch_table(books, batches, state, own.decision, queue, morning.day)
    by_medication = tables.medication_table(pharmacy, by_batch, by_request, state.day["gap"])
    new_vials = tables.vials_to_open(pharmacy, by_batch)
    accounts = accounts_after(morning.stock, own.after, timing["start"], new_vials)
    vial_file = vial_table(accounts)
    vials_read = files_among(settings.open_vials)

    _warn_of_the_day(morning, own.costs, by_batch)
    coming_days.warn_of_overflow(load, own.course)
    note_what_was_used(books, queue, policies)
    _note_the_rest(morning, chosen)
    return Plan(
        date=morning.today,
        policy=policy_name(chosen),
        requests=by_request,
        medications=by_medication,
        vials=new_vials,
        open_vials=vial_file[vial_file["remaining"] > 0].reset_index(drop=True),
        costs={name: own.costs[name] for name in _COSTS},
        current_practice={name: usual.costs[name] for name in _COSTS},
        notes=remarks.warnings + remarks.notes,
        inputs=inputs,
        warnings=remarks.warnings,
        baseline=policy_name(baseline_of(settings)),
        comparison=_compare(morning, state, own, usual),
        currency=pharmacy.currency,
        left_out=morning.left_out,
        vial_file=vial_file,
        batches=by_batch,
        coming_days=load[load.index <= pharmacy.horizon].reset_index(drop=True),
        units=pharmacy.units,
        time_zone=settings.time_zone,
        made_earlier_today=int((morning.done["made_on"].notna()).sum()),
        _sources=Sources(vials_read, morning.records_read, settings.read_options(), settings.trial),
    )


def _for_later_days(policy: Policy, otherwise: Policy) -> Policy:
    """A user's own function, as a policy or as its `extend`, may fit only today's state."""
    if not isinstance(policy, OneDayPolicy | Rolling):
        return otherwise
    return policy if policy.solver.extend is None else replace(policy, solver=Solver())


def _forecast(pharmacy: Pharmacy, day: np.datetime64) -> Instance:
    settings = pharmacy.settings
    forecast = pharmacy.instance
    if settings.history is not None:
        history = read_history(settings.history, pharmacy.medications.usable, settings)
        forecast = estimate_before(pharmacy, history.orders, day)
    if "anticipatory" in (settings.policy, settings.baseline) and forecast.table["arrival_fraction"].isna().any():
        raise InputError("anticipatory needs a forecast: give --history, or an instance that replay saved.")
    return forecast


def _compare(morning: _Morning, state: State, own: _Outcome, usual: _Outcome) -> Comparison:
    taus = state.tau[coming_days.followed(morning.pharmacy, state)]
    last = morning.today + datetime.timedelta(int(taus.max(initial=0)))
    lost, usually_lost = (each.costs["lost"] + each.course.lost for each in (own, usual))
    risked, usually_risked = (each.costs["early_loss"] + each.course.risked for each in (own, usual))
    overtime = usual.overtime_doses - own.overtime_doses
    return Comparison(len(taus), last, round(usually_lost - lost, 6), round(risked - usually_risked, 6), overtime)


def _warn_of_the_day(morning: _Morning, costs: dict[str, float], batches: pd.DataFrame) -> None:
    pharmacy = morning.pharmacy
    if not pharmacy.is_open(morning.day):
        warn(f"The pharmacy is closed on this day; it opens on {day_name(pharmacy.open_after(morning.day))}.")
    if costs["overtime_doses"]:
        capacity = max(0, pharmacy.calendar.capacity(day_number(morning.day)))
        already = f", with the {len(morning.done):,} already made," if len(morning.done) else ""
        warn(f"{costs['doses']:.0f} doses{already} are more than the capacity of {capacity}.")
    prices = pharmacy.instance.table["price_per_unit"][batches["medication"].unique()]
    if (prices == 0).any():
        warn(f"The price of {listed(prices.index[prices == 0])} is 0, so its spillage counts for nothing.")


def _note_the_rest(morning: _Morning, policy: str | Policy) -> None:
    pharmacy, done = morning.pharmacy, morning.done
    if levers := [name for name in LEVERS if getattr(pharmacy.settings, name) is not None]:
        note(f"A plan changes no dose or appointment, so it does not apply {listed(levers)}. A replay does.")
    if pharmacy.settings.all_booked:
        note(
            "You said that every made dose is booked (--all-booked), so an open dose that is unchanged has no line "
            "about an earlier sheet."
        )
    if len(done) and pharmacy.instance.capacity is not None:
        undated = done["request"][done["made_on"].isna()]
        unsure = f" That includes {some(undated)} without a made_on." if len(undated) else ""
        note(f"Today's capacity is lower by {count(len(done), 'dose')} already made.{unsure}")
    if policy == "anticipatory":
        note(f"The forecast assumes {morning.forecast.arrival_rate:.1f} requests per open day.")
