"""A bag that has been made is a fact until its use-by. Here it is set against what is ordered now."""

import datetime
from math import isnan
from typing import Any, NamedTuple

import pandas as pd

from pharmlib.basics.text import count, listed
from pharmlib.pharmacy.calendar import Pharmacy
from pharmlib.pharmacy.stock.vial_file import Dose
from pharmlib.pharmacy.wording import amount, moment_name
from pharmlib.tables.warnings import warn

_REMAKE = (
    "This plan has no vials or capacity for a remake. To order one, list it as open, with no made_on or made_dose."
)


class Verdict(NamedTuple):
    action: str
    reason: str
    use_by: datetime.datetime | None = None  # of a dose that is already made
    queued: bool = False  # whether the policy decides


def with_what_was_recorded(requests: pd.DataFrame, recalled: dict[int, Dose], made: set[int]) -> pd.DataFrame:
    """Add whether earlier plans `recorded` a dose, that it was `made`, when, and its amount as `planned_dose`."""
    is_made = requests["made"] | requests.index.isin(made)
    moments = pd.to_datetime(pd.Series({row: dose.made_on for row, dose in recalled.items()}, dtype=object))
    amounts = pd.Series({row: dose.amount for row, dose in recalled.items()}, dtype=float)
    made_on = requests["made_on"].fillna(moments.reindex(requests.index).where(is_made))
    requests = requests.assign(recorded=requests.index.isin(list(recalled)), made=is_made, made_on=made_on)
    return requests.assign(planned_dose=amounts.reindex(requests.index))


def verdict_on_bag(pharmacy: Pharmacy, request: Any, today: datetime.date) -> Verdict:
    """Any disagreement needs attention until the bag is given, or until its appointment and use-by have both passed."""
    use_by = _use_by(pharmacy, request)
    is_stopped = request.status in ("cancelled", "hold")
    is_to_come = request.appointment >= pd.Timestamp(today)
    status = _status(request)
    changed_dose = _changed_dose(request)
    expires_first = _expires_first(pharmacy, request, use_by, today)
    problems = [status, changed_dose, expires_first]
    last_use_by = use_by
    if use_by is None and request.medication in pharmacy.shelf_days and pd.notna(request.needed):
        last_use_by = pharmacy.use_by(request.medication, request.needed.to_pydatetime())  # if made at the last moment
    may_keep = last_use_by is None or last_use_by.date() >= today
    is_given = request.given and request.appointment <= pd.Timestamp(today)

    if any(problems) and (is_to_come or may_keep) and not is_given:
        if is_stopped:
            return Verdict("attention", f"{status} {changed_dose}".strip(), use_by)
        is_certain = expires_first or (changed_dose and not isnan(request.made_dose))
        release = "Do not release it." if is_certain else "Do not release it until you have checked it."
        return Verdict("attention", " ".join(filter(None, [*problems, release, _REMAKE])), use_by)
    if is_stopped:
        return Verdict("skip", f"{status.partition(':')[0]}. Its use-by has passed.", use_by)
    unknown = [what for what, is_known in {"amount": request.made_dose > 0, "use-by": use_by}.items() if not is_known]
    check = f" Check the {' and the '.join(unknown)} on its label." if unknown and is_to_come and not is_given else ""
    return Verdict("skip", f"Already made.{check}", use_by)


def _status(request: Any) -> str:
    if request.status == "cancelled":
        when = "it was made" if request.made else "a plan listed it, so it may be made"
        return f"Cancelled after {when}: do not release it."
    if request.status == "hold":
        what = "Already made" if request.made else "A plan listed it, so it may be made"
        return f"{what}, but on hold: do not release it."
    if request.reopened:
        return "Its status says that it is still to be made, but made_on or made_dose says that it is made."
    return ""


def _use_by(pharmacy: Pharmacy, request: Any) -> datetime.datetime | None:
    if pd.isna(request.made_on) or request.medication not in pharmacy.shelf_days:
        return None
    made = request.made_on.to_pydatetime()
    has_time = made.time() != datetime.time()
    return pharmacy.use_by(request.medication, made if has_time else pharmacy.opening(made.date()))


def _changed_dose(request: Any) -> str:
    is_known = not isnan(request.made_dose)
    in_bag = request.made_dose if is_known else request.planned_dose
    is_compared = not (isnan(in_bag) or isnan(request.dose) or request.no_amount)
    if not is_compared or in_bag == request.dose:
        return ""
    how = "Made" if is_known else "Planned"
    return f"{how} as {amount(in_bag, request.unit)}, but now ordered as {amount(request.dose, request.unit)}."


def _expires_first(pharmacy: Pharmacy, request: Any, use_by: datetime.datetime | None, today: datetime.date) -> str:
    if pd.isna(request.appointment) or request.appointment.date() < today or not request.made:
        return ""
    if request.medication not in pharmacy.shelf_days:
        return ""
    for_today = request.appointment.date() == today and (use_by is None or request.made_on.date() == today)
    hours_known = use_by is not None and request.made_on.time() != datetime.time() and request.timed
    # Made today for today, at an unknown hour: it may have been made just in time.
    if for_today and not hours_known and not pharmacy.runs_too_long(request):
        return ""
    before = "before it has been given to its end" if request.duration_hours else "before its appointment"
    if use_by is not None and use_by < request.ends:
        return f"Already made, but it expires {before}: its use-by is {moment_name(use_by)}."
    if use_by is None and pharmacy.use_by(request.medication, pharmacy.opening(today)) < request.ends:
        keeps = pharmacy.shelf_life(request.medication)
        return f"Already made, but it keeps {keeps}: it expires {before}, even if made this morning."
    return ""


def made_today(requests: pd.DataFrame, today: datetime.date) -> pd.Series:
    """The doses that count against today's capacity: also those without a date whose appointment is still to come."""
    day = requests["made_on"].dt.normalize()
    undated = day.isna() & (requests["appointment"] >= pd.Timestamp(today))
    return requests["made"] & ((day == pd.Timestamp(today)) | undated)


def point_out_spare_doses(requests: pd.DataFrame) -> dict[int, str]:
    """By row of an open request: a cancelled dose that is exactly it, and still keeps. The pharmacist decides."""
    is_spare = (requests["status"] == "cancelled") & requests["use_by"].notna()
    if not is_spare.any():
        return {}
    spare = requests[is_spare].sort_values("request")
    waiting = requests[requests["queued"]].sort_values(["needed", "request"])
    remarks: dict[int, str] = {}
    for dose in spare.itertuples():
        size = dose.made_dose if not isnan(dose.made_dose) else dose.dose
        use_by = dose.use_by
        if isnan(dose.made_dose) and (dose.no_amount or _changed_dose(dose)):
            continue  # Nothing says what is in it.
        fits = (waiting["medication"] == dose.medication) & (waiting["dose"] == size) & (waiting["ends"] <= use_by)
        for row in waiting.index[fits].difference(list(remarks), sort=False)[:1]:
            remarks[row] = f"The cancelled dose {dose.request} is the same, and keeps until {moment_name(use_by)}."
    if remarks:
        pairs = listed(f"{requests['request'][row]}: {remark[:-1]}" for row, remark in remarks.items())
        warn(f"A pharmacist may reuse {count(len(remarks), 'dose')}; this plan does not. For {pairs}.")
    return remarks
