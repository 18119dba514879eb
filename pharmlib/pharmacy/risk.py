"""The day-ahead risk of a history: how often a dose would have been lost by making it on the open day before."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pharmlib.basics.remarks import warn
from pharmlib.pharmacy.calendar import Pharmacy, days_of
from pharmlib.policies.by_hand import CHEAP

_MANY_ON_THE_DAY = 0.03  # above the 1 to 2% of ZGT's records, and below the 5% that is the lowest published share
_FAR_MORE = 2  # times the figure that was told
_BY_CHANCE = 0.001  # A count that chance gives less often than this is enough to tell.


def cancelled_on_the_day(orders: pd.DataFrame) -> pd.Series:
    """The orders that a go-ahead may have stopped. A patient who does not come gives no notice."""
    return (orders["cancelled"] == orders["appointment"]) & ~orders["no_show"]


@dataclass(frozen=True, eq=False)
class DayAheadRisk:
    """`orders` stood on the morning of the last open day before their appointment, which is `nights` away."""

    orders: pd.DataFrame
    nights: np.ndarray
    go_ahead: bool | None

    @classmethod
    def of(cls, pharmacy: Pharmacy, history: pd.DataFrame) -> "DayAheadRisk":
        appointment = days_of(history["appointment"])
        day_before = pharmacy.open_before(appointment)
        stood = (days_of(history["ordered"]) <= day_before) & ~(days_of(history["cancelled"]) < day_before)
        return cls(history[stood], (appointment - day_before).astype(int)[stood], pharmacy.settings.go_ahead)

    def lost(self, go_ahead: bool | None) -> int:
        """How many were cancelled before they could be made on the day."""
        before_the_day = (self.orders["cancelled"] < self.orders["appointment"]).sum()
        return int(before_the_day + (cancelled_on_the_day(self.orders).sum() if go_ahead else 0))

    @property
    def share(self) -> float | None:
        return self.lost(self.go_ahead) / len(self.orders) if len(self.orders) else None

    def warn_of_go_ahead(self) -> None:
        on_the_day = cancelled_on_the_day(self.orders)
        if self.go_ahead is None and on_the_day.mean() >= _MANY_ON_THE_DAY:
            warn(
                f"Of the {len(self.orders):,} order(s) that could have been made a day ahead, {on_the_day.sum():,} "
                "fell away on the day of the appointment. That is taken to come after production, so working ahead "
                "looks safer than it may be. If a dose for the same day waits until the treatment is confirmed, the "
                f"day-ahead risk is {self.lost(True) / len(self.orders):.1%}. If it does not, write false in this line "
                "of the settings: go_ahead = true"
            )

    def warn_if_far_above(self, name: str, told: np.ndarray | float) -> None:
        """`told` is a chance per night: one for all of `orders`, or one for each."""
        from scipy.special import pdtrc

        lost = self.lost(self.go_ahead)
        if not lost or pdtrc(lost - 1, (told * self.nights).sum()) >= _BY_CHANCE:
            return
        risk = round(lost / len(self.orders), 3)
        if risk >= _FAR_MORE * np.mean(told):
            warn(
                f"The day-ahead risk of this history is {risk:.1%}, which is far above {name} of {np.mean(told):.1%}. "
                f"A policy that goes by that makes too many doses early. Our advice for this risk is "
                f"margin = {risk:g}, disposal_probability = {risk:g} and same_day_cost = {CHEAP * risk:g}."
            )
