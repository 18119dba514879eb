"""Time and peak memory of one fit on a made-up record. Run `python benchmarks/regression.py` on Linux or macOS."""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from timing import peak_gigabytes

from pharmlib.regression import PREDICTORS, DataWarning, fit_linear_probability, made_up_record, predict_probability


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--physicians", type=int, default=60)
    options = parser.parse_args()

    medications = pd.read_csv(Path(__file__).parents[1] / "data" / "table4_zgt.csv")
    rng = np.random.default_rng(0)
    prescribed = medications.sample(options.rows, replace=True, weights="arrival_fraction", random_state=rng)
    record = made_up_record(prescribed["medication"].tolist(), medications, rng, physicians=options.physicians)
    warnings.simplefilter("ignore", DataWarning)

    start = time.perf_counter()
    result = fit_linear_probability(record, "cancelled", PREDICTORS)
    fitted = time.perf_counter()
    predicted = predict_probability(result, record)
    done = time.perf_counter()
    np.testing.assert_allclose(predicted, result.fittedvalues.clip(0, 1), atol=1e-9)

    print(
        f"{len(record):,} made-up rows, {record['physician'].nunique()} physicians, {len(result.params)} coefficients"
    )
    print(f"fit {fitted - start:.1f} s, predict {done - fitted:.1f} s, peak memory {peak_gigabytes():.2f} GB")


if __name__ == "__main__":
    main()
