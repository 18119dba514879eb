"""Why a dose is made early or waits, and why a leftover goes unused. Each follows from one medication's numbers."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from pharmlib.basics.text import count, money
from pharmlib.pharmacy.choice.coming_days import Course
from pharmlib.pharmacy.choice.gains import CENT, Gain, Gains
from pharmlib.pharmacy.wording import NOT_TODAY, day_name
from pharmlib.policies.by_hand import DEAR
from pharmlib.policies.one_day import OneDayPolicy

EXPENSIVE_LEFTOVER = 50.0  # From this much spillage, the sheet says why it could not be avoided.


class Explainer:
    """The reasons for one schedule. `queue` holds the scheduled requests, in the order of the state's queue."""

    def __init__(self, gains: Gains, schedule: np.ndarray, queue: pd.DataFrame, course: Course, today: datetime.date):
        self.gains = gains
        self.pharmacy = gains.books.pharmacy
        self.state = gains.state
        self.schedule = schedule
        self.queue = queue
        self.course = course
        self.today = today

    def reasons(self) -> list[str]:
        """Per request of the queue. A dose that is made on its day needs none."""
        reasons = []
        for i, (row, may) in enumerate(zip(self.queue.itertuples(), self.state.may, strict=True)):
            if self.schedule[i] == 0:
                reasons.append(self._why_early(i, row.tau) if row.tau else "")
            else:
                why = self._why_not_chosen(i) if may else self._why_not_allowed(row)
                reasons.append(f"{NOT_TODAY}{why}{self._planned_for(i)}")
        return reasons

    def _money(self, amount: float) -> str:
        return money(amount, self.pharmacy.currency)

    def _day(self, days_from_today: int) -> str:
        return day_name(self.today + datetime.timedelta(int(days_from_today)))

    def _why_early(self, i: int, tau: int) -> str:
        ahead = f"Made {count(tau, 'day')} early"
        if self.gains.must[i]:
            return f"{ahead}: risks {self._money(self.gains.risk(i, tau))} through cancellation."
        gain = self.gains.of([i], self.schedule)
        risk = f"risks {self._money(gain.risk)} through cancellation"
        due = self._day(self.gains.due[i])
        what = "spillage and caps" if self.pharmacy.cap_days[self.queue["medication"].iloc[i]] else "spillage"
        # The gain that justifies the dose comes first: today's if that is enough, and otherwise that of all days.
        by_today = gain._replace(in_all=0.0).pays() or gain.today > gain.in_all - CENT
        saved, when = (gain.today, "today") if by_today else (gain.in_all, "over the known requests")
        effect = f"{'saves' if saved > -CENT / 2 else 'adds'} {self._money(abs(saved))} of {what} {when}"
        fewer = f" opens {count(gain.fewer_vials, 'vial')} fewer," if gain.fewer_vials > 0 else ""
        sentence = f"{ahead}: {effect},{fewer} {risk}."
        if self._is_for_routine(i, gain):
            spillage = f" {effect}," if abs(saved) >= CENT / 2 else ""
            return f"{ahead}, to keep the routine:{spillage} {risk}."
        if not self.course.looks_ahead:
            return sentence
        if self.gains.prevents_overflow(i, self.schedule):
            return f"{sentence} It relieves {due}, which is full."
        if not gain.pays() and (overtime := self.gains.expected_overtime(i, self.schedule)):
            saving = self._money(overtime)
            return f"{sentence} It keeps room on {due} for new requests, which saves {saving} of overtime."
        later = gain.in_all - gain.today
        if by_today and later >= CENT:
            return f"{sentence} On {due} it would add {self._money(later)} of {what}."
        return sentence

    def _is_for_routine(self, i: int, gain: Gain) -> bool:
        """Whether request i is made today only so that it need not be made on the day of its appointment."""
        tops_up = self.gains.has_batch_anyway(self.state.medication[i]) and gain.pays(self.pharmacy.settings.min_saving)
        return bool(self.gains.routine[i]) and not tops_up

    def _planned_for(self, i: int) -> str:
        """For a policy that looks ahead: the day that it has in mind."""
        day = self.course.made_on[i]
        if not self.course.looks_ahead or day <= 0:
            return ""
        at = int(self.state.medication[i])
        dose = int(self.state.queue["dose"][i])
        total = int(self.state.queue["dose"][(self.schedule == day) & (self.state.medication == at)].sum())
        no_stock = self.state.stock[at, :0]
        alone, rest, together = (
            self.gains.books.supply(at, each, no_stock, 1).loss for each in (dose, total - dose, total)
        )
        in_one_batch = self.state.instance.names[at] not in self.pharmacy.hours
        shares = in_one_batch and alone + rest - together >= CENT / 2
        return f" Planned for {self._day(day)}{', to share a vial' if shares else ''}."

    def _why_not_chosen(self, i: int) -> str:
        at = self.state.medication[i]
        made = self.schedule == 0
        is_full = made.sum() >= self.state.day["capacity"]
        if by_the_rule := self._why_the_pocket_rule_waits(i):
            return by_the_rule
        if is_full and self.gains.routine[i]:
            return "today's capacity is used up."
        if not made[self.state.medication == at].any() and not self.state.stock[at]["remaining"].any():
            return "no vial of it is open."
        gain = self.gains.of([i], self.schedule, days=1)
        if gain.today < CENT / 2:
            return "it would save no spillage."
        would, risk = f"it would save {self._money(gain.today)}", self._money(gain.risk)
        if gain.today <= gain.risk:
            return f"{would}, but risk {risk} through cancellation."
        if gain.today - gain.risk <= self.gains.min_saving([i]):
            return f"{would} and risk {risk}, which gains less than --min-saving."
        if is_full:
            return f"{would}, but today's capacity is used up."
        return f"{would} and risk {risk}; the policy leaves it for later."

    def _why_the_pocket_rule_waits(self, i: int) -> str:
        """For a medication that is not on the watch list, whose leftover the rule never looks at."""
        policy = self.gains.policy
        at = self.state.medication[i]
        if not isinstance(policy, OneDayPolicy) or policy.__name__ not in DEAR or policy.rule.vials[at]:
            return ""
        if policy.__name__ == "by-hand":
            return "it is not on the watch list."
        if self.state.tau[i] > self.state.day["gap"]:
            return "it is not on the watch list, and not for the next open day."
        value = self.state.queue["dose"][i] * policy.rule.prices[at]
        if value < policy.rule.cheap - CENT / 2:
            return "today's capacity is used up."
        cheap = self._money(policy.rule.cheap)
        return f"it is worth {self._money(value)}, and only a dose under {cheap} is made ahead (see --cheap)."

    def _why_not_allowed(self, row: Any) -> str:
        if not self.state.day["open"]:
            return "the pharmacy is closed."
        if not self.pharmacy.instance.table["make_ahead"][row.medication]:
            return "this medication is not made before it is confirmed (make_ahead)."
        if row.tau > row.keeps:
            return self._why_it_would_not_keep(row)
        ahead = count(row.tau, "day")
        return f"it is {ahead} ahead, beyond the horizon of {self.pharmacy.horizon} (see --horizon)."

    def _why_it_would_not_keep(self, row: Any) -> str:
        first = row.appointment - datetime.timedelta(max(row.keeps, row.tau - row.due))
        a_day_sooner = self.pharmacy.opening(first.date() - datetime.timedelta(1))
        limit = self.pharmacy.limit_of(row, a_day_sooner)
        if first == row.appointment:
            return f"its shelf life is only {limit}. Make it on the day."
        when = day_name(first)
        if row.medication in self.pharmacy.hours:
            when = f"{day_name(row.made_from)} {row.made_from:%H:%M}"
        return f"it would not keep if it were made before {when}. Its shelf life is {limit}."


