"""Choose the cautious figure of docs/advice.md: the day-ahead risk for a pharmacy that has not counted its own.

Each candidate is told to both advised policies, in notebook 08's pharmacies and the toy, at five shares of orders that
are stopped at the go-ahead. The lowest figure with the best worst saving wins. It runs on seed 1, and the notebooks
on 2022. It takes a few minutes: python benchmarks/cautious_figure.py
"""

from functools import partial

import pandas as pd

from pharmlib import Instance, load_instance, simulate

CANDIDATES = [0.01, 0.03, 0.05, 0.07, 0.1, 0.15]
SHARES = [0, 0.05, 0.1, 0.15, 0.2]


def pharmacies() -> dict[str, Instance]:
    zgt = load_instance("zgt")
    credible = zgt.medications[~zgt.medications["medication"].isin(["21", "29", "44", "58"])]
    volume = zgt.arrival_rate * credible["arrival_fraction"].sum() / zgt.medications["arrival_fraction"].sum()
    capped = zgt.with_medications(["54", "44", "58"], cap_days=7, cap_cost=10).with_smaller_vials(share=0.5, markup=0.1)
    return {
        "published": zgt,
        "credible": zgt.replace(medications=credible, arrival_rate=volume),
        "caps": capped,
        "tight": zgt.replace(capacity=83),
        "caps, tight": capped.replace(capacity=90),
        "long notice": zgt.replace(lead_probabilities=[0] * 5 + [1] * 5),
        "all caps": zgt.with_medications(cap_days=7, cap_cost=10),
        "toy": load_instance("toy"),
    }


def savings(pharmacy: Instance, share: float) -> pd.DataFrame:
    """The percent saved on zgt, with a row per advised policy and a column per candidate."""
    run = partial(simulate, pharmacy.replace(stopped_share=share), days=182, replications=4, seed=1)
    usual = run("zgt")
    columns = {}
    for figure in CANDIDATES:
        advised = run("day-ahead,rolling", believed_probability=figure, same_day_cost=1000 * figure)
        columns[figure] = advised.against(usual, measure="avoidable")["percent"]
    return pd.DataFrame(columns)


if __name__ == "__main__":
    cells = {(name, share): savings(each, share) for name, each in pharmacies().items() for share in SHARES}
    table = pd.concat(cells, names=["pharmacy", "share"])
    print(table.round().to_string(), end="\n\n")
    given_up = table.rsub(table.max(axis=1), axis=0)
    summary = {"worst saving": table.min(), "mean saving": table.mean(), "most points given up": given_up.max()}
    print(pd.DataFrame(summary).T.round(1).to_string())
