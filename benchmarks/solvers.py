"""The compiled path against Pyomo and HiGHS on the same states, in one run and on one core.

Run: python benchmarks/solvers.py
"""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from pharmlib import Instance, load_instance, make_policy, train
from pharmlib.simulation import replication_patients, run

PYOMO_ITERATIONS = 700


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median seconds of `work`, and its result."""
    seconds = []
    for _ in range(repeats):
        began = perf_counter()
        result = work()
        seconds.append(perf_counter() - began)
    return float(np.median(seconds)), result


def year(instance: Instance, policy: str, solver: str = "fast", repeats: int = 21) -> tuple[float, np.ndarray]:
    """Seconds to draw a year's patients and run the policy on them, and its daily ledger."""
    chosen = make_policy(policy, instance, solver=solver)
    run(instance, chosen, replication_patients(instance, 2))  # compiles and imports
    return timed(lambda: run(instance, chosen, replication_patients(instance, 365)).by_day, repeats)


def with_all_features(instance: Instance) -> Instance:
    """Made up: half- and fifth-size vials at 5% and 10% more per unit, 7-day caps at €10, and a quarter early."""
    table = instance.medications
    sizes = [
        table.assign(vial_size=table["vial_size"] / part, price_per_unit=table["price_per_unit"] * dearer)
        for part, dearer in [(1, 1), (2, 1.05), (5, 1.1)]
    ]
    return instance.replace(medications=pd.concat(sizes).assign(cap_days=7, cap_cost=10), early_share=0.25)


def main() -> None:
    toy, zgt = load_instance("toy"), load_instance("zgt")
    for solver in ("fast", "pyomo"):
        train(toy, 2, solver=solver)
    slow, by_pyomo = timed(lambda: train(toy, PYOMO_ITERATIONS, solver="pyomo"))
    same, compiled = timed(lambda: train(toy, PYOMO_ITERATIONS), 51)
    full, _ = timed(lambda: train(toy, 10_000_000, sample_every=100))
    np.testing.assert_allclose(by_pyomo.history, compiled.history, rtol=1e-6)
    each = slow / PYOMO_ITERATIONS
    print(f"training iteration: Pyomo {1e3 * each:.1f} ms")
    print(
        f"  the same {PYOMO_ITERATIONS}, set-up included: {1e6 * same / PYOMO_ITERATIONS:.2f} µs, {slow / same:,.0f}x"
    )
    print(f"  ten million in {full:.1f} s: {full / 10:.2f} µs, {each / (full / 1e7):,.0f}x", flush=True)

    (slow, by_pyomo), (fast, compiled) = year(zgt, "myopic", "pyomo", 1), year(zgt, "myopic")
    print(f"myopic ZGT year: Pyomo {slow:.1f} s, compiled {1e3 * fast:.2f} ms, {slow / fast:,.0f}x")
    print(f"  days on which the two spill the same: {np.isclose(by_pyomo[:, 0], compiled[:, 0]).sum()} of 365")

    plain, featured = year(zgt, "risk-aware")[0], year(with_all_features(zgt), "risk-aware")[0]
    print(
        f"risk-aware ZGT year: {1e3 * plain:.2f} ms; with sizes, caps and early requests {featured / plain:.1f}x that"
    )
    seconds = year(zgt, "anticipatory", repeats=3)[0]
    print(
        f"anticipatory ZGT year: {seconds:.2f} s, after {timed(lambda: make_policy('anticipatory', zgt))[0]:.2f} s to learn"
    )


if __name__ == "__main__":
    main()
