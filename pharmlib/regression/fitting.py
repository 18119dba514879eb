"""Patient-specific disposal probabilities by regression, as in Appendix B of Slager (2022)."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import logit
from statsmodels.discrete.discrete_model import Logit
from statsmodels.regression.linear_model import OLS, RegressionResultsWrapper

from pharmlib.basics.errors import InputError, check_number
from pharmlib.basics.remarks import collecting, warn
from pharmlib.regression.design_matrix import DataWarning, categories_in, complete_rows, design_matrix, known_values
from pharmlib.regression.terms import count_events, independent_columns, warn_of_terms


def fit_linear_probability(frame: pd.DataFrame, outcome: str, predictors: Sequence[str]) -> RegressionResultsWrapper:
    """Regress a 0/1, yes/no or true/false column on others by least squares, with robust (HC1) standard errors.

    Numbers and booleans enter as they are. Text and `category` columns become dummies named `column[level]`,
    against the most frequent level. Rows with a missing value, and terms that repeat earlier ones, are left out.

    The statsmodels result has three extra attributes. `notes` lists sentences on what was left out or is doubtful;
    each is also a `DataWarning`. `rows_left_out` is a count. `terms` is a table with, per coefficient,
    its `predictor`, `estimate`, 95% interval (`low`, `high`), `rows`, `events` and whether it has `few_events`.
    """
    with collecting() as remarks:
        y, rows = complete_rows(frame, outcome, predictors)
        categories = categories_in(rows)
        X = design_matrix(rows, categories)
        terms = count_events(X, y)
        is_kept = independent_columns(X)
        warn_of_terms(terms, is_kept)
    X = X.loc[:, is_kept].droplevel("predictor", axis=1).copy()  # In one block, which statsmodels need not copy.
    if len(y) <= X.shape[1]:
        raise InputError(f"{len(y):,} complete rows are too few for {X.shape[1]:,} coefficients. Use fewer predictors.")

    result = OLS(y, X).fit(cov_type="HC1")
    if result.condition_number > 1e14:  # Near 1e15, statsmodels would give such a term a coefficient of 0.
        raise InputError("A predictor's numbers are too large or too small to fit. Centre it, or change its unit.")
    low, high = result.conf_int().to_numpy().T
    estimates = terms[is_kept].assign(estimate=result.params, low=low, high=high)
    result.terms = estimates[["predictor", "estimate", "low", "high", "rows", "events", "few_events"]]
    result.rows_left_out = len(frame) - len(y)
    result.notes = remarks.warnings
    result._rows = rows
    result._categories = categories
    result._coefficients = {tuple(categories): result.params}  # by the predictors that are used
    for sentence in result.notes:
        warn(sentence, DataWarning)
    return result


def predict_probability(result: RegressionResultsWrapper, frame: pd.DataFrame) -> pd.Series:
    """Predict for every row of `frame` from a result of `fit_linear_probability`, clipped to [0, 1].

    A row with a missing value or an unseen category gets the prediction of the same regression without that predictor.
    """
    known = known_values(frame, result._categories)
    predicted = np.empty(len(frame))
    for pattern in known.drop_duplicates().to_numpy():
        rows = (known == pattern).all(axis=1).to_numpy()
        categories = {name: result._categories[name] for name in known.columns[pattern]}
        if tuple(categories) not in result._coefficients:
            X = design_matrix(result._rows, categories)
            X = X.loc[:, independent_columns(X)].droplevel("predictor", axis=1)
            result._coefficients[tuple(categories)] = OLS(result.model.endog, X).fit().params
        coefficients = result._coefficients[tuple(categories)]
        X = design_matrix(frame[rows], categories).droplevel("predictor", axis=1)
        predicted[rows] = X[coefficients.index] @ coefficients
    return pd.Series(predicted.clip(0, 1), frame.index, name="probability")


def fit_logistic(
    frame: pd.DataFrame, outcome: str, predictors: Sequence[str], *, penalty: float = 1.0
) -> Callable[[pd.DataFrame], pd.Series]:
    """Fit a logistic regression, and return a function from a table to its rows' probabilities.

    The columns are read as in `fit_linear_probability`. A missing value or an unseen category counts as an average one.
    A category without events has no finite maximum-likelihood coefficient, and rare outcomes give many of those.
    So `penalty`/2 times the squared coefficients, per category or standard deviation, is added to the loss.
    """
    check_number("penalty", penalty, low=1e-6)
    y, rows = complete_rows(frame, outcome, predictors)
    categories = categories_in(rows)
    numbers = rows[[name for name, levels in categories.items() if not levels]].astype(float)
    centre = numbers.mean()
    scale = numbers.std().where(numbers.nunique() > 1, np.inf)

    def standardised(table: pd.DataFrame) -> np.ndarray:
        X = design_matrix(table, categories)
        owner = X.columns.get_level_values("predictor")
        shifted = X.to_numpy() - centre.reindex(owner, fill_value=0).to_numpy()
        return np.nan_to_num(shifted / scale.reindex(owner, fill_value=1).to_numpy())

    model = Logit(y.to_numpy(), standardised(rows), check_rank=False)
    ridge = np.append(0, np.full(model.exog.shape[1] - 1, penalty))  # The constant is free.
    # statsmodels' own penalised fits stop too early to give the same digits on every processor.
    best = minimize(
        lambda beta: ridge @ beta**2 / 2 - model.loglike(beta),
        np.append(logit(y.mean()), np.zeros(len(ridge) - 1)),  # Starting at the base rate halves the steps.
        method="trust-exact",
        jac=lambda beta: ridge * beta - model.score(beta),
        hess=lambda beta: np.diag(ridge) - model.hessian(beta),
        options={"gtol": 1e-9},
    )
    if np.abs(best.jac).max() > 1e-3:
        raise InputError("The logistic regression did not converge. Use a larger penalty or fewer predictors.")

    def predict(new: pd.DataFrame) -> pd.Series:
        known_values(new, categories)
        return pd.Series(model.predict(best.x, standardised(new)), new.index, name="probability")

    return predict
