"""The notebooks' figures, computed sentences and what-if panel. Imports `experiments` and below."""

from pharmlib.basics.text import euros
from pharmlib.plots.charts import (
    cost_curves,
    interval_bars,
    percent_lines,
    percent_points,
    spillage_boxes,
    stacked_parts,
)
from pharmlib.plots.output import say, say_table, show, write_savings
from pharmlib.plots.style import PART_COLOURS, POLICY_COLOURS, colour, euro_axis, use_style
from pharmlib.plots.words import (
    MEASURE_NAMES,
    POLICY_NAMES,
    policy_name,
    rounded_euros,
    saving_in_words,
    saving_sign,
    savings_table,
    with_interval,
)

__all__ = [
    "MEASURE_NAMES",
    "PART_COLOURS",
    "POLICY_COLOURS",
    "POLICY_NAMES",
    "colour",
    "cost_curves",
    "euro_axis",
    "euros",
    "interval_bars",
    "percent_lines",
    "percent_points",
    "policy_name",
    "rounded_euros",
    "saving_in_words",
    "saving_sign",
    "savings_table",
    "say",
    "say_table",
    "show",
    "spillage_boxes",
    "stacked_parts",
    "use_style",
    "with_interval",
    "write_savings",
]