def why_unused(medications: pd.DataFrame, requests: pd.DataFrame, cap_days: dict[str, int], gap: int) -> list[str]:
    """Per row of a plan's `medications`: why what it discards, if expensive, serves no other request."""
    discards_leftover = (medications["leftover"] > 0) & medications["capped_until"].isna()
    discards = discards_leftover | (medications["expiring"] > 0)
    expensive = medications.index[discards & (medications["spillage"] >= EXPENSIVE_LEFTOVER)]
    waiting = requests[requests["action"] == "wait"].sort_values(["appointment", "time", "request"])
    others: dict[str, list[str]] = {name: [] for name in expensive}
    for name, request, reason in waiting[["medication", "request", "reason"]].itertuples(index=False):
        if name in others:
            others[name].append(f"{request} waits: {reason.rpartition(NOT_TODAY)[2]}")

    batches = requests.groupby("medication")["batch"].nunique()
    remarks = dict.fromkeys(medications.index, "")
    for name, sentences in others.items():
        parts = sentences[:2] or ["No other request waits for it."]
        if len(sentences) > 2:
            parts.append(f"See Wait for {len(sentences) - 2:,} more.")
        if batches.get(name, 0) > 1:
            parts.insert(0, "Today's doses have no common time of making.")
        if discards_leftover[name] and 0 < cap_days[name] < gap:
            parts.append("A cap would not last until the next open day.")
        remarks[name] = " ".join(parts)
    return list(remarks.values())
