"""The arrays in which kernels keep a state, a decision and the post-decision state. `State` is the view for people."""

from typing import NamedTuple

import numpy as np

from pharmlib.basics.compiler import inlined
from pharmlib.model.records import REQUEST


class Workspace(NamedTuple):
    """Medication j has the requests queue[start[j]:start[j + 1]], in order of arrival."""

    # The pre-decision state.
    queue: np.ndarray
    start: np.ndarray
    stock: np.ndarray
    reuse: np.ndarray  # per medication: the chance that new requests use a leftover that is capped today
    # The decision.
    make: np.ndarray  # per request
    opened: np.ndarray  # per medication: the amount in newly opened vials
    cap: np.ndarray  # per medication: whether its leftover is capped
    extra_mix_cost: np.ndarray  # per medication: what its mix of sizes costs above the cheapest one
    # The post-decision queue, arranged like the first.
    waiting: np.ndarray
    waiting_start: np.ndarray


def empty_workspace(room: int, stock: np.ndarray) -> Workspace:
    """A workspace with no requests yet, and room for this many."""
    medications = len(stock)
    return Workspace(
        queue=np.zeros(room + 1, REQUEST),
        start=np.zeros(medications + 1, np.int64),
        stock=stock.copy(),
        reuse=np.zeros(medications),
        make=np.zeros(room + 1, bool),
        opened=np.zeros(medications, np.int64),
        cap=np.zeros(medications, bool),
        extra_mix_cost=np.zeros(medications),
        waiting=np.zeros(room + 1, REQUEST),
        waiting_start=np.zeros(medications + 1, np.int64),
    )


@inlined
def requests_of(work: Workspace, j: int) -> tuple[np.ndarray, np.ndarray]:
    """Medication j's requests, and for each whether it is made today."""
    first, last = work.start[j], work.start[j + 1]
    return work.queue[first:last], work.make[first:last]


@inlined
def total_dose(requests: np.ndarray, make: np.ndarray) -> int:
    total = 0
    for i in range(len(requests)):
        total += requests[i]["dose"] * make[i]
    return total
