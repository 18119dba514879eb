"""What a plan's sheet says, in any of its forms."""

from __future__ import annotations

import datetime
import re
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from pharmlib.basics.text import count, money
from pharmlib.pharmacy.vocabulary import PLAN_COLUMNS
from pharmlib.pharmacy.wording import (
    NOT_TODAY,
    amount,
    baseline_name,
    day_name,
    hours_name,
    moment_name,
    overtime_saved,
    printable,
)
from pharmlib.tables.time_zones import local_time

if TYPE_CHECKING:
    from pharmlib.pharmacy.sheet.plan import Plan

DISCLAIMER = "This is planning support. A pharmacist checks every dose, vial and shelf life before preparation."
TRIAL = "Trial: make nothing from it. To keep a record, give --open-vials and --open-vials-out, and no --trial."
SECTIONS = {"attention": "Needs attention", "make": "Make today", "wait": "Wait", "skip": "Already made or cancelled"}
# A request that waits or is made, but has a caution, stands apart on the first pages.
HEADINGS = {"attention": SECTIONS["attention"], "check": "Check today", **SECTIONS}
_CENT = 0.005
_COST_NAMES = {
    "vial_cost": "New vials",
    "spillage": "Spillage",
    "early_loss": "Expected loss from making early",
    "caps": "Caps",
    "overtime": "Overtime",
    "avoidable": "Avoidable cost",
}


class Line(NamedTuple):
    """One request."""

    cells: list[str]
    reason: str
    caution: str  # a safety line, which stands out from the reason


class Group(NamedTuple):
    """Requests under one heading."""

    heading: str
    instruction: str
    lines: list[Line]
    remark: str = ""  # the money and its reasons, which stay apart from what is to be done


class Section(NamedTuple):
    titles: list[str]  # of the cells
    groups: list[Group]


def title(plan: Plan) -> str:
    return f"{'Trial' if plan.trial else 'Production'} plan for {day_name(plan.date)} ({plan.policy})"


def tally(plan: Plan) -> str:
    """How many requests stand under each heading."""
    counts = _heading_keys(plan.requests).value_counts()
    parts = [f"{label}: {counts.get(key, 0)}" for key, label in HEADINGS.items() if key in SECTIONS or key in counts]
    if plan.left_out:
        parts.append(f"left out: {sum(plan.left_out.values())}")
    counts = ", ".join(parts).capitalize()
    if plan.made_earlier_today:
        return f"{counts}. This plan follows {count(plan.made_earlier_today, 'dose')} made today."
    return f"{counts}."


def page_footer(plan: Plan) -> str:
    """For every printed page. The time tells a noon sheet from the morning's."""
    now = local_time(datetime.datetime.now(datetime.UTC), plan.time_zone)
    return f"{'Trial' if plan.trial else 'Plan'} for {day_name(plan.date)}, written at {now:%Y-%m-%d %H:%M}"


def batch_headings(plan: Plan) -> list[Group]:
    """Per batch, with no lines yet: what to draw, open, keep and discard."""
    why = plan.medications["why_unused"].to_dict()
    groups = []
    for batch in plan.batches.itertuples():
        heading = f"{batch.medication}, {batch.when}" if batch.when else batch.medication
        remarks = [_spillage(batch, plan.currency), _capped(batch, plan.currency)]
        if why.get(batch.medication):
            remarks.append(f"Why it is discarded: {why.pop(batch.medication)}")
        remark = " ".join(filter(None, remarks))
        groups.append(Group(printable(heading), printable(_instruction(batch)), [], printable(remark)))
    return groups


def _instruction(batch: Any) -> str:
    unit = batch.unit
    steps = []
    if batch.doses:
        steps.append(f"{count(batch.doses, 'dose')}, {amount(batch.total, unit)} in all.")
    if batch.from_open_vials:
        steps.append(f"Take {amount(batch.from_open_vials, unit)} from open vials, oldest first.")
    if batch.from_open_vials and batch.only_product:
        steps.append(f"Use only open vials of {batch.only_product}.")
    if batch.vials:
        mix = (
            f"{count(number, 'vial')} of {amount(size, unit)}{product and f' ({product})'}"
            for size, number, product in batch.vials
        )
        fate = "discard" if pd.isna(batch.capped_until) else f"cap, and use through {day_name(batch.capped_until)}"
        steps.append(f"Open {' and '.join(mix)}.")
        steps.append(f"Leftover {amount(batch.leftover, unit)}: {fate}." if batch.leftover else "No leftover.")
    if batch.expiring:
        expiring = amount(batch.expiring, unit)
        steps.append(f"Discard {expiring} in open vials that will have expired by the next open day.")
    return " ".join(steps)


def _spillage(batch: Any, currency: str) -> str:
    if batch.spillage < _CENT:
        return ""
    spillage = f"Spillage {money(batch.spillage, currency)}"
    if batch.premium < _CENT:
        return f"{spillage}."
    part = "all of it" if batch.spillage - batch.premium < _CENT else f"{money(batch.premium, currency)} of it"
    return f"{spillage}, {part} because these sizes cost more per {batch.unit or 'unit'} than the cheapest."


def _capped(batch: Any, currency: str) -> str:
    """A capped leftover is a saving only once it is used."""
    if pd.isna(batch.capped_until):
        return ""
    if batch.wanted == batch.leftover:
        return "Known requests will use all of the capped leftover."
    rest = f"is worth {money(batch.at_risk, currency)}, and is lost unless a new request uses it."
    if not batch.wanted:
        return f"No known request will use the capped leftover. It {rest}"
    return f"Known requests will use {amount(batch.wanted, batch.unit)} of the capped leftover. The rest {rest}"


