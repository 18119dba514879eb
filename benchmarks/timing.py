"""What the benchmarks share."""

import resource
import sys
from collections.abc import Callable
from statistics import median
from time import perf_counter
from typing import Any

from pharmlib import Instance, make_policy, replication_patients, run


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median seconds of `work`, and its result."""
    seconds = []
    for _ in range(repeats):
        began = perf_counter()
        result = work()
        seconds.append(perf_counter() - began)
    return median(seconds), result


def simulated(instance: Instance, policy: str, repeats: int = 21, **options: Any) -> float:
    """Seconds to draw a year's patients and run the policy on them."""
    chosen = make_policy(policy, instance, **options)
    run(instance, chosen, replication_patients(instance, 2))  # compiles
    return timed(lambda: run(instance, chosen, replication_patients(instance, 365)), repeats)[0]


def peak_gigabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9
