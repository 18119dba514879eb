"""What should a pharmacy do first, and what would that save? Each answer is the difference of two replays."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from pharmlib.basics.compiler import plain_if_small
from pharmlib.basics.remarks import collecting, warn
from pharmlib.basics.text import count, listed, money
from pharmlib.levers.settings import Levers
from pharmlib.model.instance import Instance
from pharmlib.model.medications import DEFAULT_RISK
from pharmlib.pharmacy.assessment import FEWEST_WEEKS, Assessment, Saving, Step
from pharmlib.pharmacy.books import Books
from pharmlib.pharmacy.calendar import Pharmacy, days_after, days_of
from pharmlib.pharmacy.export.history import History, read_history
from pharmlib.pharmacy.replaying import Outcome, Replayer, as_they_happened, days_known
from pharmlib.pharmacy.risk import DayAheadRisk
from pharmlib.pharmacy.settings import Settings, SettingsSource, baseline_of, files_among, warn_of_unused
from pharmlib.pharmacy.wording import policy_name
from pharmlib.policies.by_hand import CHEAP
from pharmlib.tables.options import ReadOptions
from pharmlib.tables.reader import Source

_RUNS_OF_A_REPLAY = 5


class _Way(NamedTuple):
    """One way of working, which is one replay."""

    policy: Any
    cap_days: int = 0  # for the medications that have no caps
    round_within: float | None = None
    same_day_cost: float | None = None
    cheap: float | None = None


def assess(
    history: Source,
    medications: Source | Instance | None = None,
    *,
    options: ReadOptions | None = None,
    settings: SettingsSource = None,
    progress: bool = False,
    **more: Any,
) -> Assessment:
    """What caps, rounding and each policy would have saved on this history. Print the result, or `save` it as a page.

    The files and settings are those of `replay`. `cap_days`, `cap_cost` and `round_within` say what the steps assume.
    Without a `baseline` it answers for both on-the-day and zgt. `progress` shows a bar if the work takes long.
    """
    chosen = Settings.of(settings, options, medications=medications, **more)
    warn_of_unused("assess", more)
    with collecting() as remarks:
        pharmacy = Pharmacy.of(chosen)
        past = read_history(history, pharmacy.medications.usable, chosen, name=lambda ids: count(len(ids), "request"))
        own_risk = DayAheadRisk.of(pharmacy, past.orders)
        risk, whose = _risk_to_tell(chosen, past, own_risk)
        pharmacy = replace(pharmacy, instance=pharmacy.instance.with_medications(disposal_probability=risk))
        own_risk.warn_if_far_above(pharmacy.risk_of(own_risk.orders))
        orders = as_they_happened(past, chosen)
        weeks, week_of_day = _weeks(pharmacy, orders)

        baselines = ["on-the-day", "zgt"] if chosen.baseline is None else [chosen.baseline]
        steps = [step for baseline in baselines for step in _steps(baseline, chosen, risk)]
        ways = list(dict.fromkeys(way for *_, before, after in steps for way in (before, after)))
        replayer = Replayer(pharmacy, orders, past.records_cancellations)
        with plain_if_small(_RUNS_OF_A_REPLAY * days_known(orders)):
            bar = tqdm(ways, disable=not progress, delay=2, leave=False, unit="replay")
            outcomes = {way: _replay(replayer, way) for way in bar}

    def step(name: str, baseline: str, after_caps: bool, before: _Way, after: _Way) -> Step:
        old, new = outcomes[before], outcomes[after]
        parts = (_cost(old.by_medication) - _cost(new.by_medication)) * 52 / weeks
        # A week's bill swings with when a dose is made, and with the vials that it leaves open. Over the history that
        # evens out, so a week gets only what lasts: the loss, the amount that rounding takes off, and the last stock.
        saved = {name: old.by_day[name] - new.by_day[name] for name in old.by_day}
        by_day = saved["lost"] + (saved["given"] if after.round_within else 0)
        by_day[-1] += saved["stock"][-1]
        by_week = np.bincount(week_of_day, by_day) * 52 / weeks
        share = new.totals["same_day_doses"] / max(1, new.doses)
        return Step(name, baseline, after_caps, Saving(parts.sum(), by_week), share, parts.to_dict())

    usual = outcomes[_Way(baseline_of(chosen))].totals
    return Assessment(
        weeks=weeks,
        bill=(usual["vial_cost"] + usual["caps"]) * 52 / weeks,
        day_ahead_risk=own_risk.share if past.records_cancellations else None,
        currency=pharmacy.currency,
        warnings=remarks.warnings,
        assumptions=list(_assumptions(pharmacy, past, risk, whose)),
        steps=[step(*each) for each in steps],
        inputs=files_among(history, chosen),
    )


def _risk_to_tell(settings: Settings, past: History, own: DayAheadRisk) -> tuple[float, str]:
    if past.records_cancellations and past.orders["cancelled"].isna().all():
        warn("The column cancelled is empty, so no early dose is ever lost, and the policies' savings are too high.")
    if settings.disposal_probability is not None:
        return settings.disposal_probability, "as in your settings"
    if own.share is None or past.orders["cancelled"].isna().all():
        return DEFAULT_RISK, "our cautious figure, as the history cannot give yours"
    return own.share, "the share that this history would have lost by working a day ahead"


def _steps(baseline: Any, settings: Settings, risk: float) -> Iterator[tuple[str, str, bool, _Way, _Way]]:
    """Each step with its baseline, whether it comes after caps, and the ways of working before and after it."""
    name = policy_name(baseline)
    yield "caps", name, False, _Way(baseline), _Way(baseline, settings.cap_days)
    yield "one-day caps", name, False, _Way(baseline), _Way(baseline, 1)
    changes = {
        "rounding": _Way(baseline, round_within=_round_within(settings)),
        "day-ahead": _Way("day-ahead", cheap=0 if baseline == "on-the-day" else settings.cheap),
        "rolling": _Way("rolling"),
    }
    if baseline == "zgt":
        changes["rolling, routine kept"] = _Way("rolling", same_day_cost=CHEAP * risk)
    for after_caps, cap_days in [(False, 0), (True, settings.cap_days)]:
        for step, way in changes.items():
            yield step, name, after_caps, _Way(baseline, cap_days), way._replace(cap_days=cap_days)


def _round_within(settings: Settings) -> float:
    return 0.05 if settings.round_within is None else settings.round_within


def _replay(replayer: Replayer, way: _Way) -> Outcome:
    pharmacy = replayer.pharmacy
    instance = pharmacy.instance
    uncapped = [name for name, days in pharmacy.cap_days.items() if not days]
    if way.cap_days and uncapped:
        instance = instance.with_medications(uncapped, cap_days=way.cap_days, cap_cost=pharmacy.settings.cap_cost)
    settings = pharmacy.settings.replace(same_day_cost=way.same_day_cost, cheap=way.cheap)
    books = Books(replace(pharmacy, instance=instance, settings=settings), settings.vial_handling or 0.0)
    return replayer.run(books, way.policy, policy_name(way.policy), Levers.of(books.instance, way.round_within))


def _cost(by_medication: pd.DataFrame) -> pd.Series:
    """The bill. Where the history has no cancellations, an expected loss stands in for the doses that they waste."""
    return by_medication["vial_cost"] + by_medication["caps"] + by_medication["early_loss"]


def _weeks(pharmacy: Pharmacy, orders: pd.DataFrame) -> tuple[float, np.ndarray]:
    """How many weeks the history covers, and the week of each day of its replay.

    An export is cut off by the day of ordering or by that of the appointment, and the other spans a few thin days more.
    """
    is_open = [day in pharmacy.instance.open_days for day in range(7)]
    spans = []
    for column in ("ordered", "appointment"):
        days = days_of(orders[column])
        spans.append((np.busday_count(days.min(), days_after(days.max(), 1), weekmask=is_open), days.min()))
    open_days, start = min(spans)
    weeks = max(1, int(open_days)) / sum(is_open)
    if round(weeks) < FEWEST_WEEKS:
        warn(f"The history covers only {weeks:.2g} weeks. An interval, and so any advice, needs {FEWEST_WEEKS}.")
    days = np.arange(days_of(orders["ordered"]).min(), days_after(days_of(orders["appointment"]).max(), 1))
    return weeks, ((days - start).astype(int) // 7).clip(0, max(0, round(weeks) - 1))


def _assumptions(pharmacy: Pharmacy, past: History, risk: float, whose: str) -> Iterator[str]:
    settings = pharmacy.settings
    yield (
        f"A cap costs {money(settings.cap_cost, pharmacy.currency)}, and keeps an opened vial for "
        f"{count(settings.cap_days, 'day')}. Rounding moves a dose to whole vials by at most "
        f"{100 * _round_within(settings):g}%. Both are clinical decisions, of which pharmlib knows only the cost."
    )
    yield f"The policies are told that {100 * risk:.3g}% of the orders fall away in a night: {whose}."
    if not past.records_cancellations:
        yield "The history has no column cancelled, so each early dose is charged what it is expected to lose."
    yield (
        "A dose for the same day waits for the go-ahead, so it is not made if its treatment is stopped that morning."
        if settings.go_ahead
        else "A dose that is cancelled on its day has been made already."
    )
    price = money(CHEAP * risk, pharmacy.currency, cents=False)
    yield f"To keep the routine of working a day ahead, rolling counts {price} for each dose that is made on the day."
    never = pharmacy.instance.table.index[~pharmacy.instance.table["make_ahead"]]
    exceptions = f", except {listed(never, 50)}" if len(never) else ""
    yield f"Any drug that keeps may be made before it is confirmed{exceptions}."
    yield "Staff time and overtime are left out. The intervals allow for chance, and not for these assumptions."
