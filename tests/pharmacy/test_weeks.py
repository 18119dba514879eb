"""Random weeks through `plan`, from file to file, beside a shelf that shares no code with pharmlib."""

import csv
import datetime
import random
import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal

import pandas as pd
import pytest

from pharmlib import plan

MEDICATIONS = """medication,vial_size,vial_price,shelf_life_days,shelf_life_hours,disposal_probability,cap_days,cap_cost
a,3.5,700,2,,0.01,7,10
b,100,250,3,,0.01,3,10
b,500,1200,3,,0.01,3,10
c,150,600,,30,0.01,2,10
d,100,300,4,,0.02,,
"""
DOSES = {"a": (8, 27), "b": (300, 8000), "c": (200, 5000), "d": (200, 3000)}  # in tenths
CAP_DAYS = {"a": 7, "b": 3, "c": 2, "d": 0}
LARGEST = {"a": Decimal("3.5"), "b": Decimal(500), "c": Decimal(150), "d": Decimal(100)}
SEEDS = {"risk-aware": [0, 1, 2], "rolling": [3, 4, 5]}  # Together they have every kind of export.
DAY = datetime.timedelta(1)
HOUR = DAY / 24


def at(day, hour):
    return datetime.datetime.combine(day, datetime.time(hour))


def exact(number):
    return Decimal(str(round(number, 4)))


@dataclass
class Order:
    id: str
    medication: str
    dose: Decimal
    appointment: datetime.datetime
    hours: int  # how long it runs
    status: str = "open"
    made_on: datetime.datetime | None = None
    made_dose: Decimal | None = None

    def use_by(self, made):
        if self.medication == "c":
            return made + 30 * HOUR
        return at(made.date() + DAY * {"a": 2, "b": 3, "d": 4}[self.medication], 23) + HOUR

    def keeps_from(self, made):
        return self.appointment + self.hours * HOUR <= self.use_by(made)


