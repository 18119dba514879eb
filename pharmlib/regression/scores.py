"""How good predicted probabilities are, on rows that the fit has not seen."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.stats import binomtest, norm, rankdata

from pharmlib.basics.errors import InputError, check_number
from pharmlib.basics.labels import in_order
from pharmlib.regression.columns import zero_or_one

Model = Callable[[pd.DataFrame, pd.DataFrame], pd.Series | float]
Z = norm.ppf(0.975)


def held_out(frame: pd.DataFrame, outcome: str, models: dict[str, Model], *, folds: int, seed: int) -> pd.DataFrame:
    """Predict each row with each `model(train, test)`, trained on the other folds. Folds share the events evenly.

    The result has a column for each of the `models`, under its key. Another `seed` deals the rows out differently.
    """
    check_number("folds", folds, low=2, whole=True)
    y = zero_or_one(frame, outcome).to_numpy()
    rarer = min((y == 0).sum(), (y == 1).sum())
    if rarer < folds:
        raise InputError(f"{folds} folds need at least {folds} rows of each outcome, but the rarer one has {rarer}.")
    fold = np.empty(len(frame), dtype=int)
    fold[np.lexsort((np.random.default_rng(seed).random(len(frame)), y))] = np.arange(len(frame)) % folds
    predicted = np.empty((len(frame), len(models)))
    for k in range(folds):
        for at, model in enumerate(models.values()):
            test = frame[fold == k]
            predicted[fold == k, at] = in_order(model(frame[fold != k], test), test.index, "A prediction", "row")
    # Rounding noise differs between processors, and must not break ties between equal predictions.
    return pd.DataFrame(predicted.round(10), index=frame.index, columns=list(models))


def score(outcome: pd.Series, predicted: pd.Series) -> pd.Series:
    """AUC with DeLong's 95% interval, the Brier score, and its skill: the share of the base rate's error removed."""
    event = outcome.to_numpy() == 1
    p = np.asarray(in_order(predicted, outcome.index, "predicted", "row of outcome"))
    ranks = rankdata(p)
    # For each row, the share of the rows with the other outcome that it outranks; a tie counts half.
    events = (ranks[event] - rankdata(p[event])) / (~event).sum()
    others = (ranks[~event] - rankdata(p[~event])) / event.sum()
    auc = events.mean()
    margin = Z * np.sqrt(events.var(ddof=1) / len(events) + others.var(ddof=1) / len(others))
    brier = np.mean((p - event) ** 2)
    interval = {"AUC low": max(auc - margin, 0), "AUC high": min(auc + margin, 1)}
    return pd.Series({"AUC": auc, **interval, "Brier": brier, "Brier skill": 1 - brier / event.var()})


def calibration(outcome: pd.Series, predicted: pd.Series, bins: int = 10) -> pd.DataFrame:
    """Mean predicted against observed share, with Wilson's 95% interval, in about equal `bins`. Ties stay together."""
    p = np.asarray(in_order(predicted, outcome.index, "predicted", "row of outcome"))
    group = (rankdata(p, method="min") - 1) * bins // len(p)
    rows = pd.DataFrame({"p": p, "y": outcome.to_numpy()}).groupby(group)
    table = rows.agg(rows=("y", "size"), predicted=("p", "mean"), observed=("y", "mean"))
    counts = zip(rows["y"].sum(), table["rows"], strict=True)
    table[["low", "high"]] = [tuple(binomtest(int(k), n).proportion_ci(method="wilson")) for k, n in counts]
    return table.reset_index(drop=True)
