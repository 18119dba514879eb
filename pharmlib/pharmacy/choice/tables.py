"""A decision as the tables of a plan: by request, by batch, by medication and by vial."""

import datetime
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from pharmlib.model.costs import wanted_later
from pharmlib.model.medications import GRID, MAX_DECIMALS
from pharmlib.model.state import Decision, State
from pharmlib.pharmacy.batches import Batch, batches_of, windows_on
from pharmlib.pharmacy.books import Books
from pharmlib.pharmacy.calendar import Pharmacy, days_after
from pharmlib.pharmacy.choice import bags, triage
from pharmlib.pharmacy.choice.products import brands
from pharmlib.pharmacy.choice.reasons import why_unused
from pharmlib.pharmacy.export.requests import SHOWN
from pharmlib.pharmacy.vocabulary import PLAN_COLUMNS

_AMOUNTS = ["total", "from_open_vials", "leftover", "expiring"]
_MONEY = ["vial_cost", "spillage", "premium"]
_CAPPED = ["wanted", "at_risk"]
_MEDICATION_COLUMNS = ["doses", "total", "from_open_vials", "leftover", "capped_until", "expiring", "vial_cost"]


def todays_batches(state: State, decision: Decision, queue: pd.DataFrame, windows: np.ndarray) -> list[Batch]:
    """The earliest needed first. A medication that only has open vials to discard gets a batch without doses."""
    expiring = (state.stock["remaining"] > 0) & (state.stock["days_left"] < state.day["gap"])
    medications = np.union1d(state.medication[decision.make], np.flatnonzero(expiring.any(axis=1)))
    batches = [batch for at in medications.tolist() for batch in batches_of(state, decision, at, windows)]
    needed = queue["needed"].tolist()

    def urgency(batch: Batch) -> tuple[Any, str]:
        first = min((needed[at] for at in batch.doses), default=pd.Timestamp.max)
        return first, state.instance.names[batch.medication]

    return sorted(batches, key=urgency)


def timing_table(pharmacy: Pharmacy, queue: pd.DataFrame, batches: list[Batch], today: datetime.date) -> pd.DataFrame:
    """`triage.time_the_making` for the doses to make, with each one's `batch`. `queue` is in the state's order."""
    windows = windows_on(queue[["start", "end"]].to_numpy(), queue["tau"].to_numpy())
    making = queue.iloc[[i for batch in batches for i in batch.doses]]
    numbers = np.repeat(np.arange(len(batches)), [len(batch.doses) for batch in batches])
    minutes = np.array([_common_window(windows[batch.doses])[0] for batch in batches])[numbers]
    starts = pd.Timestamp(pharmacy.opening(today)) + pd.to_timedelta(minutes, unit="min")
    return triage.time_the_making(pharmacy, making.assign(batch_start=starts), today).assign(batch=numbers)


def request_table(requests: pd.DataFrame, reasons: pd.Series, timing: pd.DataFrame) -> pd.DataFrame:
    """`requests` come with their verdicts, and `reasons` are the policy's."""
    table = requests.assign(batch=timing["batch"].astype("Int64").reindex(requests.index))
    table.loc[timing.index, "action"] = "make"
    table.loc[timing.index, "use_by"] = timing["use_by"]
    cautions = timing["caution"].astype("str").reindex(table.index, fill_value="")
    table["caution"] = (cautions + " " + table["caution"]).str.strip()
    table["unconfirmed"] = table["has_bag"] & (table["made_dose"] != table["dose"])
    table["time"] = table["needed"].dt.strftime("%H:%M").where(table["timed"], "").astype("str")

    spare = pd.Series(bags.point_out_spare_doses(requests), dtype="str")
    parts = [each.reindex(table.index, fill_value="") for each in (table["caution"], table["reason"], reasons, spare)]
    table["reason"] = pd.array([" ".join(filter(None, row)) for row in zip(*parts, strict=True)], "str")

    shown = {name: name.removeprefix(SHOWN) for name in table if name.startswith(SHOWN)}
    taken = {*PLAN_COLUMNS, "date", "vials", "notes", "warnings", "trial"}
    titles = [f"{title} (given)" if title.lower() in taken else title for title in shown.values()]
    return table[[*PLAN_COLUMNS, *shown]].set_axis([*PLAN_COLUMNS, *titles], axis=1)


