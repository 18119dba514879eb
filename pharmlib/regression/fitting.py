"""Patient-specific disposal probabilities by regression, as in Appendix B of Slager (2022)."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import expit
from statsmodels.regression.linear_model import OLS, OLSResults, RegressionResultsWrapper

from pharmlib.basics.errors import InputError, check_number
from pharmlib.basics.text import listed
from pharmlib.regression.design_matrix import Design, Predictor, build_design, encode

__all__ = ["DataWarning", "fit_linear_probability", "fit_logistic", "predict_probability"]

Array = NDArray[np.float64]
# A robust interval is far too narrow for a category with fewer events, or non-events, than this.
FEW_EVENTS = 5
# A column is redundant if earlier columns explain all but this share of its sum of squares.
COLLINEAR = 1e-9


class DataWarning(UserWarning):
    """Rows or terms were left out, or a result rests on too little data."""


def fit_linear_probability(frame: pd.DataFrame, outcome: str, predictors: Sequence[str]) -> RegressionResultsWrapper:
    """Regress a 0/1, yes/no or true/false column on others by least squares, with robust (HC1) standard errors.

    Numbers and booleans enter as they are. Text and `category` columns become dummies named `column[level]`,
    against the most frequent level. Rows with a missing value, and terms that repeat earlier ones, are left out.

    The statsmodels result has three extra attributes. `notes` lists sentences on what was left out or is doubtful;
    each is also a `DataWarning`. `rows_left_out` is a count. `terms` is a table with, per coefficient,
    its `predictor`, `estimate`, 95% interval (`low`, `high`), `rows`, `events` and whether it has `few_events`.
    `outcome` names that column of the `frame`, and `predictors` the others.
    """
    design = build_design(frame, outcome, predictors)
    y = design.outcome.to_numpy()
    terms = _describe_terms(design)
    gram = (design.matrix.T @ design.matrix).toarray()
    equations = _NormalEquations(design.predictors, terms["owner"].to_numpy(), gram, design.matrix.T @ y)
    kept, inverse = equations.invert(np.zeros(len(design.predictors), dtype=bool))
    if len(y) <= len(kept):
        raise InputError(f"{len(y):,} complete rows are too few for {len(kept):,} coefficients. Use fewer predictors.")

    result = _statsmodels_result(design, terms.iloc[kept], design.matrix[:, kept], inverse)
    low, high = result.conf_int().to_numpy().T
    table = terms.iloc[kept].assign(estimate=result.params, low=low, high=high)
    result.terms = table[["predictor", "estimate", "low", "high", "rows", "events", "few_events"]]
    result.rows_left_out = len(frame) - len(y)
    result.notes = design.notes + _term_notes(terms, kept)
    result._equations = equations
    _warn(result.notes)
    return result


def predict_probability(result: RegressionResultsWrapper, frame: pd.DataFrame) -> pd.Series:
    """Predict for every row of `frame` from a result of `fit_linear_probability`, clipped to [0, 1].

    A row with a missing value or an unseen category gets the prediction of the same regression without that predictor.
    """
    equations = result._equations
    matrix, unknown = encode(equations.predictors, frame)
    _warn(_unknown_notes(equations.predictors, unknown))
    predicted = np.empty(len(frame))
    for without in pd.DataFrame(unknown).drop_duplicates().to_numpy():
        rows = np.flatnonzero((unknown == without).all(axis=1))
        kept, inverse = equations.invert(without)
        predicted[rows] = matrix[:, kept][rows] @ (inverse @ equations.moments[kept])
    return pd.Series(predicted.clip(0, 1), index=frame.index, name="probability")


def fit_logistic(
    frame: pd.DataFrame, outcome: str, predictors: Sequence[str], *, penalty: float = 1.0
) -> Callable[[pd.DataFrame], pd.Series]:
    """Fit a logistic regression, and return a function from a table to its rows' probabilities.

    A category without events has no finite maximum-likelihood coefficient, and rare outcomes give many of those.
    So `penalty`/2 times the squared coefficients, per category or standard deviation, is added to the loss.
    A missing value or an unseen category counts as an average one.
    `frame`, `outcome` and `predictors` are as in `fit_linear_probability`.
    """
    check_number("penalty", penalty, low=1e-6)
    design = build_design(frame, outcome, predictors)
    _warn(design.notes)
    coefficients = _penalised_logit(design.matrix, design.outcome.to_numpy(), penalty)
    coded = design.predictors

    def predict(new: pd.DataFrame) -> pd.Series:
        matrix, unknown = encode(coded, new)
        _warn(_unknown_notes(coded, unknown))
        return pd.Series(expit(matrix @ coefficients), index=new.index, name="probability")

    return predict


@dataclass(frozen=True)
class _NormalEquations:
    """XᵀX and Xᵀy with a column for every category, from which any subset of the predictors can be fitted."""

    predictors: list[Predictor]
    owner: NDArray[np.int64]
    gram: Array
    moments: Array

    def invert(self, without: NDArray[np.bool_]) -> tuple[NDArray[np.intp], Array]:
        """Return independent columns that span all predictors but those marked, and the inverse of their XᵀX."""
        squares = self.gram.diagonal()
        # Earlier predictors win, and within one the most frequent category comes last and so becomes the reference.
        order = [j for j in np.lexsort((squares, self.owner)) if j == 0 or not without[self.owner[j]]]
        cholesky = np.zeros_like(self.gram)
        kept: list[int] = []
        for j in order:
            unexplained = self.gram[j] - cholesky[: len(kept), j] @ cholesky[: len(kept)]
            if unexplained[j] > COLLINEAR * squares[j]:
                cholesky[len(kept)] = unexplained / np.sqrt(unexplained[j])
                kept.append(j)
        columns = np.sort(kept)
        return columns, np.linalg.inv(self.gram[np.ix_(columns, columns)])


class _LeanOLS(OLS):
    """Postpones the pseudo-inverse, which is as large as the data, until a statsmodels diagnostic asks for it."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.__dict__.pop("pinv_wexog", None)  # statsmodels' placeholder would hide the property

    @cached_property
    def pinv_wexog(self) -> Array:
        return self.normalized_cov_params @ self.wexog.T


