"""Appendix B of the thesis: predicting cancellations. Imports `tables`, `model` and `basics`."""

from pharmlib.regression.appointments import PREDICTORS, made_up_record, oddities, read_record
from pharmlib.regression.design_matrix import DataWarning
from pharmlib.regression.effects import clearest_effects, normal_equations
from pharmlib.regression.fitting import fit_linear_probability, fit_logistic, predict_probability
from pharmlib.regression.scores import calibration, held_out, score

__all__ = [
    "PREDICTORS",
    "DataWarning",
    "calibration",
    "clearest_effects",
    "fit_linear_probability",
    "fit_logistic",
    "held_out",
    "made_up_record",
    "normal_equations",
    "oddities",
    "predict_probability",
    "read_record",
    "score",
]
