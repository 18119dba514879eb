"""The day-ahead risk of a history: how often a dose would have been lost by making it on the open day before."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pharmlib.basics.remarks import warn
from pharmlib.pharmacy.calendar import Pharmacy, days_of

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
    go_ahead: bool

    @classmethod
    def of(cls, pharmacy: Pharmacy, history: pd.DataFrame) -> "DayAheadRisk":
        appointment = days_of(history["appointment"])
        day_before = pharmacy.open_before(appointment)
        stood = (days_of(history["ordered"]) <= day_before) & ~(days_of(history["cancelled"]) < day_before)
        return cls(history[stood], (appointment - day_before).astype(int)[stood], pharmacy.settings.go_ahead)

    @property
    def lost(self) -> int:
        """How many were cancelled before they could be made on the day."""
        before_the_day = (self.orders["cancelled"] < self.orders["appointment"]).sum()
        return int(before_the_day + (cancelled_on_the_day(self.orders).sum() if self.go_ahead else 0))

    @property
    def share(self) -> float | None:
        return self.lost / len(self.orders) if len(self.orders) else None

    def warn_if_far_above(self, told: np.ndarray) -> None:
        """`told` has the chance per night that is in force for each of `orders`."""
        from scipy.special import pdtrc

        if not self.lost or pdtrc(self.lost - 1, (told * self.nights).sum()) >= _BY_CHANCE:
            return
        risk = min(0.999, round(self.lost / len(self.orders), 3))
        if risk >= _FAR_MORE * np.mean(told):
            warn(
                f"The day-ahead risk of this history is {risk:.1%}, which is far above the {np.mean(told):.1%} that "
                f"the policies go by, so they make too many doses early. Write in the settings: "
                f"disposal_probability = {risk:g}"
            )
