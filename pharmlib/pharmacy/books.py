"""Running the model for a pharmacy, with one set of prices for choosing and another for the books.

Opening a vial is work. So where a medication has several sizes, a policy sees each vial as `vial_handling` dearer than
it is, which steers it away from many small vials. All the amounts that a plan or a replay reports are at real prices.
"""

from collections import Counter
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import collecting
from pharmlib.experiments.simulator import Simulator
from pharmlib.experiments.with_levers import run_with_levers
from pharmlib.levers.dispensing import EFFECTS
from pharmlib.levers.settings import Levers
from pharmlib.model.calendar import LOOK_AHEAD
from pharmlib.model.costs import LEDGER, TOTALS
from pharmlib.model.instance import Instance
from pharmlib.model.medications import GRID
from pharmlib.model.patients import Patients
from pharmlib.model.state import Decision, Policy, State
from pharmlib.model.vials import choose_supply, on_hand_of, premium_of, vial_mix
from pharmlib.pharmacy.batches import batches_of
from pharmlib.pharmacy.calendar import Pharmacy, day_number
from pharmlib.policies.anticipatory import Anticipatory
from pharmlib.policies.named import WEIGHING_RISK, checked_once, make_policy, options_for
from pharmlib.policies.one_day import OneDayPolicy
from pharmlib.policies.rolling import Rolling

LOSSES = ["spillage", "discarded", "caps"]  # The penalty for overtime only steers a choice, and is no money.
_VALUES_OF_DRUG = ["disposal", "early_loss", "administered", "discarded", "stock"]

Opened = Counter[tuple[int, int]]  # by medication and size: how many vials were opened


class Supply(NamedTuple):
    """What it takes to supply an amount of one medication on one day."""

    loss: float  # spillage and caps, at real prices
    opened: int
    vials: int
    cap: bool