def _statsmodels_result(
    design: Design, terms: pd.DataFrame, matrix: sparse.csc_array, inverse: Array
) -> RegressionResultsWrapper:
    """What `OLS(y, X).fit(cov_type="HC1")` returns, without its several dense copies of X."""
    y = design.outcome.to_numpy()
    rows, columns = matrix.shape
    standardised = inverse @ (matrix.T @ y)
    scores = sparse.diags_array(y - matrix @ standardised) @ matrix
    # Solving in standard deviations keeps XᵀX well conditioned; this turns the answer back into the columns' units.
    to_units = np.diag(1 / terms["scale"].to_numpy())
    to_units[0] -= (terms["centre"] / terms["scale"]).to_numpy()
    bread = to_units @ inverse
    covariance = bread @ (scores.T @ scores).toarray() @ bread.T * rows / (rows - columns)
    # A variance that is truly zero, as between two categories without events, can round to just below it.
    np.fill_diagonal(covariance, covariance.diagonal().clip(min=0))

    dense = matrix.toarray(order="F")
    for j in np.flatnonzero(terms["numeric"]):
        dense[:, j] = design.rows[terms["predictor"].iloc[j]].to_numpy(dtype=float)
    model = _LeanOLS(design.outcome, pd.DataFrame(dense, index=design.rows.index, columns=terms.index, copy=False))
    model.rank = columns
    model.normalized_cov_params = bread @ to_units.T
    result = OLSResults(model, to_units @ standardised, model.normalized_cov_params, use_t=False)
    result.cov_type = "HC1"
    result.cov_params_default = covariance
    result.cov_kwds = {"use_t": False, "description": "Standard Errors are heteroscedasticity robust (HC1)"}
    return RegressionResultsWrapper(result)


