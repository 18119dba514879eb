"""`rolling` plus a forecast of the requests that have yet to arrive. It learns nothing, and draws nothing."""

from dataclasses import dataclass, field

import numpy as np

from pharmlib.model.demand import Demand
from pharmlib.model.state import State
from pharmlib.policies.made_for import MadeFor
from pharmlib.policies.rolling import Rolling, discounts
from pharmlib.solvers.several_days.problem import ComingDays, coming_days, days_to_plan

DISCOUNT = 0.8  # The forecast does part of the work of rolling's discount.
# The charge for crowding a day is multiplied by this for each open day in between, on which room can still be made.
_FADING = 0.3
_WEEK = 7  # The forecast looks this far beyond the plan, since a closed day moves its doses to an earlier one.
_DECIMALS = 6  # The last bits of exp vary by processor, and must not decide a tie.


@dataclass(frozen=True, eq=False)
class Anticipatory(Rolling):
    discount: float = DISCOUNT
    made_for: MadeFor | None = field(kw_only=True)
    demand: Demand = field(kw_only=True, repr=False)
    _forecasts: dict[tuple, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, init=False, repr=False)

    @property
    def __name__(self) -> str:
        return "anticipatory"

    def pose(self, state: State) -> ComingDays:
        """As `rolling`, but new requests need room, and a later batch counts only if none of them changes it."""
        if self.made_for is not None:
            self.made_for.compare(state.instance, self.__name__)
        days = days_to_plan(state)
        expected, crowding = self._forecast(state.days(len(days) + _WEEK))
        takes_caps = state.instance.catalogue.medications["cap_days"][:, None] > 0
        changing = np.where(takes_caps, expected.cumsum(axis=1), expected)  # A cap passes a change on to later days.
        weights = discounts(days, self.discount) * np.exp(-changing).round(_DECIMALS)
        return coming_days(state, days, weights, self.surcharge, self.same_day_cost)._replace(crowding=crowding)

    def reuse(self, state: State) -> np.ndarray:
        """The chance that a new request falls due in time. It matters only with caps and several sizes."""
        medications = state.instance.catalogue.medications
        cap_days = medications["cap_days"] * (medications["length"] > 1)
        if not cap_days.any():
            return super().reuse(state)
        expected, _ = self._forecast(state.days(len(days_to_plan(state)) + _WEEK))
        before_expiry = np.arange(expected.shape[1]) <= cap_days[:, None]
        return 1 - np.exp(-(expected * before_expiry).sum(axis=1)).round(_DECIMALS)

    def _forecast(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The expected new requests by medication and due day, and `_crowding`. The last week of days is left off."""
        calendar = tuple(days.tolist())
        if calendar not in self._forecasts:
            expected = self.demand.medications["rate"][:, None] * _days_of_arrivals_due(self.demand, days)[:-_WEEK]
            self._forecasts[calendar] = expected, _crowding(expected.sum(axis=0), days[:-_WEEK])
        return self._forecasts[calendar]


def _days_of_arrivals_due(demand: Demand, days: np.ndarray) -> np.ndarray:
    """Per day from today: the requests yet to arrive that will be due on it, as a multiple of one day's arrivals."""
    number = np.arange(len(days))
    works = days["capacity"] > 0
    last_working_day = np.maximum.accumulate(number * works)
    working_day_before = np.append(0, last_working_day[:-1])

    arrival = np.flatnonzero(works & demand.arrives[days["weekday"]] & (number > 0))[:, None]
    appointment = np.minimum(arrival + demand.tau[days["weekday"][arrival[:, 0]]], len(days) - 1)
    chance = np.tile(np.diff(demand.lead_cdf, prepend=0), len(arrival))
    usual = np.bincount(last_working_day[appointment].ravel(), chance, len(days))
    early = np.bincount(np.maximum(arrival, working_day_before[appointment]).ravel(), chance, len(days))
    return usual + demand.early_share * (early - usual)


def _crowding(expected: np.ndarray, days: np.ndarray) -> np.ndarray:
    """By day and the room that is left: the Poisson chance that more new requests fall due, faded by distance."""
    from scipy.special import pdtrc

    most = expected.max() + 5 * np.sqrt(expected.max())
    fading = np.minimum(1, discounts(days, _FADING) / _FADING)
    return (fading[:, None] * pdtrc(np.arange(int(most) + 1), expected[:, None])).round(_DECIMALS)
