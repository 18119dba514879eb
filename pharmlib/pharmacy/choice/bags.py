"""Each bag that may exist, set against what is ordered now. `stock.record` knows which bags those are."""

import datetime
from math import isnan
from typing import NamedTuple

import pandas as pd

from pharmlib.basics.remarks import note, warn
from pharmlib.basics.text import listed
from pharmlib.pharmacy.calendar import Pharmacy
from pharmlib.pharmacy.stock.doses import LISTED, MADE, Dose, Row, has_time, ordered_amount
from pharmlib.pharmacy.stock.following import Stock
from pharmlib.pharmacy.stock.record import Record, may_exist
from pharmlib.pharmacy.wording import amount, day_name, moment_name, some

_REMAKE = (
    "This plan has no vials or capacity for a remake. To order one, list it as open, with no made_on or made_dose."
)
_HOW_TO_CLOSE = "Once its bag is thrown away, or if there is none, give it the status destroyed."


class Verdict(NamedTuple):
    action: str
    reason: str
    use_by: datetime.datetime | None = None  # of a dose that is already made
    queued: bool = False  # whether the policy decides
    caution: str = ""  # what to do for safety, if it needs no attention


class _Problem(NamedTuple):
    text: str
    is_certain: bool  # whether the bag is wrong for sure. Otherwise its label may show that it is right


def with_bags(requests: pd.DataFrame, stock: Stock) -> pd.DataFrame:
    """Add each row's `bags`, whether it `has_bag` in place of a dose to make, and whether it `has_open_vials`.

    A cancellation or a hold overwrites the status "made", so `made` and `made_on` are filled in from the record.
    """
    by_row = {row.Index: record.bags(row) for record in stock.records.values() for row in record.rows}
    bags = pd.Series([by_row.get(row, []) for row in requests.index], requests.index, dtype=object)
    is_stopped = requests["status"].isin(["cancelled", "hold"])
    was_made = bags.map(lambda own: any(bag.state == MADE for bag in own)).astype(bool)
    made = requests["made"] | (is_stopped & was_made)
    recorded = pd.to_datetime([max(filter(None, (bag.timestamp for bag in own)), default=None) for own in bags])
    made_on = requests["made_on"].fillna(pd.Series(recorded, requests.index).where(made))
    has_bag = made | (is_stopped & bags.map(bool).astype(bool))
    has_open_vials = requests["medication"].isin([name for name, vials in stock.vials.items() if vials])
    return requests.assign(bags=bags, has_bag=has_bag, has_open_vials=has_open_vials, made=made, made_on=made_on)


def verdict_on_bag(pharmacy: Pharmacy, request: Row, today: datetime.date) -> Verdict:
    """A disagreement needs attention until the bag is gone, or until its appointment and use-by have both passed."""
    if request.destroyed:
        return Verdict("skip", "Cancelled, and its bag is destroyed.")
    use_by = _use_by(pharmacy, request)
    is_to_come = request.appointment >= pd.Timestamp(today)
    is_given = request.given and request.appointment <= pd.Timestamp(today)
    existing = [bag for bag in request.bags if may_exist(pharmacy, request.medication, bag, request.needed, today)]
    may_be_released = bool(existing or not request.bags) and not is_given

    if request.status in ("cancelled", "hold"):
        if not may_be_released:
            return Verdict("skip", f"{_how_stopped(request)}. Its use-by has passed.", use_by)
        closing = _HOW_TO_CLOSE if request.status == "cancelled" else ""
        sentences = [f"{_how_stopped(request)}: do not release it.", _changed_dose(request), closing]
        return Verdict("attention", " ".join(filter(None, sentences)), use_by)

    if may_be_released and (problems := _problems(pharmacy, request, use_by, today)):
        is_certain = any(problem.is_certain for problem in problems)
        release = "Do not release it." if is_certain else "Do not release it until you have checked it."
        return Verdict("attention", " ".join([*(problem.text for problem in problems), release, _REMAKE]), use_by)

    was_listed = any(bag.day and bag.start for bag in request.bags)
    unknown = []
    if isnan(request.made_dose) and not was_listed:
        unknown.append("amount")
    if use_by is None:
        unknown.append("use-by")
    check = f"Check the {' and the '.join(unknown)} on its label." if unknown and is_to_come and not is_given else ""
    if request.appointment == pd.Timestamp(today):
        return Verdict("skip", "Already made.", use_by, caution=check)
    return Verdict("skip", f"Already made. {check}".strip(), use_by)


