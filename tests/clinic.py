"""A made-up pharmacy that works from `plan`'s sheets, from file to file. Its shelf shares no code with pharmlib."""

import csv
import datetime
import random
import re
import shutil
from collections import Counter
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from itertools import product

import pandas as pd
import pytest

from pharmlib import InputError, plan

MEDICATIONS = """medication,vial_size,vial_price,shelf_life_days,shelf_life_hours,cap_days,cap_cost
a,3.5,700,2,,7,10
b,100,250,3,,3,10
b,500,1200,3,,3,10
c,150,600,,30,2,10
d,100,300,4,,,
e,100,400,,3,7,10
"""
DOSES = {"a": (8, 27), "b": (300, 8000), "c": (200, 5000), "d": (200, 3000), "e": (200, 1500)}  # in tenths
CAP_DAYS = {"a": 7, "b": 3, "c": 2, "d": 0, "e": 7}
LARGEST = {"a": Decimal("3.5"), "b": Decimal(500), "c": Decimal(150), "d": Decimal(100), "e": Decimal(100)}
MORE_COLUMNS = [(), ("made_on", "made_dose"), ("made_on",), ("made_dose",)]
DROPS = ["nothing", "old rows", "cancelled rows", "given rows", "nothing, and says given"]
DAY = datetime.timedelta(1)
HOUR = DAY / 24


def at(day, hour):
    return datetime.datetime.combine(day, datetime.time(hour))


def exact(number):
    return Decimal(str(round(number, 4)))


@dataclass
class Order:
    """A row of the export."""

    request: str
    medication: str
    dose: Decimal
    appointment: datetime.datetime
    duration_hours: int
    status: str = "open"
    made_on: datetime.datetime | None = None
    made_dose: Decimal | None = None
    deleted: bool = False

    def use_by(self, made):
        if self.medication in "ce":
            return made + HOUR * {"c": 30, "e": 3}[self.medication]
        return at(made.date() + DAY * {"a": 2, "b": 3, "d": 4}[self.medication], 23) + HOUR

    def keeps_from(self, made):
        return self.appointment + self.duration_hours * HOUR <= self.use_by(made)


@dataclass(eq=False)
class Bag:
    """What is really in the fridge."""

    order: Order
    amount: Decimal
    made: datetime.datetime
    known: bool  # whether a sheet listed it, or an export showed it as it is
    booked: bool = False

    @property
    def is_right(self):
        order = self.order
        is_wanted = order.status not in ("cancelled", "hold") and not order.deleted
        return is_wanted and order.dose == self.amount and order.keeps_from(self.made)


