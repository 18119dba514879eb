"""Running the model for a pharmacy: its own prices for choosing, and the real ones for the books.

A policy sees each vial of a medication with several sizes as dearer by the work of handling it. That steers the
choice of sizes. The books take it off again.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.experiments.simulator import Simulator
from pharmlib.experiments.with_levers import run_with_levers
from pharmlib.levers.dispensing import EFFECTS
from pharmlib.levers.settings import Levers
from pharmlib.model.calendar import LOOK_AHEAD
from pharmlib.model.costs import LEDGER, TOTALS
from pharmlib.model.decision import mixes_of
from pharmlib.model.instance import Instance
from pharmlib.model.medications import GRID
from pharmlib.model.patients import Patients
from pharmlib.model.state import Action, Decision, Policy, State
from pharmlib.model.vials import cheapest_supply, on_hand_of, vial_mix
from pharmlib.pharmacy.batches import batches_of
from pharmlib.pharmacy.calendar import Pharmacy, day_number
from pharmlib.policies.named import make_policy
from pharmlib.policies.one_day import OneDayPolicy
from pharmlib.policies.rolling import Rolling

LOSSES = ["spillage", "discarded", "caps", "overtime"]
_VALUES_OF_DRUG = ["disposal", "early_loss", "administered", "discarded", "stock"]

Opened = Counter[tuple[int, int]]  # by medication and size: how many vials were opened


class Supply(NamedTuple):
    """What it takes to supply an amount of one medication today."""

    loss: float  # spillage and caps, at real prices
    vials: int
    cap: bool


def total_doses(state: State, make: np.ndarray) -> np.ndarray:
    """Per medication, the amount that is made, in grid steps."""
    totals = np.zeros(len(state.stock), np.int64)
    np.add.at(totals, state.medication[make], state.queue["dose"][make])
    return totals


def _cheapest(instance: Instance, state: State, at: int, total: int) -> tuple[float, int, bool]:
    """The model's (cost, amount opened, cap) for one medication, at this instance's prices."""
    medication = instance.catalogue.medications[at]
    on_hand = on_hand_of(medication, state.stock[at], state.day["gap"], 0.0, 0.0)
    return cheapest_supply(medication, instance.catalogue.premiums, on_hand, total)


@dataclass(frozen=True, eq=False)
class Books:
    pharmacy: Pharmacy
    vial_handling: float

    @cached_property
    def handling(self) -> np.ndarray:
        """Per medication, what a vial costs a policy beyond its price."""
        return self.vial_handling * np.array([len(sizes) > 1 for sizes in self.pharmacy.instance.sizes])

    @cached_property
    def instance(self) -> Instance:
        """The instance that the policies decide on."""
        return self.as_seen(self.pharmacy.instance)

    def as_seen(self, instance: Instance) -> Instance:
        """An instance with handling in its prices. A shelf life in hours is left to each request's own limit."""
        if self.pharmacy.instance.capacity is None:  # Without a capacity there is no overtime, even on a closed day.
            instance = instance.replace(penalty=0)
        if not self.handling.any() and not self.pharmacy.hours:
            return instance
        table = instance.medications
        names = table["medication"]
        handling = self.handling[instance.table.index.get_indexer(names)]
        longest = names.map(self.pharmacy.hours).astype(float) // 24 + 1
        seen = table.drop(columns="shelf_life_hours", errors="ignore").assign(
            price_per_unit=table["price_per_unit"] + handling / table["vial_size"],
            expensive=names.map(instance.table["expensive"]),
            shelf_life_days=longest.fillna(table["shelf_life_days"]),
        )
        return instance.replace(medications=seen)

    def policy(self, policy: str | Policy, forecast: Instance | None = None) -> Policy:
        """A policy as it is given or by its name, with the pharmacy's least saving for an early dose."""
        settings = self.pharmacy.settings
        if not callable(policy):
            instance = self.as_seen(forecast) if policy == "anticipatory" and forecast else self.instance
            policy = make_policy(policy, instance, weights=settings.weights if policy == "lookahead" else "table3")
        if not settings.min_saving:
            return policy
        if not isinstance(policy, OneDayPolicy | Rolling):
            raise InputError("min_saving works only with named policies. A function sets its own prices.")
        return policy.with_surcharge(settings.min_saving)

    def decide(self, state: State, action: Action) -> Decision:
        """A policy's action with its vials and caps. Raises InfeasibleAction if the model does not allow it."""
        decision = state.decision(action)
        totals = total_doses(state, decision.make)
        for at in np.flatnonzero(decision.cap * self.handling).tolist():
            if at not in mixes_of(decision):  # A Pyomo model's own choice of vials stands.
                decision.opened[at], decision.cap[at] = self._least_capped(state, at, totals[at], decision.opened[at])
        return decision

    def _least_capped(self, state: State, at: int, total: int, opened: int) -> tuple[int, bool]:
        """The model counts a capped leftover as no loss, though it may expire. So handling must not enlarge one."""
        _, unsteered, cap = _cheapest(self.pharmacy.instance, state, at, total)
        return (unsteered, cap) if unsteered <= opened else (opened, True)

    def supply(self, state: State, at: int, total: int) -> Supply:
        """What another total of one medication would take."""
        cost, opened, cap = _cheapest(self.instance, state, at, total)
        if not opened or not self.handling[at]:
            return Supply(cost * self.real_share[at], self._mix(at, opened).total(), cap)
        if cap:
            opened, cap = self._least_capped(state, at, total, opened)
        not_lost = opened if cap else total - state.stock[at]["remaining"].sum()
        cap_cost = cap * self.instance.catalogue.medications[at]["cap_cost"]
        loss = self.bill(at, self._mix(at, opened)) - self.prices[at] * not_lost + cap_cost
        return Supply(loss, self._mix(at, opened).total(), cap)

    def bill(self, at: int, vials: Mapping[int, int]) -> float:
        """The real price of so many vials of each size."""
        premiums = dict(self.pharmacy.instance.sizes[at])
        return sum(count * (self.prices[at] * size + premiums[size] / 1e6) for size, count in vials.items())

    def _mix(self, at: int, opened: int) -> Counter[int]:
        return vial_mix(self.instance.sizes[at], int(opened))

    @cached_property
    def prices(self) -> np.ndarray:
        """Per medication, the real price of a grid step."""
        return self.pharmacy.instance.table["price_per_unit"].to_numpy() / GRID

    @cached_property
    def real_share(self) -> np.ndarray:
        """Per medication, the real price of the drug as a share of the price that a policy sees."""
        seen = self.instance.catalogue.medications["price"]
        return np.divide(self.prices, seen, out=np.ones(len(seen)), where=self.handling > 0)

    @cached_property
    def rebooked(self) -> np.ndarray:
        """The medications whose vials the model may book wrongly: for their handling, or for having several batches."""
        return (self.handling > 0) | np.isin(self.instance.names, list(self.pharmacy.hours))

    def _opened(self, state: State, decision: Decision, windows: np.ndarray) -> Opened:
        made = np.unique(state.medication[decision.make])
        batches = (batch for at in made[self.rebooked[made]] for batch in batches_of(state, decision, at, windows))
        return Counter((batch.medication, size) for batch in batches for size in batch.vials.elements())

    def real(self, ledger: np.ndarray, opened: Opened) -> pd.DataFrame:
        """The LEDGER columns by medication at real prices, given what the `rebooked` medications opened."""
        books = pd.DataFrame(ledger, pd.Index(self.instance.names, name="medication"), list(LEDGER))
        if not self.rebooked.any():
            return books
        amount = np.zeros(len(books))
        bill = np.zeros(len(books))
        for (at, size), count in opened.items():
            amount[at] += count * size
            bill[at] += self.bill(at, {size: count})
        # Spillage is the drug thrown away, plus what the vials cost above the lowest price of their content.
        thrown_away = books["spillage"] - books["vial_cost"] + self.instance.catalogue.medications["price"] * amount
        spillage = self.real_share * thrown_away + bill - self.prices * amount
        books["spillage"] = books["spillage"].mask(self.rebooked, spillage.round(8).clip(0))
        books["vial_cost"] = books["vial_cost"].mask(self.rebooked, bill)
        books[_VALUES_OF_DRUG] = books[_VALUES_OF_DRUG].mul(self.real_share, axis=0)
        return books

    def settle(
        self, state: State, decision: Decision, windows: np.ndarray
    ) -> tuple[dict[str, float], pd.DataFrame, State]:
        """`State.settle` at real prices. `windows` is `Pharmacy.windows`, by request id."""
        seen, ledger, after = state.settle(decision)
        by_medication = self.real(ledger, self._opened(state, decision, windows))
        return _with_totals(by_medication, seen["overtime"]), by_medication, after

    def run(
        self,
        policy: Policy,
        patients: Patients,
        first: np.datetime64,
        windows: np.ndarray,
        stock: np.ndarray | None = None,
        levers: Levers | None = None,
        delay: Any = None,
    ) -> tuple[dict[str, float], pd.DataFrame]:
        """A run from the date `first`, at real prices. Returns the totals, and the LEDGER columns by medication.

        With `levers`, their EFFECTS are added as columns. `delay` then has the days that each appointment was moved.
        """
        opened: Opened = Counter()

        def noting_vials(state: State) -> Decision:
            decision = self.decide(state, policy(state))
            opened.update(self._opened(state, decision, windows))
            return decision

        decide = noting_vials if self.rebooked.any() else policy
        length = len(patients.first) - 1
        days, beyond = np.split(self.pharmacy.calendar.days(day_number(first), length + LOOK_AHEAD), [length])
        if levers:
            ledger, dispensing = run_with_levers(levers, decide, patients, days, beyond)
        else:
            ledger = Simulator(self.instance, patients, days, stock, beyond=beyond).follow(decide, length)
        by_medication = self.real(ledger.by_medication, opened)
        if levers:
            by_medication[list(EFFECTS)] = dispensing.effects(np.asarray(delay))
            by_medication["prescribed"] *= self.real_share
        return _with_totals(by_medication, ledger.by_day[:, LEDGER.index("overtime")].sum()), by_medication


def _with_totals(by_medication: pd.DataFrame, overtime: float) -> dict[str, float]:
    costs = by_medication.sum().to_dict() | {"overtime": float(overtime)}
    totals = {**TOTALS, "lost": LOSSES}
    return costs | {total: sum(costs[part] for part in parts) for total, parts in totals.items()}
