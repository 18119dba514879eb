"""Compare the cautious figure of docs/advice.md, the risk for a pharmacy that has not counted its own, with others.

Each candidate is told to rolling and to the pocket rule, in notebook 08's pharmacies and the toy, at five shares of
orders that are stopped at the go-ahead. The baseline is on-the-day, which is the harder one to beat. It runs on seed 1,
and the notebooks on 2022. It takes under a minute: python benchmarks/cautious_figure.py
"""

from functools import partial

import pandas as pd

from pharmlib import Instance, load_instance, simulate

CANDIDATES = [0.01, 0.03, 0.05, 0.07, 0.1, 0.15]
SHARES = [0, 0.05, 0.1, 0.15, 0.2]


def without(pharmacy: Instance, names: list[str]) -> Instance:
    orders = pharmacy.table["arrival_fraction"]
    rate = pharmacy.arrival_rate * orders.drop(names).sum() / orders.sum()
    return pharmacy.replace(medications=pharmacy.medications.query("medication not in @names"), arrival_rate=rate)


def pharmacies() -> dict[str, Instance]:
    zgt = load_instance("zgt")
    capped = zgt.with_medications(["54", "44", "58"], cap_days=7, cap_cost=10).with_smaller_vials(share=0.5, markup=0.1)
    return {
        "published": zgt,
        "without 54": without(zgt, ["54"]),
        "without five": without(zgt, ["54", "21", "29", "44", "58"]),
        "short notice": zgt.replace(lead_probabilities=[1, 2]),
        "caps": capped,
        "never ahead": zgt.with_medications(make_ahead=~zgt.table["expensive"]),
        "toy": load_instance("toy"),
    }


def savings(pharmacy: Instance, share: float) -> pd.DataFrame:
    """The percent saved without overtime, with a row per advised policy and a column per candidate."""
    run = partial(simulate, pharmacy.replace(stopped_share=share), days=182, replications=4, seed=1)
    usual = run("on-the-day")
    columns = {}
    for figure in CANDIDATES:
        advised = run("day-ahead,rolling", believed_probability=figure, cheap=0)
        columns[figure] = advised.against(usual, "on-the-day", measure="spillage + early_loss + caps")["percent"]
    return pd.DataFrame(columns)


if __name__ == "__main__":
    cells = {(name, share): savings(each, share) for name, each in pharmacies().items() for share in SHARES}
    table = pd.concat(cells, names=["pharmacy", "share"])
    print(table.round().to_string(), end="\n\n")
    given_up = table.rsub(table.max(axis=1), axis=0)
    summary = {"worst saving": table.min(), "mean saving": table.mean(), "most points given up": given_up.max()}
    print(pd.DataFrame(summary).T.round(1).to_string())