def _how_stopped(request: Row) -> str:
    if request.status == "cancelled":
        return "Cancelled after it was made" if request.made else "Cancelled after a plan listed it, so it may be made"
    return "Already made, but on hold" if request.made else "A plan listed it, so it may be made, but on hold"


def _problems(
    pharmacy: Pharmacy, request: Row, use_by: datetime.datetime | None, today: datetime.date
) -> list[_Problem]:
    """How a made bag disagrees with an order that still stands."""
    problems = []
    if request.reopened:
        text = "Its status says that it is still to be made, but made_on or made_dose says that it is made."
        problems.append(_Problem(text, is_certain=False))
    if changed_dose := _changed_dose(request):
        problems.append(_Problem(changed_dose, is_certain=not isnan(request.made_dose)))
    if expiry := _expires_first(pharmacy, request, use_by, today):
        problems.append(expiry)
    return problems


def _use_by(pharmacy: Pharmacy, request: Row) -> datetime.datetime | None:
    """The earliest that its bag can have."""
    moments = [bag.made_at or bag.start or pharmacy.opening(bag.day) for bag in request.bags if bag.day]
    return pharmacy.use_by(request.medication, pd.Timestamp(min(moments)).to_pydatetime()) if moments else None


def _changed_dose(request: Row) -> str:
    ordered = ordered_amount(request)
    others = dict.fromkeys(bag.amount for bag in request.bags if bag.amount and bag.amount != ordered)
    if ordered is None or not others:
        return ""
    how = "Planned" if isnan(request.made_dose) else "Made"
    in_bag = " and as ".join(amount(each, request.unit) for each in others)
    return f"{how} as {in_bag}, but now ordered as {amount(ordered, request.unit)}."


def _expires_first(
    pharmacy: Pharmacy, request: Row, use_by: datetime.datetime | None, today: datetime.date
) -> _Problem | None:
    if pd.isna(request.appointment) or not (request.made and request.bags):
        return None
    day = request.appointment.date()
    if day < today and (use_by is None or use_by.date() < today):
        return None
    before = "before it has been given to its end" if request.duration_hours else "before its appointment"
    if use_by is None and any(bag.start and bag.start < request.made_from for bag in request.bags):
        return _Problem(f"Its appointment has moved since it was made, so it may expire {before}.", is_certain=False)
    on_its_day = day <= today and all(bag.day in (None, day) for bag in request.bags)
    hours_known = request.timed and any(bag.made_at or (bag.day and bag.start) for bag in request.bags)
    # Made on its day, at an unknown hour: it may have been made just in time.
    if on_its_day and not hours_known and not pharmacy.runs_too_long(request):
        return None
    if use_by is not None and use_by < request.ends:
        if request.medication in pharmacy.hours and not has_time(request.made_on):
            text = f"If it was made as early as it could be, it expires {before}, on {moment_name(use_by)}."
            return _Problem(text, is_certain=False)
        return _Problem(f"Already made, but it expires {before}: its use-by is {moment_name(use_by)}.", is_certain=True)
    if use_by is None and pharmacy.use_by(request.medication, pharmacy.opening(today)) < request.ends:
        keeps = pharmacy.shelf_life(request.medication)
        text = f"Already made, but it keeps {keeps}: it expires {before}, even if made this morning."
        return _Problem(text, is_certain=True)
    return None


