"""A fitted linear probability model's effects, in a form that can be compared and drawn."""

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import RegressionResultsWrapper


def clearest_effects(fit: RegressionResultsWrapper, record: pd.DataFrame, per_predictor: int = 5) -> pd.DataFrame:
    """The terms, so many `per_predictor`, that lie the most standard errors from zero, in percentage points.

    Terms with too few events are left out, unless all are like that. A number's effect is that of going from its 10th
    to its 90th percentile in `record`, which makes it comparable with a category's.
    """
    slopes = fit.terms.iloc[1:]
    trusted = slopes if slopes["few_events"].all() else slopes[~slopes["few_events"]]
    distance = fit.tvalues[trusted.index].abs().round(6)
    rank = distance.groupby(trusted["predictor"]).rank(method="first", ascending=False)
    effects = 100 * trusted.loc[rank <= per_predictor, ["estimate", "low", "high"]]
    for name in record.select_dtypes("number").columns.intersection(effects.index):
        low, high = record[name].quantile([0.1, 0.9], interpolation="nearest")
        if high > low:
            effects.loc[name] *= high - low
            effects = effects.rename(index={name: f"{name}, from {low:g} to {high:g}"})
    return effects.rename_axis("term")


def normal_equations(fit: RegressionResultsWrapper, outcome: pd.Series | None = None) -> pd.Series:
    """The fit's coefficients by the closed form, or those that it would give for another outcome of the same rows."""
    matrix = fit.model.exog
    values = fit.model.endog if outcome is None else outcome.loc[fit.resid.index].to_numpy()
    coefficients = np.linalg.solve(matrix.T @ matrix, matrix.T @ values)
    # Rounding noise is told by what a term adds to the outcome, since its coefficient alone depends on its unit.
    is_noise = np.abs(coefficients) * np.abs(matrix).max(axis=0) < 1e-10 * np.abs(values).max()
    return pd.Series(np.where(is_noise, 0.0, coefficients), fit.params.index)
