"""Batches: the doses of a medication that are made together, and so can share vials.

A drug that keeps for an hour cannot be made at one time for both 09:00 and 15:00. Only a cap could carry a vial from
the one to the other. The model knows only days, so its decision is split here.
"""

from collections import Counter
from math import inf
from typing import NamedTuple

import numpy as np

from pharmlib.model.decision import vials_of
from pharmlib.model.state import Decision, State
from pharmlib.model.vials import OnHand, cheapest_supply, vial_mix

ANY_TIME = (0.0, inf)


class Batch(NamedTuple):
    """Amounts are in grid steps."""

    medication: int
    doses: np.ndarray  # positions in the state's queue
    total: int
    held: int  # in the open vials that it may use
    vials: Counter[int]  # how many new ones of each size
    window: tuple[float, float] = ANY_TIME  # the first and last minute for making it; NaN for just before it is given

    @property
    def opened(self) -> int:
        return sum(size * count for size, count in self.vials.items())


def batches_of(state: State, decision: Decision, medication: int, windows: np.ndarray) -> list[Batch]:
    """One medication's batches, earliest first. `windows` is `Pharmacy.windows`, by request id."""
    catalogue = state.instance.catalogue
    record = catalogue.medications[medication]
    doses = np.flatnonzero(decision.make & (state.medication == medication))
    amounts = state.queue["dose"]
    held = int(state.stock[medication]["remaining"].sum())

    own = np.where(state.tau[doses, None] == 0, windows[state.queue["id"][doses]], ANY_TIME)
    groups = [] if record["cap_days"] else _with_common_time(own)
    if len(groups) <= 1:
        vials = vials_of(decision, state.instance, medication, int(decision.opened[medication]))
        return [Batch(medication, doses, int(amounts[doses].sum()), held, vials)]
    batches = []
    for group in groups:
        total = int(amounts[doses[group]].sum())
        _, opened, _ = cheapest_supply(record, catalogue.premiums, OnHand(held, held, 0.0, 1.0), total)
        window = (own[group, 0].max(), own[group, 1].min())
        vials = vial_mix(state.instance.sizes[medication], int(opened))
        batches.append(Batch(medication, doses[group], total, held, vials, window))
        held = 0  # What the first batch leaves in an open vial has no cap either.
    return batches


def _with_common_time(windows: np.ndarray) -> list[list[int]]:
    """The fewest groups in which all windows overlap. One that is NaN overlaps with none."""
    groups: list[list[int]] = []
    for at in np.argsort(windows[:, 1], kind="stable").tolist():
        joined = next((group for group in groups if windows[at, 0] <= windows[group[0], 1]), None)
        if joined is None:
            groups.append([at])
        else:
            joined.append(at)
    return groups
