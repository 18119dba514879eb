"""A batch is one medication on one day of a schedule. An open vial links each batch to the next."""

from typing import NamedTuple

import numpy as np

from pharmlib.basics.compiler import inlined
from pharmlib.model.vials import OnHand, choose_supply


class OpenVial(NamedTuple):
    """The drug that is kept under a cap between days.

    What is not `wanted` is booked in advance as spillage on its last day. A dose that draws on it earns that cost back.
    """

    held: int
    until: int  # its last day
    weight: float  # of spillage on that day
    wanted: int  # the total of the doses that are still to be made by that day
    made: int  # the total of the doses made so far


@inlined
def first_vial(batches: np.ndarray) -> OpenVial:
    batch = batches[0]
    return OpenVial(batch["expiring"] + batch["lasting"], batch["until"], batch["until_weight"], 0, 0)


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
    on_hand = OnHand(vial.held, expiring, 0.0 if medication["cap_days"] >= batch["gap"] else 1.0)
    made = vial.made + total
    wanted = max(0, batch["due_by_expiry"] - made)
    # A loss on a later day counts for less than one on this day, just as if some of the leftover were reused.
    reuse = 1 - batch["cap_weight"] / batch["weight"] if batch["cap_weight"] else 1.0
    supply, opened, cap = choose_supply(medication, premiums, on_hand, total, wanted, reuse)
    if opened:
        held = (vial.held + opened - total) * cap
        left = OpenVial(held, day + medication["cap_days"], batch["cap_weight"], wanted, made)
    else:
        left = OpenVial(vial.held - max(total, expiring), vial.until, vial.weight, max(0, vial.wanted - total), made)
    booked = medication["price"] * (_booked(left) - _booked(vial))
    return batch["weight"] * supply + booked, left


@inlined
def _booked(vial: OpenVial) -> float:
    return vial.weight * max(0, vial.held - vial.wanted)
