"""Sorting requests before any policy sees them: which to skip, which need attention, and which it may decide."""

import datetime
from typing import Any

import pandas as pd

from pharmlib.loading.units import is_per_patient
from pharmlib.pharmacy.calendar import Pharmacy
from pharmlib.pharmacy.choice.bags import Verdict, earlier_bags, verdict_on_bag
from pharmlib.pharmacy.wording import END_OF_DAY, amount, day_name, hours_name


def to_schedule(pharmacy: Pharmacy, requests: pd.DataFrame) -> pd.DataFrame:
    """The requests that are still to be made and can be read. Their order does not depend on that of the rows."""
    unmade = (requests["status"] != "cancelled") & ~requests["has_bag"] & (requests["doubt"] == "")
    complete = requests["needed"].notna() & requests["medication"].isin(pharmacy.instance.names)
    return requests[unmade & complete].sort_values(["needed", "request"])


def triage(pharmacy: Pharmacy, requests: pd.DataFrame, scheduled: pd.DataFrame, today: datetime.date) -> pd.DataFrame:
    """A `Verdict` per request."""
    out_of_stock = pharmacy.medications.out_of_stock
    verdicts = {}
    for row in scheduled.itertuples():
        verdict = _unmade(pharmacy, row, out_of_stock)
        cautions = [verdict.caution, row.bags and earlier_bags(pharmacy, row, today)]
        verdicts[row.Index] = verdict._replace(caution=" ".join(filter(None, cautions)))
    for row in requests.drop(index=scheduled.index).itertuples():
        if row.has_bag:
            verdict = verdict_on_bag(pharmacy, row, today)
        else:
            verdict = Verdict("skip", "Already cancelled.") if row.status == "cancelled" else _held(row, today)
        if row.doubt:
            caution = ""
            bag = verdict.reason if verdict.action == "attention" else "Do not release it until you have checked it."
            what = f"It is made. {bag}" if row.made else "It is not planned until that is corrected."
            if row.bags and not row.made:
                caution = "A sheet listed it before, so look for its bag."
            verdict = Verdict("attention", f"{row.doubt} {what}", verdict.use_by, caution=caution)
        verdicts[row.Index] = verdict
    table = pd.DataFrame([verdicts[row] for row in requests.index], requests.index, list(Verdict._fields))
    return table.astype({"action": "str", "reason": "str", "caution": "str", "use_by": "datetime64[s]", "queued": bool})


def _unmade(pharmacy: Pharmacy, request: Any, out_of_stock: list[str]) -> Verdict:
    held = request.status == "hold"
    if request.no_amount:
        what = "depends on the patient" if is_per_patient(request.unit) else "does not convert to the vial's unit"
        advice = f"Enter the dose in {pharmacy.units.get(request.medication, 'the unit of its vial')}, and plan again."
        return Verdict("attention", f"Not planned: {amount(request.dose, request.unit)} {what}. {advice}")
    if request.tau < 0:
        overdue = f"Overdue: the appointment was on {day_name(request.appointment)}."
        return Verdict("attention", f"{overdue} It is on hold." if held else overdue)
    if held and request.due == 0:
        return Verdict("attention", "On hold, and due today. It is not made until the hold is lifted.")
    if request.medication in out_of_stock:
        return Verdict("attention", "Not planned: no size of this medication is available.")
    if request.duration_hours and pharmacy.runs_too_long(request):
        keeps = f"a shelf life of {pharmacy.shelf_life(request.medication)}"
        return Verdict("attention", f"Not planned: it runs for {hours_name(request.duration_hours)}, beyond {keeps}.")
    closing_time = pharmacy.settings.closing_time
    if closing_time and request.timed and request.made_from >= datetime.datetime.combine(request.needed, closing_time):
        when = f"from {request.made_from.ceil('min'):%H:%M}, and closing_time is {closing_time:%H:%M}"
        return Verdict("attention", f"Not planned: it keeps only if it is made {when}.")

    verdict = _deadline(pharmacy, request)
    if held:
        return Verdict(verdict.action, f"On hold. {verdict.reason}".strip(), caution=verdict.caution)
    return verdict


