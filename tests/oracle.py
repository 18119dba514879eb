"""The model once more, slowly and in plain Python, for the tests to compare with. It shares no code with pharmlib."""

from fractions import Fraction
from functools import cache
from itertools import product
from math import inf

import numpy as np
import pandas as pd

from pharmlib import Instance, State


def exact(number):
    return Fraction(str(number))


@cache
def mixes(sizes, need):
    """(amount, cost) of each mix of (size, price per unit) vials that covers `need` with no vial to spare."""
    if need <= 0:
        return {(0, 0.0)}
    return {
        (amount + size, round(cost + float(size) * price, 9))
        for size, price in sizes
        for amount, cost in mixes(sizes, need - size)
    }


def supply_cost(rows, total, vials=(), gap=1, wanted=inf):
    """Spillage plus caps of supplying `total`, given (remaining, days left) open vials.

    The sizes are those with the lowest bill, less what is `wanted` of a capped leftover, plus its cap.
    """
    price, first, expired = min(row["price_per_unit"] for row in rows), rows[0], 0
    for remaining, days_left in sorted(vials, key=lambda vial: vial[1]):
        used = min(total, remaining)
        total, expired = total - used, expired + (remaining - used) * (days_left < gap)

    def after_cap(bill, kept):
        return bill - max(0, price * kept - first["cap_cost"]) * (first["cap_days"] >= gap)

    options = mixes(tuple((exact(row["vial_size"]), row["price_per_unit"]) for row in rows), total)
    amount, bill = min(options, key=lambda mix: (round(after_cap(mix[1], min(mix[0] - total, wanted)), 6), mix))
    return after_cap(bill, amount - total) + price * (expired - total)


class Day:
    """A state, with the objective of any action."""

    def __init__(self, state):
        instance, self.state = state.instance, state
        self.rows = {name: rows.to_dict("records") for name, rows in instance.medications.groupby("medication")}
        self.requests = [
            (instance.names[j], exact(dose), int(tau), int(due), eta)
            for j, dose, tau, due, eta in zip(
                state.medication, state.dose, state.tau, state.queue["due"], state.eta, strict=True
            )
        ]
        self.vials = {
            name: [(Fraction(int(left), 10_000), days) for left, days in row.tolist() if left]
            for name, row in zip(instance.names, state.stock, strict=True)
        }
        self.supply = cache(
            lambda name, total, wanted=inf: supply_cost(
                self.rows[name], total, self.vials[name], int(state.day["gap"]), wanted
            )
        )

    def actions(self):
        def choices(name, _dose, tau, due, _eta):
            early = tau <= min(self.rows[name][0]["shelf_life_days"], self.state.instance.horizon)
            return [True] if due == 0 else [False, True] if early else [False]

        return product(*(choices(*request) for request in self.requests))

    def objective(self, make, policy="myopic", weights=None, beta=0.0, as_paid=False, same_day_cost=0):
        """Doses are chosen as if every capped leftover were used. `as_paid` takes the vials that are then opened."""
        instance, weekday = self.state.instance, self.state.day["weekday"]
        totals = dict.fromkeys(self.rows, 0)
        wanted = dict.fromkeys(self.rows, 0 if as_paid else inf)
        cost = instance.penalty * max(0, sum(make) - (instance.capacity if weekday < 5 else 0))
        for made, (name, dose, tau, due, eta) in zip(make, self.requests, strict=True):
            value = float(dose) * min(row["price_per_unit"] for row in self.rows[name])
            cost += same_day_cost * (not made and 0 < due == tau <= self.state.day["gap"] and weekday < 5)
            wanted[name] += dose * (not made and due <= self.rows[name][0]["cap_days"])
            if made:
                totals[name] += dose
                cost += value * (1 - (1 - eta) ** due) if policy == "risk-aware" else value * eta
            elif weights:
                own = weights[f"requests_{name}"] + weights[f"dose_{name}"] * float(dose)
                cost += beta * (own + weights.get(f"deadline_{tau - 1}", 0))
        return cost + sum(self.supply(name, total, wanted[name]) for name, total in totals.items())


