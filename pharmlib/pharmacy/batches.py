"""Batches: the doses of a medication that are made together, and so can share vials.

Each dose has a window of making: from when it would keep to its end, to when it is needed. A batch's window is what
its doses have in common. The model knows only days, so a drug that keeps for an hour, with doses for 09:00 and 15:00,
is split into batches here. Times are in minutes after opening time.
"""

from collections import Counter
from math import inf
from typing import NamedTuple

import numpy as np

from pharmlib.model.decision import vials_of
from pharmlib.model.state import Decision, State
from pharmlib.model.vials import OnHand, cheapest_supply, vial_mix

_DAY = 24 * 60


class Batch(NamedTuple):
    """Amounts are in grid steps."""

    medication: int
    doses: np.ndarray  # positions in the state's queue
    total: int
    held: int  # in the open vials that it may use
    vials: Counter[int]  # how many new ones of each size

    @property
    def opened(self) -> int:
        return sum(size * count for size, count in self.vials.items())


def windows_on(windows: np.ndarray, days_ahead: np.ndarray) -> np.ndarray:
    """Rows of `Pharmacy.windows`, as they are on the day that lies so many days ahead of each appointment."""
    start = np.maximum(0, windows[:, 0] + _DAY * days_ahead)
    end = np.where(days_ahead > 0, inf, windows[:, 1])
    return np.column_stack([start, end])


def batch_groups(windows: np.ndarray, has_caps: bool) -> list[list[int]]:
    """The fewest groups of these windows in which all overlap. A single moment is no overlap, except at opening time.

    A dose whose appointment has no time may be needed at opening time. A cap carries a vial from one dose to the next,
    so a medication with caps has a single group.
    """
    if has_caps or not windows[:, 0].any():
        return [list(range(len(windows)))]
    ends = np.fmax(windows[:, 1], 0)
    groups: list[list[int]] = []
    for at in np.argsort(ends, kind="stable").tolist():
        for group in groups:
            start = windows[[at, *group], 0].max()
            if start == 0 or start < ends[group[0]]:
                group.append(at)
                break
        else:
            groups.append([at])
    return groups


def batches_of(state: State, decision: Decision, medication: int, windows: np.ndarray) -> list[Batch]:
    """One medication's batches, earliest first. `windows` is `Pharmacy.windows`, by request id."""
    catalogue = state.instance.catalogue
    record = catalogue.medications[medication]
    doses = np.flatnonzero(decision.make & (state.medication == medication))
    amounts = state.queue["dose"]
    held = int(state.stock[medication]["remaining"].sum())

    own = windows_on(windows[state.queue["id"][doses]], state.tau[doses].astype(int))
    groups = batch_groups(own, record["cap_days"] > 0)
    if len(groups) == 1:
        vials = vials_of(decision, state.instance, medication, int(decision.opened[medication]))
        return [Batch(medication, doses, int(amounts[doses].sum()), held, vials)]
    batches = []
    for group in groups:
        total = int(amounts[doses[group]].sum())
        _, opened, _ = cheapest_supply(record, catalogue.premiums, OnHand(held, held, 1.0), total)
        vials = vial_mix(state.instance.sizes[medication], int(opened))
        batches.append(Batch(medication, doses[group], total, held, vials))
        held = 0  # What the first batch leaves in an open vial has no cap either.
    return batches
