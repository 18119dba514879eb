"""A batch is one medication on one day of a schedule. An open vial links each batch to the next."""

from typing import NamedTuple

import numpy as np

from pharmlib.basics.compiler import inlined
from pharmlib.model.vials import OnHand, cheapest_supply


class OpenVial(NamedTuple):
    """The drug that is kept under a cap between days.

    All of it is booked in advance as spillage on its last day. A dose that draws on the vial earns that cost back.
    """

    held: int
    until: int  # its last day
    weight: float  # of spillage on that day


@inlined
def first_vial(batches: np.ndarray) -> OpenVial:
    batch = batches[0]
    return OpenVial(batch["expiring"] + batch["lasting"], batch["until"], batch["until_weight"])


@inlined
def carries_over(medication: np.void, batches: np.ndarray) -> bool:
    """Whether the cost of a batch can depend on the earlier ones."""
    return medication["cap_days"] > 0 or batches[0]["lasting"] > 0


@inlined
def make_batch(
    medication: np.void, premiums: np.ndarray, batch: np.void, day: int, vial: OpenVial, more: int
) -> tuple[float, OpenVial]:
    """The weighted spillage and caps of a batch with this much `more` in it, and the vial that it leaves open."""
    total = batch["amount"] + more
    expiring = vial.held if vial.until < day + batch["gap"] else batch["expiring"]
    on_hand = OnHand(vial.held, expiring, 0.0, 0.0 if medication["cap_days"] >= batch["gap"] else 1.0)
    supply, opened, cap = cheapest_supply(medication, premiums, on_hand, total)
    if opened:
        left = OpenVial((vial.held + opened - total) * cap, day + medication["cap_days"], batch["cap_weight"])
    else:
        left = OpenVial(vial.held - max(total, expiring), vial.until, vial.weight)
    booked = medication["price"] * (left.weight * left.held - vial.weight * vial.held)
    return batch["weight"] * supply + booked, left