@cache  # Several tests use the same states, and none changes one.
def random_state(seed, features=False):
    """A small made-up day with decimal doses and tight capacity; with `features`, sizes, caps and early requests."""
    rng, rows, vials = np.random.default_rng(seed), [], []
    names = list("abc"[: rng.integers(1, 4)])
    for name in names:
        shared = {"medication": name, "shelf_life_days": rng.choice([0, 2, 4, 7])}
        shared["disposal_probability"] = rng.choice([0, 0.01, 0.1])
        sizes = rng.choice([3.5, 5, 10, 12.5, 20], rng.integers(1, 4) if features else 1, replace=False)
        if features:
            shared |= {"cap_days": rng.choice([0, 1, 3, 7]), "cap_cost": rng.choice([0, 5, 20])}
            vials += [(name, rng.integers(1, 35) / 10, rng.integers(4)) for _ in range(rng.integers(3))]
        price = rng.uniform(1, 10)
        rows += [{**shared, "vial_size": s, "price_per_unit": round(price * rng.uniform(1, 1.3), 2)} for s in sizes]
    instance = Instance(pd.DataFrame(rows), capacity=int(rng.integers(7)), penalty=float(rng.choice([2, 15, 1000])))
    requests = [(rng.choice(names), rng.integers(1, 200) / 10, rng.integers(6)) for _ in range(rng.integers(10))]
    state = State.of(instance, requests, int(rng.integers(6)), vials)
    if features:
        life = instance.table["shelf_life_days"].to_numpy()[state.medication]
        state.queue["due"] -= (rng.random(len(requests)) < 0.3) & (state.tau > 0) & (life > 0)
    return state


class ComingDays:
    """A state, with the objective of `rolling` for any schedule. `closed` lists holidays, as days from today."""

    def __init__(self, state, discount, closed=()):
        self.today = Day(state)
        self.instance = state.instance
        self.discount = discount
        self.open = [(state.day["weekday"] + day) % 7 < 5 and day not in closed for day in range(40)]
        self.vial_cost = cache(self._vial_cost)

    def schedules(self):
        def days(name, _dose, tau, due, _eta):
            reach = min(self.today.rows[name][0]["shelf_life_days"], self.instance.horizon)
            return [day for day in range(due) if self.open[day] and tau - day <= reach] + [due]

        return product(*(days(*request) for request in self.today.requests))

    def objective(self, schedule, same_day_cost=0):
        cost = 0
        totals = {name: [0] * 7 for name in self.today.rows}
        for day, (name, dose, tau, due, eta) in zip(schedule, self.today.requests, strict=True):
            cost += same_day_cost * (day == tau)
            totals[name][day] += dose
            cost += float(dose) * self.price(name) * (1 - (1 - eta) ** (due - day))
        for day in set(schedule):
            cost += self.instance.penalty * max(0, list(schedule).count(day) - self.instance.capacity * self.open[day])
        return cost + sum(self.vial_cost(name, tuple(own), 0, self.vials(name)) for name, own in totals.items())

    def price(self, name):
        return min(row["price_per_unit"] for row in self.today.rows[name])

    def gap(self, day):
        return 1 + self.open[day + 1 :].index(True)

    def vials(self, name):
        """(remaining, last day). As the policy documents, those that outlast today count as one."""
        expiring = [vial for vial in self.today.vials[name] if vial[1] < self.gap(0)]
        lasting = [vial for vial in self.today.vials[name] if vial[1] >= self.gap(0)]
        merged = [(sum(left for left, _ in lasting), min(last for _, last in lasting))] if lasting else []
        return tuple(expiring + merged)

    def _vial_cost(self, name, totals, day, vials):
        """The least discounted spillage and caps from this day on, over every mix of vials and choice of caps."""
        if day >= len(totals) and not vials:
            return 0
        rows, price = self.today.rows[name], self.price(name)
        need = totals[day] if day < len(totals) else 0
        weight = self.discount ** sum(self.open[1 : day + 1])
        expired, kept = 0, ()
        for left, last in vials:
            used = min(need, left)
            need -= used
            if last < day + self.gap(day):
                expired += left - used
            elif left > used:
                kept += ((left - used, last),)
        options = []
        for amount, bill in mixes(tuple((exact(row["vial_size"]), row["price_per_unit"]) for row in rows), need):
            options.append(weight * (bill - price * need) + self.vial_cost(name, totals, day + 1, kept))
            if rows[0]["cap_days"] >= self.gap(day) and amount > need:
                capped = ((amount - need, day + rows[0]["cap_days"]),)
                today = bill - price * amount + rows[0]["cap_cost"]
                options.append(weight * today + self.vial_cost(name, totals, day + 1, capped))
        return weight * price * expired + min(options)
