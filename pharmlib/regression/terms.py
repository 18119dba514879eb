"""Which terms of a linear regression can be fitted, and which rest on too few events."""

import numpy as np
import pandas as pd

from pharmlib.basics.remarks import warn
from pharmlib.basics.text import listed
from pharmlib.regression.design_matrix import DataWarning

# A robust interval is far too narrow for a category with fewer events, or non-events, than this.
FEW_EVENTS = 5
# A column is redundant if earlier columns explain all but this share of its sum of squares.
COLLINEAR = 1e-9


def independent_columns(X: pd.DataFrame) -> np.ndarray:
    """A mask of the columns that earlier ones do not explain. A predictor's most frequent category comes last."""
    shifted = X.to_numpy() - np.append(0, X.iloc[0, 1:])  # A year or a time stamp would drown in its own size.
    unexplained = shifted.T @ shifted
    squares = unexplained.diagonal().copy()
    predictor, _ = X.columns.get_level_values("predictor").factorize()
    is_kept = np.zeros(len(squares), bool)
    for j in np.lexsort((X.sum(), predictor)):
        if unexplained[j, j] > COLLINEAR * squares[j]:
            is_kept[j] = True
            unexplained -= np.outer(unexplained[j], unexplained[j] / unexplained[j, j])
    return is_kept


def count_events(X: pd.DataFrame, y: pd.Series) -> pd.DataFrame:
    """By term: its predictor, and the rows and events that it rests on. For a number those are all of them."""
    is_dummy = ((X == 0) | (X == 1)).all()
    rows = X.sum().where(is_dummy, len(y)).astype(int)
    events = X[y.to_numpy() == 1].sum().where(is_dummy, y.sum()).astype(int)
    few_events = np.minimum(events, rows - events) < FEW_EVENTS
    return pd.DataFrame({"rows": rows, "events": events, "few_events": few_events}).reset_index("predictor")


def warn_of_terms(terms: pd.DataFrame, is_kept: np.ndarray) -> None:
    for name, own in terms.assign(kept=is_kept).iloc[1:].groupby("predictor", sort=False):
        dropped = own[~own["kept"]].sort_values("rows", ascending=False, kind="stable").index
        if not own["kept"].any():
            warn(f"Left out {name!r}: it is constant, or collinear with the predictors before it.", DataWarning)
            continue
        if len(dropped) > 1:
            warn(
                f"{name!r} is partly collinear with the predictors before it, so {len(dropped):,} of its categories "
                f"serve as references, and those predictors' coefficients describe them: {listed(dropped)}.",
                DataWarning,
            )
        if own["few_events"].any():
            warn(
                f"{name!r} has fewer than {FEW_EVENTS} events or non-events in {own['few_events'].sum():,} of its "
                f"{len(own):,} terms, so their intervals are unreliable: {listed(own.index[own['few_events']], 3)}.",
                DataWarning,
            )