@dataclass
class Clinic:
    """With `trouble`, orders change after they are made, and the staff slip. Without it, nothing goes wrong.

    Either way the staff look at tomorrow in trials, run a plan for a wrong date and undo it, and forget the vial file.
    """

    seed: int
    policy: str
    folder: object
    trouble: bool
    settings: dict = field(default_factory=dict)
    orders: list = field(default_factory=list)
    bags: list = field(default_factory=list)
    seen: Counter = field(default_factory=Counter)

    def __post_init__(self):
        self.random = random.Random(self.seed)
        self.more_columns = MORE_COLUMNS[self.seed % 4]
        self.drops = DROPS[self.seed % 5]
        self.capacity = 2 if self.seed % 3 == 0 else None
        self.shelf = {name: [] for name in DOSES}  # [expires, remaining]
        self.day = datetime.date(2026, 1, 5)
        self.holidays = [self.day + DAY * ahead for ahead in self.random.sample(range(1, 12), 2)]
        self.slips = random.Random(-self.seed - 1)
        self.listed = set()  # the ids that any sheet has listed to make
        self.unseen_draws = set()  # the medications that were drawn in a way that no file shows, until they are counted
        self.runs = self.makings = 0
        self.vials = self.folder / ("vials.xlsx" if self.seed % 3 == 2 else "vials.csv")
        self.write_vials(pd.DataFrame(columns=["medication", "remaining", "expires"]))
        (self.folder / "medications.csv").write_text(MEDICATIONS)

    def write_vials(self, table):
        (table.to_csv if self.vials.suffix == ".csv" else table.to_excel)(self.vials, index=False)

    def chance(self, probability):
        return self.random.random() < probability

    def mishap(self, probability):
        return self.trouble and self.chance(probability)

    def dose(self, name):
        return Decimal(self.random.randint(*DOSES[name])) / 10

    def bags_of(self, order):
        return [bag for bag in self.bags if bag.order is order]

    def news(self):
        for order in list(self.orders):
            is_over = order.status in ("cancelled", "given", "destroyed") or order.deleted
            has_bag = bool(self.bags_of(order))
            may_change = self.trouble or order.request not in self.listed
            if may_change and not is_over and (has_bag or order.appointment.date() >= self.day):
                self.change(order, 0.1 if has_bag else 0.04)
        for _ in range(self.random.randint(0, 5)):
            name = self.random.choice(list(DOSES))
            day = self.day + DAY * self.random.randint(0, 4)
            pump = 46 if name in "abd" and self.chance(0.3) else 0
            moment = at(day, self.random.randint(9, 17))
            self.orders.append(Order(f"R{len(self.orders)}x", name, self.dose(name), moment, pump))

    def change(self, order, chance):
        if self.chance(chance):
            order.status = "cancelled"
        elif self.chance(chance):
            order.dose = self.dose(order.medication)
        elif self.chance(chance):
            later = order.appointment + DAY * self.random.randint(0, 3)
            if self.drops == "given rows" and order.appointment.date() < self.day:  # It passes for a new request.
                for bag in self.bags_of(order):
                    bag.known = False
            order.appointment = at(max(later.date(), self.day), self.random.randint(later.hour, 18))
        elif self.chance(chance / 2):  # reissued under a new id
            new = {"request": f"R{len(self.orders)}x", "status": "open", "made_on": None, "made_dose": None}
            self.orders.append(replace(order, **new, dose=self.dose(order.medication)))
            order.deleted = self.drops != "given rows"  # That export promises to drop no other row.
            order.status = "cancelled"
        elif order.status != "made" and self.chance(0.1):
            order.status = "hold" if order.status == "open" else "made" if order.made_on else "open"

    def is_exported(self, order):
        dropped = {
            "old rows": order.status != "open" and order.appointment.date() < self.day - 4 * DAY,
            "cancelled rows": order.status == "cancelled",
            "given rows": order.status == "given",
        }
        return not (order.deleted or dropped.get(self.drops))

    def export(self):
        listed = list(filter(self.is_exported, self.orders))
        header = ["request", "medication", "dose", "appointment", "duration_hours", "status", *self.more_columns]
        self.new_column = ["Trial"] if self.mishap(0.2) else []
        with open(self.folder / "requests.csv", "w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["Doctor", *self.new_column, *header])
            for order in listed:
                row = vars(order) | (
                    {"status": "made"} if order.status == "given" and "given" not in self.drops else {}
                )
                writer.writerow(["X", *self.new_column, *(row[column] for column in header)])
        return listed

    def count(self, names):
        """Correct these medications' rows in the vial file, as the manual says."""
        read = pd.read_csv if self.vials.suffix == ".csv" else partial(pd.read_excel, engine="calamine")
        table = read(self.vials, dtype=str)
        table.loc[table["medication"].isin(names), ["remaining", "left_on"]] = ["0", None]
        found = [(name, str(left), str(expires)) for name in names for expires, left in self.usable(name)]
        self.write_vials(pd.concat([table, pd.DataFrame(found, columns=table.columns[:3])]))
        self.unseen_draws -= set(names)
        self.seen["count of one" if len(names) == 1 else "count"] += 1

    def planned(self, requests, **options):
        options |= {"holidays": self.holidays, "capacity": self.capacity, "policy": self.policy, "ignore": "Doctor"}
        options["unlisted_is_made"] = self.drops == "given rows"
        options = {"date": self.day, "open_vials": self.vials, **self.settings, **options}
        return plan(requests, self.folder / "medications.csv", **options)

    def plan(self, check, just_counted=False):
        listed = self.export()
        for bag in self.bags:
            if not bag.known:
                order = bag.order
                shows_it = order in listed and order.status == "made" and bag.booked
                bag.known = shows_it and bag.is_right
                if not bag.known:
                    self.unseen_draws.add(order.medication)
        result = self.planned(self.folder / "requests.csv", just_counted=just_counted)
        if all(bag.booked for bag in self.bags) and self.slips.random() < 0.3:
            result = self.with_all_booked(result, just_counted)
        check(self, result, listed, just_counted)  # It may plan again, from the file as it is now.
        result.save(open_vials=self.vials)
        self.runs += 1
        self.listed |= set(result.to_dict()["make"])
        return result

    def slip(self):
        """None of these may leave a trace in the record. Nothing is made from their sheets."""
        self.export()
        requests, before = self.folder / "requests.csv", self.vials.read_bytes()
        what = self.slips.choice(["trial", "wrong date", "wrong date twice", "file forgotten"])
        if what == "trial":
            self.planned(requests, date=self.day + DAY, trial=True).save(open_vials=self.vials)
        elif what == "file forgotten" and self.bags_in_the_record():
            with pytest.raises(InputError, match="did not read"):
                self.planned(requests, open_vials=None, date=self.day + 40 * DAY).save(open_vials=self.vials)
        elif what != "file forgotten":
            wrong = self.day + DAY * self.slips.choice([3, 365])
            for _ in range(2 if "twice" in what else 1):
                self.planned(requests, date=wrong).save(open_vials=self.vials)
            with pytest.raises(InputError, match="a later day") as refusal:
                self.planned(requests)
            shutil.copy(re.search("copy (.*) over", str(refusal.value))[1], self.vials)
        assert self.vials.read_bytes() == before
        self.seen[what] += 1

    def bags_in_the_record(self):
        return any(bag.known and bag.order.request in self.listed and bag.made.date() == self.day for bag in self.bags)

    def with_all_booked(self, usual, just_counted):
        result = self.planned(self.folder / "requests.csv", just_counted=just_counted, all_booked=True)
        pd.testing.assert_frame_equal(result.vial_file, usual.vial_file)
        assert result.warnings == usual.warnings and result.requests["action"].equals(usual.requests["action"])
        self.seen["fewer boxes"] += not result.requests["caution"].equals(usual.requests["caution"])
        return result

    def start(self, caution):
        """The earliest that the sheet lets a dose be made."""
        found = re.search(r"before (\d\d):00", caution)
        return at(self.day, int(found[1]) if found else 8)

    def usable(self, name):
        return sorted(vial for vial in self.shelf[name] if vial[0] >= self.day and vial[1])

    def draw(self, name, amount):
        """Take from the oldest vials first. Returns what they could not give."""
        for vial in self.usable(name):
            used = min(amount, vial[1])
            vial[1] -= used
            amount -= used
        return amount

    def make(self, order, start=None):
        """`start` is the sheet's. Without it, the dose is made off the sheet."""
        self.makings += 1
        made = (start or at(self.day, 8)) + datetime.timedelta(seconds=self.makings)
        self.bags = [bag for bag in self.bags if bag.order is not order]  # A bag that is replaced is thrown away.
        self.bags.append(Bag(order, order.dose, made, known=start is not None))
        if start and self.mishap(0.15):
            self.seen["booked late"] += 1
        else:
            self.book(self.bags[-1])

    def book(self, bag):
        bag.booked = True
        bag.order.made_on = bag.made
        bag.order.made_dose = bag.amount
        if bag.order.status == "open":
            bag.order.status = "made"

    def make_off_the_sheet(self, order):
        """Open what it takes, and cap the leftover or not."""
        leftover = -self.draw(order.medication, order.dose) % LARGEST[order.medication]
        leftover = (leftover + LARGEST[order.medication]) % LARGEST[order.medication]
        if leftover and CAP_DAYS[order.medication] and self.chance(0.5):
            self.shelf[order.medication].append([self.day + DAY * CAP_DAYS[order.medication], leftover])
        self.make(order)

    def work(self, result, until_noon):
        """Follow the sheet, `until_noon` for only the first doses of each medication. Returns whether all are made."""
        making = result.requests[result.requests["action"] == "make"]
        starts = {row.request: self.start(row.caution) for row in making.itertuples()}
        finished = True
        for row in result.medications.itertuples():
            name = row.Index
            orders = [order for order in self.orders if order.request in starts and order.medication == name]
            orders.sort(key=lambda order: order.appointment)
            if name in self.unseen_draws and exact(row.from_open_vials) > sum(left for _, left in self.usable(name)):
                for order in orders:
                    self.make_off_the_sheet(order)
                continue
            made = orders[: self.random.randint(0, len(orders))] if until_noon else orders
            finished &= made == orders
            self.seen["half a batch"] += 0 < len(made) < len(orders)
            total = sum(order.dose for order in made)
            held = min(total, exact(row.from_open_vials))
            assert self.draw(name, held) == 0
            vials = result.vials[result.vials["medication"] == name]
            choices = [[exact(each.size) * n for n in range(each.count + 1)] for each in vials.itertuples()]
            leftover = min(sum(mix) for mix in product(*choices) if sum(mix) >= total - held) - (total - held)
            if made == orders:
                assert leftover == exact(row.leftover)
            if leftover and CAP_DAYS[name] and (pd.notna(row.capped_until) or made != orders):
                days = CAP_DAYS[name] if pd.notna(row.capped_until) else 0
                self.shelf[name].append([self.day + DAY * days, leftover])
            for order in made:
                self.make(order, starts[order.request])
        return finished

    def heed(self, result, check):
        """Look for the bags that the sheet names, and plan again if that changes the export."""
        lines = result.requests.set_index("request")
        changed = False
        to_count = []
        for bag in list(self.bags):
            order = bag.order
            if order.request not in lines.index:
                continue
            action, reason = lines.loc[order.request, ["action", "reason"]]
            if order.status == "open" and "listed" in reason:
                changed = True
                if bag.is_right:
                    self.book(bag)
                    to_count += [order.medication] * ("count its open vials" in reason)
                else:
                    self.bags.remove(bag)
                    self.unseen_draws.add(order.medication)  # Its making was never booked.
            elif action == "attention" and order.status == "cancelled" and self.chance(0.5):
                order.status = "destroyed"
                self.bags.remove(bag)
                self.seen["destroyed"] += 1
            elif action == "attention" and order.status == "made" and not bag.is_right and self.chance(0.5):
                order.status, order.made_on, order.made_dose = "open", None, None
                self.bags.remove(bag)
                self.seen["remake"] += 1
                changed = True
        if to_count:
            self.count(sorted(set(to_count)))
        return self.plan(check, just_counted=bool(to_count)) if changed else result

    def give(self, until):
        for bag in list(self.bags):
            if bag.is_right and bag.order.appointment <= until and not self.mishap(0.1):  # or the patient stays away
                self.book(bag)
                bag.order.status = "given"
                self.bags.remove(bag)
            elif bag.order.use_by(bag.made) < until - 3 * DAY:
                self.bags.remove(bag)

    def run(self, days, check):
        for _ in range(days):
            if self.day.weekday() < 5 and self.day not in self.holidays:
                self.open_day(check)
            self.give(at(self.day, 23))
            self.day += DAY

    def open_day(self, check):
        if self.mishap(0.08):  # nobody ran the planner
            for order in self.orders:
                if order.status == "open" and order.appointment.date() == self.day and not self.bags_of(order):
                    self.make_off_the_sheet(order)
            return
        for runs_to_come in range(self.random.choice([0, 1, 1, 2]), -1, -1):
            self.news()
            for bag in self.bags:
                if not bag.booked and self.chance(0.4):
                    self.book(bag)
            if self.slips.random() < 0.2:
                self.slip()
            result = self.plan(check)
            if self.chance(0.3):
                result = self.plan(check)
                self.seen["rerun"] += 1
            result = self.heed(result, check)
            asked = [name for name in DOSES if any(re.search(rf"Count .*\b{name}\b", each) for each in result.warnings)]
            if asked and self.chance(0.6):
                self.count(list(DOSES) if self.chance(0.5) else asked[:1])
                result = self.plan(check, just_counted=True)
            finished = self.work(result, until_noon=runs_to_come and self.chance(0.6))
            if finished and not self.trouble and self.chance(0.3):
                self.export()
                assert self.planned(self.folder / "requests.csv").to_dict()["make"] == []
            self.give(at(self.day, 11))
            self.make_an_urgent_dose()

    def make_an_urgent_dose(self):
        """No file can tell a sheet's own dose that was made some other way, so this is never one of those."""
        waiting = [order for order in self.orders if order.status == "open" and order.request not in self.listed]
        urgent = [each for each in waiting if each.keeps_from(at(self.day, 8)) and each.appointment.date() >= self.day]
        if urgent and self.mishap(0.15):
            self.make_off_the_sheet(self.random.choice(urgent))
