"""Time `plan`, `replay` and `assess` as whole commands, at a large pharmacy's size and at ten times that.

Run: python benchmarks/pharmacy.py
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

from pharmlib.loading.instances import load_instance
from pharmlib.plots.panel import PANEL_POLICIES, Panel

MONDAY = np.datetime64("2026-01-05")
REPEATS = 3


def made_up_orders(count: int, open_days: int) -> pd.DataFrame:
    """Random orders for the medications of the thesis's Table 4, spread over this many working days."""
    rng = np.random.default_rng(2022)
    drawn = load_instance("zgt").table.sample(count, replace=True, weights="arrival_fraction", random_state=rng)
    ordered = np.busday_offset(MONDAY, np.sort(rng.integers(open_days, size=count)))
    appointment = np.busday_offset(ordered, rng.integers(4, size=count))
    return pd.DataFrame(
        {
            "request": [f"{number:07d}" for number in range(count)],
            "medication": drawn.index,
            "dose": rng.uniform(drawn["min_dose"], drawn["max_dose"]).round(1),
            "appointment": appointment,
            "ordered": ordered,
            "cancelled": np.where(rng.random(count) < 0.03, appointment, np.datetime64("NaT")),
        }
    )


def measured(*arguments: str | Path) -> tuple[float, float]:
    """The seconds and the peak gigabytes of one command."""
    command = [sys.executable, "-m", "pharmlib", *map(str, arguments), "--medications", "zgt"]
    began = perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return perf_counter() - began, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def redraw_seconds() -> float:
    """The slowest redraw of the what-if panel on the ZGT case, with all its policies, as the volume rises."""
    panel, times = Panel(load_instance("zgt"), PANEL_POLICIES), []
    for volume in (40, 100, panel.volume.max):
        began = perf_counter()
        panel.volume.value = volume
        times.append(perf_counter() - began)
    return max(times)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "orders.csv")
        work = [("plan", count, 1, ["--date", str(MONDAY)]) for count in (300, 3_000)]
        work += [(name, 100 * days, days, []) for days in (120, 1_200) for name in ("replay", "assess")]
        for name, count, open_days, options in work:
            made_up_orders(count, open_days).to_csv(path, index=False)
            measured(name, path, *options)  # This fills the cache of compiled code.
            seconds, gigabytes = np.median([measured(name, path, *options) for _ in range(REPEATS)], axis=0)
            print(f"{name:<6} {count:>7,} requests {seconds:6.2f} s {gigabytes:5.2f} GB", flush=True)
    print(f"what-if panel, slowest redraw {redraw_seconds():.2f} s")


if __name__ == "__main__":
    main()
