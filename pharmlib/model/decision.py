"""A decision, and how a policy's action becomes one that the model allows."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pharmlib.basics.compiler import compiled
from pharmlib.basics.errors import InputError
from pharmlib.basics.labels import in_order
from pharmlib.model.costs import choose_vials
from pharmlib.model.feasibility import InfeasibleAction, refuse_infeasible, violation
from pharmlib.model.instance import Instance
from pharmlib.model.vials import vial_mix
from pharmlib.model.workspace import Workspace


class Decision(NamedTuple):
    """What is done today.

    make: per request of the state's queue, whether it is made.
    opened: per medication, the amount in new vials, in steps of 0.0001. `state.vials(decision)` lists the vials.
    cap: per medication, whether its leftover is capped.
    """

    make: np.ndarray
    opened: np.ndarray
    cap: np.ndarray


class DecisionWithMixes(Decision):
    """A decision that also says which sizes are opened. A plain `Decision` opens the cheapest mix for its amount."""

    mixes: dict[int, Counter[int]]  # by medication: how many vials of each size, in grid steps

    @classmethod
    def of(cls, decision: Decision, mixes: dict[int, Counter[int]]) -> Decision:
        if not mixes:
            return decision
        mixed = cls(*decision)
        mixed.mixes = mixes
        return mixed


Action: TypeAlias = Decision | ArrayLike


def mixes_of(action: Action) -> dict[int, Counter[int]]:
    return getattr(action, "mixes", {})


def vials_of(action: Action, instance: Instance, j: int, opened: int) -> Counter[int]:
    """How many vials of each size hold medication j's amount `opened`: the action's own mix, or else the cheapest."""
    return mixes_of(action).get(j) or vial_mix(instance.sizes[j], opened)


def enter(action: Action, instance: Instance, work: Workspace, day: np.void, capped_loss: float = 0.0) -> None:
    """Put an action in the workspace, and choose its vials if it has none. Raises InfeasibleAction if forbidden."""
    requests = work.start[-1]
    medications = len(instance.names)
    if len(work.stock) != medications:
        raise InputError("The workspace belongs to another instance.")
    make = action.make if isinstance(action, Decision) else action
    make = np.asarray(in_order(make, work.queue["id"][:requests], "An action", "request"))
    if make.shape != (requests,) or (make.dtype != bool and not np.isin(make, (0, 1)).all()):
        raise InfeasibleAction(f"it needs one True or False for each of the {requests} requests.")
    work.make[:requests] = make
    if not isinstance(action, Decision):
        compiled(choose_vials)(instance.catalogue, work, day, capped_loss)
    elif np.size(action.opened) in (1, medications) and np.size(action.cap) in (1, medications):
        work.opened[:] = in_order(action.opened, instance.names, "opened", "medication")
        work.cap[:] = in_order(action.cap, instance.names, "cap", "medication")
        work.extra_mix_cost[:] = 0.0
    else:
        raise InfeasibleAction(f"a Decision needs `opened` and `cap` for each of the {medications} medications.")
    refuse_infeasible(instance.names, work, *compiled(violation)(instance.catalogue, work, day))
    for j, mix in mixes_of(action).items():
        work.extra_mix_cost[j] = _above_the_cheapest(instance, j, mix, int(work.opened[j]))


def _above_the_cheapest(instance: Instance, j: int, mix: Counter[int], opened: int) -> float:
    if sum(size * count for size, count in mix.items()) != opened:
        raise InfeasibleAction(f"medication {instance.names[j]}: its vials do not add up to the amount opened.")
    cheapest = vial_mix(instance.sizes[j], opened)
    return sum(premium * (mix[size] - cheapest[size]) for size, premium in instance.sizes[j]) / 1e6