@dataclass(frozen=True, eq=False)
class Books:
    pharmacy: Pharmacy
    vial_handling: float

    @cached_property
    def handling(self) -> np.ndarray:
        """Per medication, how much dearer a policy sees each vial than it is."""
        return self.vial_handling * np.array([len(sizes) > 1 for sizes in self.pharmacy.instance.sizes])

    @cached_property
    def instance(self) -> Instance:
        """The instance as a policy sees it, with handling added to the price of each vial.

        A shelf life in hours is rounded up to days here, since each request carries its own exact limit.
        """
        instance = self.pharmacy.instance
        if instance.capacity is None:  # Without a capacity there is no overtime, even on a closed day.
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
        """A policy as it is given or by its name, with the pharmacy's settings for it."""
        settings = self.pharmacy.settings
        real = self.pharmacy.instance
        if not callable(policy):
            instance = forecast if policy == "anticipatory" and forecast else real
            weights = settings.weights if policy == "lookahead" else "table3"
            policy = make_policy(policy, instance, weights=weights, **options_for(policy, vars(settings)))
        # Here the demand is that of real orders, and not the instance's, so a forecast may differ from it.
        with collecting() if isinstance(policy, Anticipatory) else nullcontext():
            policy = checked_once(policy, real)
        price = settings.same_day_cost  # This one option also reaches a policy that is already made.
        if price is not None and isinstance(policy, OneDayPolicy | Rolling) and policy.__name__ in WEIGHING_RISK:
            policy = policy.with_same_day_cost(price)
        if not settings.min_saving:
            return policy
        if not isinstance(policy, OneDayPolicy | Rolling):
            raise InputError("min_saving works only with named policies. A function sets its own prices.")
        return policy.with_surcharge(settings.min_saving)

    def supply(self, j: int, total: int, stock: np.ndarray, gap: int, wanted: int = 0, reuse: float = 0.0) -> Supply:
        """What `choose_supply` does for this total of medication j, at real prices. `stock` has its open vials."""
        medication = self.instance.catalogue.medications[j]
        on_hand = on_hand_of(medication, stock, gap, 0.0)
        _, opened, cap = choose_supply(medication, self.instance.catalogue.premiums, on_hand, total, wanted, reuse)
        vials = vial_mix(self.instance.sizes[j], int(opened))
        not_spilled = opened if cap else max(0, total - on_hand.held)
        expired = max(0, on_hand.expiring - total)
        loss = self.bill(j, vials) + self.prices[j] * (expired - not_spilled) + cap * medication["cap_cost"]
        return Supply(loss, opened, vials.total(), cap)

    def bill(self, at: int, vials: Mapping[int, int]) -> float:
        """The real price of so many vials of each size."""
        premiums = dict(self.pharmacy.instance.sizes[at])
        return sum(count * (self.prices[at] * size + premiums[size] / 1e6) for size, count in vials.items())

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
        """A mask of the medications whose vials are priced again: they have handling, or may have several batches."""
        return (self.handling > 0) | np.isin(self.instance.names, list(self.pharmacy.hours))

    def _opened(self, state: State, decision: Decision, windows: np.ndarray) -> Opened:
        made = np.unique(state.medication[decision.make])
        batches = (batch for at in made[self.rebooked[made]] for batch in batches_of(state, decision, at, windows))
        return Counter((batch.medication, size) for batch in batches for size in batch.vials.elements())

    def real(self, ledger: np.ndarray, opened: Opened) -> pd.DataFrame:
        """A ledger by medication, converted to real prices. `opened` has the vials of the `rebooked` medications."""
        books = dict(zip(LEDGER, ledger.T, strict=True))
        amount = np.zeros(len(ledger))
        bill = np.zeros(len(ledger))
        for (at, size), count in opened.items():
            amount[at] += count * size
            bill[at] += self.bill(at, {size: count})
        # Spillage is the drug thrown away, plus what the vials cost above the lowest price of their content.
        thrown_away = books["spillage"] - books["vial_cost"] + self.instance.catalogue.medications["price"] * amount
        spillage = self.real_share * thrown_away + bill - self.prices * amount
        books["spillage"] = np.where(self.rebooked, spillage.round(8).clip(0), books["spillage"])
        books["vial_cost"] = np.where(self.rebooked, bill, books["vial_cost"])
        for column in _VALUES_OF_DRUG:
            books[column] = books[column] * self.real_share
        return pd.DataFrame(books, pd.Index(self.instance.names, name="medication"))

    def settle(
        self, state: State, decision: Decision, windows: np.ndarray
    ) -> tuple[dict[str, float], pd.DataFrame, State]:
        """The same as `State.settle`, but at real prices. `windows` is `Pharmacy.windows`, by request id."""
        seen, ledger, after = state.settle(decision)
        by_medication = self.real(ledger, self._opened(state, decision, windows))
        return self._totals(by_medication, seen["doses"], state.day["capacity"]), by_medication, after

    def run(
        self,
        policy: Policy,
        patients: Patients,
        first: np.datetime64,
        windows: np.ndarray,
        stock: np.ndarray | None = None,
        levers: Levers | None = None,
        delay: Any = None,
    ) -> tuple[dict[str, float], pd.DataFrame, dict[str, Any]]:
        """A run from the date `first`, at real prices. Returns the totals, and the LEDGER by medication and by day.

        With `levers`, their EFFECTS are added as columns. `delay` then has the days that each appointment was moved.
        """
        opened: Opened = Counter()
        corrections = []  # by day: the real bill of the rebooked medications, less what the ledger has for them

        def noting_vials(state: State) -> Decision:
            decision = state.decision(policy(state))
            today = self._opened(state, decision, windows)
            opened.update(today)
            real = sum(self.bill(at, {size: count}) for (at, size), count in today.items())
            corrections.append(real - self._in_ledger(decision))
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
            by_medication[list(EFFECTS)] = dispensing.effects(np.broadcast_to(delay, len(patients.requests)))
            by_medication["prescribed"] *= self.real_share
        by_day = dict(zip(LEDGER, ledger.by_day.T, strict=True))
        for column in ("vial_cost", "spillage") if corrections else ():
            by_day[column] = by_day[column] + corrections
        return self._totals(by_medication, by_day["doses"], days["capacity"]), by_medication, by_day

    def _in_ledger(self, decision: Decision) -> float:
        """What the vials of the `rebooked` medications cost, as a policy sees it."""
        catalogue = self.instance.catalogue
        bill = 0.0
        for j in np.flatnonzero(self.rebooked & (decision.opened > 0)):
            medication, opened = catalogue.medications[j], decision.opened[j]
            bill += medication["price"] * opened + premium_of(medication, catalogue.premiums, opened)
        return bill

    def _totals(self, by_medication: pd.DataFrame, doses: Any, capacity: Any) -> dict[str, float]:
        """`doses` and `capacity` are by day."""
        beyond = 0 if self.instance.capacity is None else int(np.maximum(0, doses - capacity).sum())
        costs = by_medication.sum().to_dict()
        costs |= {"overtime": float(beyond * self.instance.penalty), "overtime_doses": beyond}
        totals = {**TOTALS, "lost": LOSSES}
        return costs | {total: sum(costs[part] for part in parts) for total, parts in totals.items()}
