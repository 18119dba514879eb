"""The figures' common look: colours, fonts and axes."""

from pathlib import Path

import matplotlib.style
import pandas as pd
from matplotlib.axis import Axis

from pharmlib.basics.text import euros

# The Okabe-Ito palette, which colour-blind readers can tell apart, with greys, a brown and a purple for fixed rules.
POLICY_COLOURS = {
    "myopic": "#0072B2",
    "lookahead": "#E69F00",
    "zgt": "#555555",
    "zgt-new-rule": "#CC79A7",
    "zgt-new-rule-fits": "#999999",
    "zgt-best-rule": "#56B4E9",
    "risk-aware": "#009E73",
    "least-spillage": "#F0E442",
    "rolling": "#000000",
    "anticipatory": "#D55E00",
    "on-the-day": "#8C6D31",
    "by-hand": "#7B3294",
    "day-ahead": "#A50F15",
}
# Paul Tol's muted palette, so that a cost part is never mistaken for a policy.
PART_COLOURS = {
    "spillage": "#332288",
    "disposal": "#BBBBBB",
    "discarded": "#BBBBBB",
    "early_loss": "#DDCC77",
    "overtime": "#882255",
    "caps": "#44AA99",
}


def use_style() -> None:
    """Set the look of figures and tables. Nothing of a reader's matplotlibrc remains, but the backend."""
    matplotlib.style.use(["default", Path(__file__).with_name("pharmlib.mplstyle")])
    pd.set_option("display.width", 200, "display.max_columns", 30, "display.max_colwidth", 200)
    pd.set_option("styler.format.escape", "html")


def colour(policy: str) -> str:
    """A policy's colour. A label such as "lookahead (Table 3)" takes that of its first word."""
    return POLICY_COLOURS.get(policy.split()[0], "#777777")


def euro_axis(axis: Axis) -> None:
    """Write an axis's ticks as euros."""
    axis.set_major_formatter(lambda amount, _: euros(amount))