def batch_table(
    books: Books, batches: list[Batch], state: State, decision: Decision, queue: pd.DataFrame, day: np.datetime64
) -> pd.DataFrame:
    """`vials` lists (size, count, product). `premium` is what they cost beyond the lowest price of their content.

    `wanted` is how much of a capped leftover the known requests will use, and `at_risk` is the value of the rest.
    `only_product` is the product that its open vials must be of, if the medication has several.
    """
    table = books.pharmacy.instance.table
    sizes = books.pharmacy.instance.medications.reindex(columns=["medication", "vial_size", "product"]).to_numpy()
    products = {(name, round(size * GRID)): product if pd.notna(product) else "" for name, size, product in sizes}
    after = state.after(decision)
    windows = windows_on(queue[["start", "end"]].to_numpy(), queue["tau"].to_numpy())

    def row(batch: Batch) -> list[Any]:
        j = batch.medication
        name = table.index[j]
        drawn = min(batch.total, batch.held)
        leftover = batch.opened - (batch.total - drawn)
        capped = leftover * decision.cap[j]
        expiring = batch.held - drawn + capped - after.stock[j]["remaining"].sum()
        own = state.medication == j
        wanted = min(
            capped, wanted_later(state.instance.catalogue.medications[j], state.queue[own], decision.make[own])
        )
        at_risk = books.prices[j] * (capped - wanted)
        bill = books.bill(j, batch.vials)
        premium = max(0.0, round(bill - books.prices[j] * batch.opened, 8))
        spillage = books.prices[j] * (leftover - capped + expiring) + premium
        capped_until = days_after(day, books.pharmacy.cap_days[name]) if capped else pd.NaT
        mix = sorted(batch.vials.items(), reverse=True)
        vials = [(size / GRID, number, products[name, size]) for size, number in mix]
        unit = books.pharmacy.units.get(name) or max(queue["unit"].iloc[batch.doses], default="")
        amounts = [amount / GRID for amount in (batch.total, drawn, leftover, expiring)]
        when = _when(books.pharmacy, windows[batch.doses])
        money = [bill, spillage, premium]
        return [name, when, len(batch.doses), *amounts, capped_until, *money, unit, vials, wanted / GRID, at_risk]

    columns = ["medication", "when", "doses", *_AMOUNTS, "capped_until", *_MONEY, "unit", "vials", *_CAPPED]
    kinds = {"doses": int, "capped_until": "datetime64[s]"} | dict.fromkeys(_AMOUNTS + _MONEY + _CAPPED, float)
    rows = pd.DataFrame(map(row, batches), columns=columns).astype(kinds)
    listed, in_use = brands(books.pharmacy.medications.sizes), brands(books.pharmacy.instance.medications)
    only = {name: next(iter(in_use[name].values())) for name in in_use if len(listed[name]) > 1}
    return rows.assign(only_product=[only.get(name, "") for name in rows["medication"]])


def _common_window(windows: np.ndarray) -> tuple[float, float]:
    """What these doses' windows have in common, in whole minutes. The start is NaN if they have nothing."""
    start = np.ceil(windows[:, 0].max(initial=0))
    end = np.floor(np.nanmin(windows[:, 1], initial=np.inf))
    has_none = start > 0 and (np.isnan(windows[:, 1]).any() or (start >= end and len(windows) > 1))
    return np.nan if has_none else start, end


def _when(pharmacy: Pharmacy, windows: np.ndarray) -> str:
    """The common window in words, or "" if that is the whole day."""
    start, end = _common_window(windows)
    if np.isnan(start):
        return "each dose at its own time" if len(windows) > 1 else "just before it is given"
    opening = pharmacy.opening(datetime.date.min)
    if pharmacy.settings.closing_time and (start or end < np.inf):
        closing = datetime.datetime.combine(opening, pharmacy.settings.closing_time)
        end = min(end, (closing - opening) / datetime.timedelta(minutes=1))
    first, last = (f"{opening + datetime.timedelta(minutes=min(each, 10**6)):%H:%M}" for each in (start, end))
    if end == np.inf:
        return f"from {first}" if start else ""
    return f"at {last}" if start >= end else f"between {first} and {last}"


def medication_table(pharmacy: Pharmacy, batches: pd.DataFrame, requests: pd.DataFrame, gap: int) -> pd.DataFrame:
    """The batches added up, in the order of the medication table."""
    sums = dict.fromkeys([*_MEDICATION_COLUMNS, "spillage"], "sum")
    table = batches.groupby("medication").agg(sums | {"capped_until": "first", "unit": "first"})
    table = table.reindex([name for name in pharmacy.instance.names if name in table.index])
    table[_AMOUNTS] = table[_AMOUNTS].round(MAX_DECIMALS)
    return table.assign(why_unused=why_unused(table, requests, pharmacy.cap_days, gap))


def vials_to_open(pharmacy: Pharmacy, batches: pd.DataFrame) -> pd.DataFrame:
    """Medication, size and count, with the product if the table has any."""
    counts = Counter[tuple[str, float, str]]()
    for name, vials in zip(batches["medication"], batches["vials"], strict=True):
        counts.update({(name, size, product): number for size, number, product in vials})
    rows = [(name, size, number, product) for (name, size, product), number in counts.items()]
    rows.sort(key=lambda row: (pharmacy.instance.names.index(row[0]), -row[1]))
    vials = pd.DataFrame(rows, columns=["medication", "size", "count", "product"])
    return vials if "product" in pharmacy.instance.medications else vials.drop(columns="product")