def earlier_bags(pharmacy: Pharmacy, request: Row, today: datetime.date) -> str:
    """The caution for a request that is still to be made, but has `bags` all the same."""
    fits = not _changed_dose(request) and (_use_by(pharmacy, request) or request.ends) >= request.ends
    is_just_in_time = not request.timed and request.appointment.date() == today and not _changed_dose(request)
    is_only_listed = all(bag.state == LISTED for bag in request.bags)
    is_rerun = is_only_listed and all(bag.day == today for bag in request.bags) and (fits or is_just_in_time)
    is_unmoved = all(bag.needed == request.needed for bag in request.bags)
    is_unchanged = request.status == "open" and is_only_listed and is_unmoved and (fits or is_rerun)
    if is_unchanged and pharmacy.settings.all_booked:
        # An order for a remake looks just like one that was never made, but its first bag has drawn from the vials.
        is_unsure = request.has_open_vials and not pharmacy.settings.just_counted
        return "If this is a remake, count the open vials first, and plan again." if is_unsure else ""
    if_made = "book it and plan again."
    if pharmacy.cap_days[request.medication]:  # Its vials were drawn as the earlier sheet said, which no file can show.
        if_made = "book it, count its open vials, and plan again."
    if is_rerun:
        return f"An earlier sheet of today listed it too. If it is made already, {if_made}"
    history = " ".join(dict.fromkeys(_origin(bag, request.unit) for bag in request.bags))
    if fits and is_only_listed:
        return f"{history} Look for that bag first. If it is there, {if_made}"
    return f"{history} Look for that bag, and do not release it."


def _origin(bag: Dose, unit: str) -> str:
    what = amount(bag.amount, unit) if bag.amount else "it"
    if bag.state == MADE:
        when = f" on {day_name(bag.day)}" if bag.day else ""
        return f"It is open again, but {what} was made{when}."
    sheet = f"The sheet of {day_name(bag.day)}" if bag.day else "An earlier sheet"
    return f"{sheet} listed {what}."


def _label(bag: Dose, unit: str) -> str:
    holds = f", {amount(bag.amount, unit)}," if bag.amount else ""
    return f"{bag.order}{holds} for {moment_name(bag.needed)}"


def point_out_bags_without_a_row(records: dict[str, Record], export_starts: datetime.date) -> None:
    """Warn of the bags whose request has left the export. Those that may simply have been given get only a note."""
    given = []
    for name, record in records.items():
        is_trusted = record.pharmacy.settings.unlisted_is_made
        missing = []
        for bag in record.without_a_row():
            day = bag.needed.date()
            is_to_come = day >= record.today and day > (record.account.left_on or record.today)
            if is_to_come or (day >= export_starts and not is_trusted):
                missing.append(bag)
            elif not is_trusted and day >= (record.account.left_on or record.today):
                given.append(bag.order)
        if missing:
            unit = record.pharmacy.units.get(name, "")
            which = "; ".join(dict.fromkeys(_label(bag, unit) for bag in missing))
            ids = some(dict.fromkeys(bag.order for bag in missing))
            warn(
                f"Made or planned of {name}, but no longer listed: {ids}. "
                f"Find the bag, and do not release it unchecked: {which}. To close this, list it as given or destroyed."
            )
    if given:
        ids = listed(dict.fromkeys(given), most=len(given))
        note(f"No longer listed, and taken as given: {ids}. If one was not, find its bag.")


def made_today(requests: pd.DataFrame, today: datetime.date) -> pd.Series:
    """The doses that count against today's capacity: also those without a date whose appointment is still to come."""
    day = requests["made_on"].dt.normalize()
    undated = day.isna() & (requests["appointment"] >= pd.Timestamp(today))
    return requests["made"] & ((day == pd.Timestamp(today)) | undated)


def point_out_spare_doses(requests: pd.DataFrame) -> dict[int, str]:
    """By row of an open request: a cancelled dose that is exactly it, and still keeps. The pharmacist decides."""
    is_spare = (requests["status"] == "cancelled") & requests["made"] & requests["use_by"].notna()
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
            same = f"The cancelled dose {dose.request} is the same, and keeps until {moment_name(use_by)}"
            remarks[row] = f"{same}: a pharmacist may reuse it."
    return remarks