def after_today(plan: Plan) -> dict[str, list[list[str]]]:
    """By title, under a row of headers: what each open vial then holds, and the load of the coming days."""
    vials = [["medication", "holds", "use through"]]
    for vial in plan.open_vials.itertuples():
        holds = amount(vial.remaining, plan.units.get(vial.medication, ""))
        vials.append([printable(vial.medication), printable(holds), day_name(vial.expires)])
    load = plan.coming_days.dropna(axis=1)
    if len(load) and (left_out := _not_counted(plan).reindex(load["date"], fill_value=0)).any():
        load = load.assign(**{"not counted: held or in doubt": left_out.to_numpy()})
    days = [["day", *load.columns[1:]]]
    days += [[day_name(date), *map(str, numbers)] for date, *numbers in load.itertuples(index=False)]
    tables = {"Open vials after today": vials, "Coming days": days}
    return {title: rows for title, rows in tables.items() if rows[1:]}


def _not_counted(plan: Plan) -> pd.Series:
    """By appointment day, how many requests the policy left out although they may have to be made."""
    requests = plan.requests
    is_held = (requests["action"] == "wait") & ~requests["queued"]
    return requests["appointment"][is_held | (requests["action"] == "attention")].value_counts()


def in_order(plan: Plan) -> pd.DataFrame:
    """The requests by section and batch, the earliest needed first. A doubtful day goes on top, as it may be today."""
    requests = plan.requests
    section = requests["action"].map(list(SECTIONS).index)
    ranks = requests.assign(action=section, time=requests["time"].mask(requests["time"] == ""))
    ranks["has_day"] = requests["appointment"].notna() | (requests["action"] != "attention")
    order = ranks.sort_values(["action", "batch", "has_day", "appointment", "time", "medication", "request"])
    return requests.loc[order.index]


def shown_columns(plan: Plan) -> list[str]:
    """The user's own columns."""
    return list(plan.requests.columns[len(PLAN_COLUMNS) :])


def sections(plan: Plan) -> dict[str, Section]:
    """By their keys in HEADINGS. "make" is always there, and has a group for each batch."""
    ordered = in_order(plan)
    keys = _heading_keys(ordered)
    result = {}
    for action in HEADINGS:
        requests = ordered[keys == action]
        cells = _cells(requests, shown_columns(plan))
        lines = [
            Line(list(map(printable, row)), printable(reason.removeprefix(caution).strip()), printable(caution))
            for *row, reason, caution in zip(*cells.values(), requests["reason"], requests["caution"], strict=True)
        ]
        if action == "make":
            groups = batch_headings(plan)
            for batch, line in zip(requests["batch"], lines, strict=True):
                groups[batch].lines.append(line)
            result[action] = Section(list(map(printable, cells)), groups)
        elif lines:
            result[action] = Section(list(map(printable, cells)), [Group("", "", lines)])
    return result


def _heading_keys(requests: pd.DataFrame) -> pd.Series:
    action = requests["action"]
    return action.mask(action.isin(["wait", "skip"]) & (requests["caution"] != ""), "check")


def _cells(requests: pd.DataFrame, shown: list[str]) -> dict[str, list[str]]:
    def named(column: pd.Series, name: Any) -> pd.Series:
        return column.map({value: name(value) for value in column.dropna().unique()}).astype("str").fillna("")

    doses = zip(requests["dose"], requests["unit"], requests["unconfirmed"], strict=True)
    cells = {
        "request": requests["request"].tolist(),
        **{column: requests[column].tolist() for column in shown},
        "medication": requests["medication"].tolist(),
        "dose": ["" if pd.isna(dose) else "ordered " * unsure + amount(dose, unit) for dose, unit, unsure in doses],
        "appointment": (named(requests["appointment"], day_name) + " " + requests["time"]).str.strip().tolist(),
    }
    if requests["duration_hours"].any():
        cells["runs"] = [hours_name(hours) if hours else "" for hours in requests["duration_hours"]]
    if requests["use_by"].notna().any():
        cells["use by"] = named(requests["use_by"], moment_name).tolist()
    return cells


def in_brief(reason: str, year: int) -> str:
    """A reason for a narrow column: without its opening words, and without this year in its dates."""
    return re.sub(rf"(\d [A-Z][a-z][a-z]) {year}\b", r"\1", reason.removeprefix(NOT_TODAY))


def costs(plan: Plan) -> list[tuple[str, float, float]]:
    """Each part of today's costs: its name, this plan's and the baseline's."""
    return [(name, plan.costs[part], plan.current_practice[part]) for part, name in _COST_NAMES.items()]


def remarks(plan: Plan) -> list[str]:
    """What stands below the costs."""
    notes = [printable(note) for note in plan.notes if note not in plan.warnings]
    return [_saving(plan), *notes, DISCLAIMER]


def _saving(plan: Plan) -> str:
    baseline = f"The baseline is {baseline_name(plan.baseline)}; choose another with --baseline."
    if not plan.comparison.requests:
        return baseline
    requests, last, saving, risk, overtime = plan.comparison
    what = f"spillage and caps, and has {overtime_saved(overtime)}," if overtime else "spillage and caps"
    scope = f"Over the {count(requests, 'request')} to be made for {day_name(last)} or earlier"
    effect = (
        f"saves {money(saving, plan.currency)}" if saving > -0.005 else f"costs {money(-saving, plan.currency)} more"
    )
    text = f"{baseline} {scope}, this policy {effect} in {what} if no order changes."
    if abs(risk) >= 0.005:
        direction = "more" if risk > 0 else "less"
        text += f" Cancellations are expected to cost it {money(abs(risk), plan.currency)} {direction}."
    return f"{text} A replay of your history shows the saving over time."
