"""Requests for a plan, and its answer by request."""

import pandas as pd


def rows(*lines, columns="status,made_on,made_dose"):
    header = f"request,medication,dose,appointment,{columns}".rstrip(",").split(",")
    return pd.DataFrame([line.split(",") for line in lines], columns=header)


def by_request(result, column="action"):
    return dict(zip(result.requests["request"], result.requests[column], strict=True))