def _describe_terms(design: Design) -> pd.DataFrame:
    """One row per column of the design matrix."""
    described = {"const": (-1, "", False, 0.0, 1.0)}
    for owner, predictor in enumerate(design.predictors):
        for term in predictor.terms:
            while term in described:  # a user's own column may be called "const"
                term += "_"
            described[term] = (owner, predictor.name, not predictor.levels, predictor.centre, predictor.scale)
    columns = ["owner", "predictor", "numeric", "centre", "scale"]
    terms = pd.DataFrame.from_dict(described, orient="index", columns=columns)
    y = design.outcome.to_numpy()
    rows = np.where(terms["numeric"], len(y), design.matrix.sum(axis=0)).astype(int)
    events = np.where(terms["numeric"], y.sum(), design.matrix.T @ y).astype(int)
    for j in np.flatnonzero(terms["numeric"]):
        values = design.rows[terms["predictor"].iloc[j]].to_numpy(dtype=float)
        if set(np.unique(values)) == {0, 1}:  # a flag is a dummy that the user made
            rows[j] = values.sum()
            events[j] = values @ y
    return terms.assign(rows=rows, events=events, few_events=np.minimum(events, rows - events) < FEW_EVENTS)


def _term_notes(terms: pd.DataFrame, kept: NDArray[np.intp]) -> list[str]:
    notes = []
    for name, own in terms.assign(kept=terms.index.isin(terms.index[kept])).iloc[1:].groupby("predictor", sort=False):
        dropped = own[~own["kept"]].sort_values("rows", ascending=False, kind="stable").index
        if not own["kept"].any():
            notes.append(f"Left out {name!r}: it is constant, or collinear with the predictors before it.")
        elif len(dropped) > 1:
            notes.append(
                f"{name!r} is partly collinear with the predictors before it, so {len(dropped):,} of its categories "
                f"serve as references, and those predictors' coefficients describe them: {listed(dropped)}."
            )
        if own["kept"].any() and own["few_events"].any():
            notes.append(
                f"{name!r} has fewer than {FEW_EVENTS} events or non-events in {own['few_events'].sum():,} of its "
                f"{len(own):,} terms, so their intervals are unreliable: {listed(own.index[own['few_events']], 3)}."
            )
    return notes


def _penalised_logit(matrix: sparse.csc_array, y: Array, penalty: float) -> Array:
    """Newton's method on the sparse matrix, halving a step that overshoots."""
    ridge = np.full(matrix.shape[1], float(penalty))
    ridge[0] = 0
    by_row = matrix.tocsr()

    def loss(coefficients: Array) -> float:
        odds = matrix @ coefficients
        return np.logaddexp(0, odds).sum() - y @ odds + ridge @ coefficients**2 / 2

    coefficients = np.zeros(matrix.shape[1])
    coefficients[0] = np.log(y.mean() / (1 - y.mean()))
    for _ in range(200):
        p = expit(matrix @ coefficients)
        gradient = matrix.T @ (p - y) + ridge * coefficients
        weighted = by_row.copy()
        weighted.data *= np.repeat(p * (1 - p), np.diff(by_row.indptr))
        hessian = (matrix.T @ weighted).toarray() + np.diag(ridge)
        step = np.linalg.solve(hessian, gradient)
        if gradient @ step < 1e-7:
            return coefficients - step
        before = loss(coefficients)
        while loss(coefficients - step) > before:
            step /= 2
        coefficients -= step
    raise InputError("The logistic regression did not converge. Use a larger penalty or fewer predictors.")


def _unknown_notes(predictors: Sequence[Predictor], unknown: NDArray[np.bool_]) -> list[str]:
    return [
        f"{predictor.name!r} is missing or an unseen category in {count:,} of {len(unknown):,} rows. "
        "Those are predicted from their other columns."
        for predictor, count in zip(predictors, unknown.sum(axis=0), strict=True)
        if count
    ]


def _warn(notes: Sequence[str]) -> None:
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=3)