class Clinic:
    reruns = 0.5  # how often a plan that was followed is run again at once

    def __init__(self, seed, policy, folder):
        self.policy = policy
        self.random = random.Random(seed)
        self.folder = folder
        self.records_making = seed % 2 == 0
        self.drops_old_rows = seed % 3 == 0
        self.drops_cancelled_rows = seed % 3 == 1
        self.capacity = 2 if seed % 4 < 2 else None
        self.orders = []
        self.shelf = {name: [] for name in DOSES}  # [expires, remaining]
        self.day = datetime.date(2026, 1, 5)
        self.holidays = [self.day + DAY * ahead for ahead in self.random.sample(range(1, 12), 2)]
        self.vials = None
        self.recorded = set()  # the doses that a plan has listed since the last count
        self.runs = self.makings = 0
        self.seen = Counter()
        (folder / "medications.csv").write_text(MEDICATIONS)

    def chance(self, probability):
        return self.random.random() < probability

    def dose(self, name):
        return Decimal(self.random.randint(*DOSES[name])) / 10

    def news(self):
        """New orders; cancellations, holds and changed doses; moved appointments."""
        for order in self.orders:
            if order.status == "open" and order.appointment.date() < self.day and self.drops_cancelled_rows:
                order.status = "cancelled"  # It was never made, and now leaves the export.
            if order.appointment.date() < self.day or order.status == "cancelled":
                continue
            # Without made_on and made_dose, no file can show a change to a dose that no plan has heard was made.
            if order.made_on and not self.records_making and order.id not in self.heard:
                continue
            if self.chance(0.15 if order.made_on else 0.05):
                order.status = "cancelled"
            elif self.chance(0.15 if order.made_on else 0.05):
                order.dose = self.dose(order.medication)
            elif self.chance(0.04):
                order.appointment += DAY * self.random.randint(1, 3)
            elif order.status != "made" and self.chance(0.1):
                order.status = "hold" if order.status == "open" else "open"
        for _ in range(self.random.randint(0, 5)):
            name = self.random.choice(list(DOSES))
            day = self.day + DAY * self.random.randint(0, 4)
            pump = 46 if name != "c" and self.chance(0.3) else 0
            moment = at(day, self.random.randint(9, 17))
            self.orders.append(Order(f"R{len(self.orders)}", name, self.dose(name), moment, pump))

    def export(self):
        listed = [
            order
            for order in self.orders
            if not (self.drops_old_rows and order.status == "made" and order.appointment.date() < self.day - 4 * DAY)
        ]
        if self.drops_cancelled_rows:
            listed = [order for order in listed if order.status != "cancelled" or order.made_on]
        header = ["request", "medication", "dose", "appointment", "duration_hours", "status", "made_on", "made_dose"]
        width = 8 if self.records_making else 6
        self.new_column = ["Trial"] if self.chance(0.2) else []
        with open(self.folder / "requests.csv", "w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["Doctor", *self.new_column, *header[:width]])
            writer.writerows(["X", *self.new_column, *list(vars(order).values())[:width]] for order in listed)
        return listed

    def count(self):
        self.recorded = set()
        self.vials = self.folder / f"count{self.runs}.csv"
        rows = [f"{name},{left},{expires}" for name, vials in self.shelf.items() for expires, left in vials]
        self.vials.write_text("\n".join(["medication,remaining,expires", *rows]))

    def planned(self, requests, just_counted=False):
        options = {"holidays": self.holidays, "capacity": self.capacity, "policy": self.policy, "ignore": "Doctor"}
        medications = self.folder / "medications.csv"
        return plan(requests, medications, date=self.day, open_vials=self.vials, just_counted=just_counted, **options)

    def plan(self, just_counted=False):
        listed = self.export()
        result = self.planned(self.folder / "requests.csv", just_counted)
        self.check(result, listed)
        if self.chance(0.15):
            shuffled = pd.read_csv(self.folder / "requests.csv", dtype=str).sample(frac=1, random_state=self.runs)
            again = self.planned(shuffled, just_counted)
            pd.testing.assert_frame_equal(
                *(each.requests.set_index("request").sort_index() for each in (again, result))
            )
            self.seen["shuffle"] += 1
        self.runs += 1
        self.vials = self.folder / f"vials{self.runs}.csv"
        result.save(open_vials=self.vials)
        self.heard = {order.id for order in listed if order.made_on} | set(result.to_dict()["make"])
        self.recorded |= set(result.to_dict()["make"])
        return result

    def check(self, result, listed):
        actions = dict(zip(result.requests["request"], result.requests["action"], strict=True))
        cautions = dict(zip(result.requests["request"], result.requests["caution"], strict=True))
        assert result.requests["request"].tolist() == [order.id for order in listed]
        assert ['"Trial"' in each for each in result.warnings if "Not read" in each] == [True] * len(self.new_column)
        self.seen["new column"] += len(self.new_column)
        for order in listed:
            self.check_order(order, actions[order.id], cautions[order.id])
        for reason in result.requests["reason"][result.requests["action"] == "make"]:
            self.check_early(reason)
        for row in result.medications.itertuples():
            usable = sum(left for expires, left in self.shelf[row.Index] if expires >= self.day)
            assert exact(row.from_open_vials) <= usable
            self.seen["open vial"] += row.from_open_vials > 0

    def check_early(self, reason):
        """A dose that is made early by choice shows a gain above its risk, or the overflow that it prevents."""
        if found := re.search(r"early: (saves|adds) €([\d,.]+) .*risks €([\d,.]+) ", reason):
            gain, risk = (float(euros.replace(",", "")) for euros in found.groups()[1:])
            assert (found[1] == "saves" and gain > risk) or "It relieves" in reason, reason
            self.seen["relief" if "It relieves" in reason else "gain"] += 1

    def check_order(self, order, action, caution):
        to_come = order.appointment.date() >= self.day
        if action == "make":
            assert order.status == "open" and order.keeps_from(self.start(caution)) and to_come
            self.seen["pump"] += order.hours > 0
        if order.status in ("open", "hold") and order.appointment.date() <= self.day:
            assert action in ("make", "attention")
        if self.records_making and order.status == "made" and to_come:
            assert (action == "skip") == (order.keeps_from(order.made_on) and order.made_dose == order.dose)
        if order.status == "cancelled" and order.made_on and (self.records_making or order.id in self.recorded):
            keeps = order.use_by(order.made_on) > at(self.day, 0)
            assert action == "attention" or not (to_come or keeps)
            self.seen["cancelled bag"] += action == "attention"

    def start(self, caution):
        """The earliest that the sheet lets a dose be made."""
        found = re.search(r"before (\d\d):00", caution)
        return at(self.day, int(found[1]) if found else 8)

    def draw(self, name, amount):
        """Take from the oldest vials first. Returns what they could not give."""
        self.shelf[name] = sorted(vial for vial in self.shelf[name] if vial[0] >= self.day and vial[1])
        for vial in self.shelf[name]:
            used = min(amount, vial[1])
            vial[1] -= used
            amount -= used
        return amount

    def made(self, order):
        self.makings += 1
        order.status = "made"
        order.made_on = at(self.day, 8) + datetime.timedelta(seconds=self.makings)
        order.made_dose = order.dose

    def make_off_the_sheet(self, order):
        """Open what it takes, and cap the leftover or not."""
        lacking = self.draw(order.medication, order.dose)
        leftover = (LARGEST[order.medication] - lacking % LARGEST[order.medication]) % LARGEST[order.medication]
        if leftover and CAP_DAYS[order.medication] and self.chance(0.5):
            self.shelf[order.medication].append([self.day + DAY * CAP_DAYS[order.medication], leftover])
        self.made(order)

    def work(self, result):
        """Follow the sheet for most medications, and make only a part of the others' doses."""
        chosen = set(result.to_dict()["make"])
        followed = True
        for row in result.medications.itertuples():
            orders = [order for order in self.orders if order.id in chosen and order.medication == row.Index]
            if orders and self.chance(0.25):
                for order in self.random.sample(orders, self.random.randrange(len(orders))):
                    self.make_off_the_sheet(order)
                followed = False
                continue
            vials = result.vials[result.vials["medication"] == row.Index]
            assert self.draw(row.Index, exact(row.from_open_vials)) == 0
            supply = exact(row.from_open_vials) + exact((vials["size"] * vials["count"]).sum())
            leftover = supply - sum(order.dose for order in orders)
            assert leftover == exact(row.leftover) >= 0
            if row.capped_until == row.capped_until:
                self.shelf[row.Index].append([self.day + DAY * CAP_DAYS[row.Index], leftover])
            for order in orders:
                self.made(order)
        if followed and chosen and self.chance(self.reruns):
            self.export()
            assert self.planned(self.folder / "requests.csv").to_dict()["make"] == []
            self.seen["rerun"] += 1

    def remake(self, result):
        """Where the export can show it, make again a dose that has changed, or a bag that leaked."""
        actions = dict(zip(result.requests["request"], result.requests["action"], strict=True))
        for order in self.orders:
            if order.status != "made" or order.appointment.date() < self.day or actions.get(order.id) == "make":
                continue
            if self.records_making and (order.made_dose != order.dose or self.chance(0.1)):
                self.make_off_the_sheet(order)
                self.seen["remake"] += 1

    def run(self, days):
        self.heard = set()
        for _ in range(days):
            if self.day.weekday() < 5 and self.day not in self.holidays:
                self.open_day()
            self.day += DAY

    def open_day(self):
        if self.chance(0.08):  # nobody ran the planner
            self.news()
            for order in self.orders:
                if order.status == "open" and order.appointment.date() == self.day:
                    self.make_off_the_sheet(order)
            return
        for _ in range(self.random.choice([1, 1, 2, 3])):  # reruns at noon
            self.news()
            result = self.plan()
            if any("Count" in warning for warning in result.warnings) and self.chance(0.5):
                self.count()
                result = self.plan(just_counted=True)
            self.work(result)
            self.remake(result)
            urgent = [order for order in self.orders if order.status == "open" and order.keeps_from(at(self.day, 8))]
            # No file can tell a sheet's own dose that was made some other way from one that was made as it said.
            chosen = result.to_dict()["make"]
            urgent = [order for order in urgent if order.id not in chosen and order.appointment.date() >= self.day]
            if urgent and self.chance(0.15):
                self.make_off_the_sheet(self.random.choice(urgent))


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["risk-aware", "rolling"])
def test_no_plan_uses_what_is_not_there_and_no_request_or_bag_vanishes(policy, tmp_path):
    seen = Counter()
    for seed in SEEDS[policy]:
        (tmp_path / str(seed)).mkdir()
        clinic = Clinic(seed, policy, tmp_path / str(seed))
        clinic.run(days=12)
        seen += clinic.seen
    expected = {"open vial", "pump", "cancelled bag", "remake", "new column", "gain", "rerun", "shuffle"}
    assert set(+seen) == expected | ({"relief"} if policy == "rolling" else set())