def _held(request: Any, today: datetime.date) -> Verdict:
    """A held request that lacks a day or a known medication."""
    if request.unreadable_day:
        return Verdict("attention", "On hold, and its appointment cannot be read as one date.")
    if pd.isna(request.appointment):
        return Verdict("wait", "On hold, with no appointment yet.")
    action = "attention" if request.appointment.date() <= today else "wait"
    return Verdict(action, "On hold, and its medication is not in the table.")


def _deadline(pharmacy: Pharmacy, request: Any) -> Verdict:
    """Explain each deadline that is not simply the appointment."""
    if request.before_opening:
        why = f"The appointment is before the pharmacy opens at {pharmacy.settings.opening_time:%H:%M}"
    elif request.closed or request.early:
        why = "The appointment is on a closed day" if request.closed else "Marked early"
    elif request.is_early:
        why = f"An appointment at {request.needed:%H:%M} counts as early"
    else:
        return Verdict("wait", "", queued=True)
    if request.due < request.tau:
        due = request.appointment - datetime.timedelta(request.tau - request.due)
        when = f"on {day_name(due)}" if request.due else "today"
        return Verdict("wait", f"{why}, so it is due {when}.", queued=True)
    obstacle = "the open day before it has passed" if request.bridged else _why_not_the_day_before(pharmacy, request)
    if request.before_opening and request.tau:
        return Verdict("wait", "", caution=f"{why}, and {obstacle}: open earlier, or move it.")
    if request.closed:
        return Verdict("attention", f"{why}, and {obstacle}.")
    return Verdict("wait", f"{why}, but {obstacle}: it is made on the day.", queued=True)


def _why_not_the_day_before(pharmacy: Pharmacy, request: Any) -> str:
    day_before = pharmacy.open_before(request.appointment.date()).item()
    evening = datetime.datetime.combine(day_before, END_OF_DAY)
    if request.made_from >= evening:
        return f"it would not keep from the open day before (its shelf life is {pharmacy.limit_of(request, evening)})"
    closing_time = pharmacy.settings.closing_time
    closing = f"closing_time is {closing_time:%H:%M}" if closing_time else "that needs a closing_time in the settings"
    return f"on the open day before it could be made only from {request.made_from.ceil('min'):%H:%M}, and {closing}"


def time_the_making(pharmacy: Pharmacy, making: pd.DataFrame, today: datetime.date) -> pd.DataFrame:
    """For the doses to make: each one's `start` and `use_by`, and a `caution` if it would not keep from opening time.

    `making` has each one's `batch_start`, if its batch has a common window. The caution then names that time.
    """
    opening = pharmacy.opening(today)
    usual = {name: pharmacy.use_by(name, opening) for name in making["medication"].unique()}
    timing = pd.DataFrame({"use_by": making["medication"].map(usual).astype("datetime64[s]"), "caution": ""})
    timing["start"] = pd.Timestamp(opening)
    for row in making[timing["use_by"] < making["ends"].dt.floor("min")].itertuples():
        keeps = f"it keeps only {pharmacy.shelf_life(row.medication)}"
        if row.medication not in pharmacy.hours:
            caution = "Its appointment has no time: it must start early enough to end by its use-by."
        elif row.timed or row.appointment.date() > today:
            start = row.made_from.ceil("min")
            caution = f"Do not make it before {start:%H:%M}: {keeps}."
            if row.batch_start > start:
                caution = f"Do not make it before {row.batch_start:%H:%M}, with its batch: {keeps}."
            timing.loc[row.Index, ["start", "use_by"]] = [start, row.ends.floor("s")]
        else:
            caution = f"Make it just before it is given: {keeps}, and its appointment has no time."
        if row.medication in pharmacy.hours and pharmacy.cap_days[row.medication]:
            caution += " Keep an open vial capped until then."
        timing.loc[row.Index, "caution"] = caution
    return timing
