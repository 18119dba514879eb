"""The same commands in this checkout and in another, in turn, as the ratio of their median times.

Run: python benchmarks/releases.py OTHER_CHECKOUT
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from pharmacy import MONDAY, made_up_orders
from timing import timed

REPEATS = 5


def seconds(checkout: Path, cache: Path, line: str) -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-m", "pharmlib", *line.split()]  # Python finds the package of the folder it runs in.
    return timed(lambda: subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True))[0]


def main(other: str) -> None:
    checkouts = [Path(__file__).parents[1], Path(other)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        made_up_orders(300, 1).to_csv(folder / "day.csv", index=False)
        made_up_orders(12_000, 120).to_csv(folder / "history.csv", index=False)
        plan = f"plan {folder / 'day.csv'} --medications zgt --date {MONDAY}"
        replay = f"replay {folder / 'history.csv'} --medications zgt"
        lines = {
            "first plan": "plan data/example_export.csv --settings data/example_settings.toml --date 2026-03-02",
            "plan": plan,
            "plan, risk-aware": f"{plan} --policy risk-aware",
            "replay": replay,
            "replay, same policies": f"{replay} --go-ahead --policy zgt,risk-aware,rolling",
            "simulate": "simulate --instance zgt --policy zgt,myopic,rolling --replications 10 --workers 1",
            "train": "train --instance toy --iterations 1000000",
        }
        for label, line in lines.items():
            times: list[list[float]] = [[], []]
            for repeat in range(REPEATS + 1):
                for at, checkout in enumerate(checkouts):
                    cache = folder / (f"empty{at}{repeat}" if label == "first plan" else f"cache{at}")
                    times[at].append(seconds(checkout, cache, line))
            here, there = (median(each[1:]) for each in times)  # The first run compiles.
            print(f"{label:<22} {here:5.2f} s here, {there:5.2f} s there: {here / there:.2f} times", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
